"""The ``tfa-sim`` command."""

from __future__ import annotations

import argparse
import logging
import shlex
import sys
from collections.abc import Callable, Sequence
from functools import partial

from pet_tfa.cli.parsing import Parser, run_command
from pet_tfa.estimation.networks.imports import require_torch
from pet_tfa.version import DISCLAIMER, __version__
from pet_tfa_sim.cli import retrain, simulate, study, train

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``tfa-sim`` and return its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    logging.basicConfig(format="warning: %(message)s")
    parser = Parser(
        prog="tfa-sim", description="Simulate PET, train on it, and run studies.", epilog=DISCLAIMER
    )
    parser.add_argument("--version", action="version", version=__version__)
    parser.set_defaults(command_line=shlex.join(["tfa-sim", *words]))
    commands = parser.add_subparsers(title="commands")
    for name, summary, module in (
        ("simulate", "write scans with known tumor fractions", simulate),
        ("train", "train or fine-tune a model", train),
        ("retrain", "make the shipped models again", retrain),
        ("study", "compare with other methods, as the paper does", study),
    ):
        command = commands.add_parser(name, help=summary, description=summary, epilog=DISCLAIMER)
        module.add_arguments(command)
        command.set_defaults(run=partial(_with_torch, module.run))
    return run_command(parser, words)


def _with_torch(
    run: Callable[[argparse.Namespace], int | None], args: argparse.Namespace
) -> int | None:
    require_torch("to simulate, to train and for the studies")
    return run(args)
