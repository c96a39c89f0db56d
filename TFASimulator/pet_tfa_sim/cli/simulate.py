"""``tfa-sim simulate``."""

from __future__ import annotations

import argparse
from pathlib import Path

from pet_tfa.cli.parsing import add_parallel_options, add_progress_option, numbers, positive_integer
from pet_tfa.errors import InputError
from pet_tfa.estimation.networks.detector_architecture import TRACERS
from pet_tfa.progress import console_progress
from pet_tfa_sim.cli.scanner_options import add_scanner_options, chosen_scanner
from pet_tfa_sim.dataset import simulate
from pet_tfa_sim.recipe import EXTENTS, Recipe


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    add = parser.add_argument
    add("-o", "--output", type=Path, required=True, metavar="DIR", help="the data set's folder")
    add("--cases", type=positive_integer, default=100, metavar="N", help="default: 100")
    add("--seed", type=int, default=0, metavar="N", help="default: 0")
    add("--extent", choices=EXTENTS, default="region", help="how much is scanned (default: region)")
    add(
        "--tumors", type=numbers(2), default=(0, 4), metavar="MIN,MAX", help="a case (default: 0,4)"
    )
    add("--diameter-mm", type=numbers(2), metavar="MIN,MAX", help="default: clinical sizes")
    add("--contrast", type=numbers(2), metavar="MIN,MAX", help="tumor over background")
    add(
        "--template",
        action="append",
        default=[],
        metavar="PATH",
        help="a tumor-free scan, or a cohort, to use instead of the built-in bodies; repeatable",
    )
    add("--motion", action="store_true", help="give each tumor its own blur and breathing")
    add("--masses", action="store_true", help="make each case's first tumor a large, uneven mass")
    add("--tracer", choices=TRACERS, default="fdg", help="default: fdg")
    add_scanner_options(parser, "random")
    add_parallel_options(parser)
    add_progress_option(parser)


def run(args: argparse.Namespace) -> None:
    """Simulate, or resume."""
    fewest, most = args.tumors
    if fewest % 1 or most % 1:
        raise InputError("--tumors takes whole numbers.")
    scanner, parameters = chosen_scanner(args)
    recipe = Recipe(
        seed=args.seed,
        scanner=scanner,
        parameters=parameters,
        extent=args.extent,
        tumors=(int(fewest), int(most)),
        diameter_mm=args.diameter_mm,
        contrast=args.contrast,
        templates=tuple(args.template),
        motion=args.motion,
        masses=args.masses,
        tracer=args.tracer,
    )
    with console_progress(args.progress) as progress:
        folder = simulate(
            recipe,
            args.output,
            args.cases,
            jobs=args.jobs,
            scheduler=args.scheduler,
            progress=progress,
        )
    print(f"The data set is {folder}")
