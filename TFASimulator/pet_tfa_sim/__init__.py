"""Simulated PET with known tumor fractions. Training and the studies run through ``tfa-sim``.

Example:
    >>> from pet_tfa_sim import Recipe, simulate
    >>> simulate(Recipe(scanner="biograph-40", tumors=(1, 3)), "my-data", cases=200)
"""

from pet_tfa_sim.dataset import simulate
from pet_tfa_sim.recipe import Recipe

__all__ = ["Recipe", "simulate"]
