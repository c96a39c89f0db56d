"""``tfa-sim train``."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

from pet_tfa.cli.parsing import add_progress_option, positive_integer
from pet_tfa.errors import InputError
from pet_tfa.estimation.networks.architecture import (
    PAPER,
    Architecture,
    BoundaryArchitecture,
    DetectorArchitecture,
    ResolutionArchitecture,
    SelectorArchitecture,
)
from pet_tfa.estimation.networks.model_file import SHIPPED_SELECTOR, Model, load_model
from pet_tfa.progress import console_progress

NETWORKS: dict[str, Architecture] = {
    "boundary": BoundaryArchitecture(),
    "paper": PAPER,
    "selector": SelectorArchitecture(),
    "detector": DetectorArchitecture(),
    "broad-detector": DetectorArchitecture(),
    "resolution": ResolutionArchitecture(),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    add = parser.add_argument
    add("data", nargs="+", metavar="DATA", help="simulated data sets, or cohorts with delineations")
    add("-o", "--output", type=Path, required=True, metavar="MODEL", help="a .safetensors file")
    add("--from", dest="start", metavar="NAME|FILE", help="fine-tune this model")
    add("--network", choices=NETWORKS, help="what to train from scratch (default: boundary)")
    add("--width", type=positive_integer, metavar="N", help="filters in the first layer")
    add("--slices", type=positive_integer, metavar="N", help="neighbouring slices in the input")
    add("--steps", type=positive_integer, default=2000, metavar="N", help="default: 2000")
    add("--learning-rate", type=float, metavar="RATE", help="default: 0.003, or 0.001 with --from")
    add(
        "--folds",
        type=positive_integer,
        nargs="?",
        const=5,
        default=0,
        metavar="K",
        help="cross-validate over K groups of patients (5 if not given), then train on all",
    )
    add(
        "--sharpen",
        type=float,
        default=1.0,
        metavar="FACTOR",
        help="multiply the log-odds, for maps as crisp as readers' contours (default: 1)",
    )
    add("--average", metavar="FILE", help="average the result with this earlier stage of it")
    add("--lenders", type=Path, metavar="COHORT", help="add its tumors, shrunk, and backgrounds")
    add("--selector", default=SHIPPED_SELECTOR, metavar="FILE", help="the source of rough masks")
    add("--batch-scale", type=positive_integer, default=1, metavar="N", help="larger, for a GPU")
    add("--seed", type=int, default=0, metavar="N", help="default: 0")
    add("--credit", action="append", default=[], metavar="TEXT", help="a data credit; repeatable")
    add("--device", choices=("auto", "cpu", "cuda"), default="auto")
    add("--jobs", type=positive_integer, default=1, metavar="N", help="cases read at a time")
    add_progress_option(parser)


def _architecture(args: argparse.Namespace, start: Model | None) -> Architecture:
    changes = {name: getattr(args, name) for name in ("width", "slices") if getattr(args, name)}
    architecture = (
        start.architecture if start and not args.network else NETWORKS[args.network or "boundary"]
    )
    if "slices" in changes and not isinstance(architecture, BoundaryArchitecture):
        raise InputError("That network sees whole volumes, so it takes no --slices.")
    architecture = replace(architecture, **changes)
    if start and architecture != start.architecture:
        raise InputError(
            "--from keeps that model's network. Leave out --network, --width and --slices."
        )
    return architecture


def run(args: argparse.Namespace) -> None:
    """Train, or resume."""
    from pet_tfa_sim.training.loop import Schedule
    from pet_tfa_sim.training.train import Plan, train

    start = load_model(args.start) if args.start else None
    rate = (1e-3 if start else 3e-3) if args.learning_rate is None else args.learning_rate
    if not 0 < rate < 1 or args.seed < 0:
        raise InputError("The learning rate must be between 0 and 1, and the seed not negative.")
    if not 1 <= args.sharpen <= 10:
        raise InputError("--sharpen must be from 1 to 10.")
    schedule = Schedule(args.steps, rate, args.seed, args.device)
    plan = Plan(
        _architecture(args, start),
        schedule,
        start,
        args.folds,
        args.command_line,
        args.credit,
        args.sharpen,
        load_model(args.average) if args.average else None,
        args.jobs,
        args.batch_scale,
        args.selector,
        args.lenders,
    )
    with console_progress(args.progress) as progress:
        model = train(args.data, args.output, plan, progress)
    for prompt, dice in model.card.get("held_out_dsc", {}).items():
        line = f"Fuzzy Dice from a {prompt}, {dice['count']} held-out tumors: {dice['mean']:.3f}"
        if dice["low"] is not None:
            line += f" (95% interval {dice['low']:.3f} to {dice['high']:.3f})"
        print(line)
    if isinstance(model.architecture, DetectorArchitecture) and not model.architecture.organs:
        print("This detector names no sites. For those, add data from simulate --extent body.")
    print(f"The model is {args.output}")
