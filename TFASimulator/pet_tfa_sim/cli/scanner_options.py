"""Command-line options that choose a scanner."""

from __future__ import annotations

import argparse
import json
from pathlib import Path
from typing import Any

from pet_tfa.errors import InputError
from pet_tfa_sim.scanner.settings import FAMILIES, PRESETS

_PARAMETERS = (
    ("pixel_mm", float, "pixel size"),
    ("slice_mm", float, "distance between slices"),
    ("fwhm_mm", float, "system resolution"),
    ("subsets", int, "OSEM subsets"),
    ("iterations", int, "OSEM iterations"),
    ("filter_mm", float, "FWHM of the Gaussian post-filter"),
    ("sensitivity", float, "true counts from 1 ml at SUV 1, before attenuation"),
)


def add_scanner_options(parser: argparse.ArgumentParser, default: str | None) -> None:
    """Add ``--scanner``, and the options that each replace one of its parameters."""
    group = parser.add_argument_group("scanner")
    group.add_argument(
        "--scanner",
        default=default,
        metavar="NAME|FILE",
        help=f"{', '.join([*PRESETS, *FAMILIES])}, or a JSON file (default: {default})",
    )
    for name, kind, meaning in _PARAMETERS:
        group.add_argument(f"--{name.replace('_', '-')}", type=kind, metavar="N", help=meaning)


def chosen_scanner(args: argparse.Namespace) -> tuple[str, dict[str, Any]]:
    """The name of a preset or a family, and the parameters that replace its own."""
    name, parameters = args.scanner, {}
    if name and name.lower().endswith(".json"):
        try:
            parameters = json.loads(Path(name).read_bytes())
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot read the scanner file {name}: {error}") from error
        if not isinstance(parameters, dict):
            raise InputError(f'{name} must hold one JSON object, such as {{"fwhm_mm": 4.5}}.')
        name, parameters = "paper", {"matrix": None} | parameters
    for parameter, _, _ in _PARAMETERS:
        if (value := getattr(args, parameter)) is not None:
            parameters[parameter] = value
    if args.filter_mm is not None:
        parameters["axial_filter_mm"] = args.filter_mm
    return name, parameters
