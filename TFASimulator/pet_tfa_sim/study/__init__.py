"""The studies of Liu et al. 2021, as ``tfa-sim study``. Importing this does not import torch."""

from pet_tfa_sim.study.command import add_arguments, run

__all__ = ["add_arguments", "run"]
