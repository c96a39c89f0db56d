"""``tfa-sim study``."""

from __future__ import annotations

import argparse
import sys
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from pet_tfa.cli.parsing import add_progress_option, positive_integer
from pet_tfa.errors import InputError
from pet_tfa.progress import Progress, console_progress
from pet_tfa_sim.cli.scanner_options import add_scanner_options, chosen_scanner
from pet_tfa_sim.recipe import Recipe
from pet_tfa_sim.scanner.settings import PRESETS, Scanner
from pet_tfa_sim.study.options import Options, PhantomOptions, ReaderOptions, SliceOptions

if TYPE_CHECKING:
    from pet_tfa_sim.study.report.folder import Report

Kind = TypeVar("Kind", bound=Options)


def _add_slice_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--retrain", action="store_true", help="train the networks and tune the rivals anew")
    add("--steps", type=positive_integer, metavar="N", help="training steps of each network")
    add("--training-images", type=positive_integer, metavar="N", help="images to train on")
    add("--width", type=positive_integer, metavar="N", help="first filters (16; the paper has 32)")
    add("--weights", type=Path, metavar="DIR", help="the weights folder of an earlier study")
    add("--cache", type=Path, metavar="DIR", help="keep simulated images here for later runs")
    add_scanner_options(parser, default=None)


def _add_reader_arguments(parser: argparse.ArgumentParser) -> None:
    add, usual = parser.add_argument, ReaderOptions
    add("cohort", nargs="?", type=Path, metavar="COHORT", help="scans with delineations")
    add("--model", metavar="NAME|FILE", help="the model to fine-tune (default: default)")
    add("--detector", metavar="FILE", help="replaces the shipped detector")
    add("--folds", type=positive_integer, metavar="K", help=f"default: {usual.folds}")
    add("--steps", type=positive_integer, metavar="N", help=f"per fold (default: {usual.steps})")


def _add_phantom_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scan", nargs="?", type=Path, metavar="SCAN", help="the phantom's PET")
    add("spheres", nargs="?", type=Path, metavar="SPHERES", help="a CSV file of the spheres")
    add("--model", metavar="NAME|FILE", help="default: default")
    add("--series", metavar="SERIES", help="which DICOM series, if there are several")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    studies = parser.add_subparsers(title="studies", dest="study", metavar="NAME", required=True)
    for name, summary, add_own in (
        ("accuracy", "all methods on simulated slices, as in the paper", _add_slice_arguments),
        ("size", "accuracy by tumor area", _add_slice_arguments),
        ("scanners", "accuracy on two clinical scanners, or on yours", _add_slice_arguments),
        ("readers", "all methods against delineations, cross-validated", _add_reader_arguments),
        ("phantom", "sphere volumes and your resolution, from a phantom", _add_phantom_arguments),
    ):
        study = studies.add_parser(name, help=summary, description=summary, epilog=parser.epilog)
        add = study.add_argument
        add("-o", "--output", type=Path, required=True, metavar="DIR", help="for the results")
        add("--images", type=positive_integer, metavar="N", help="use only the first N cases")
        add_own(study)
        add("--device", choices=("auto", "cpu", "cuda"), default="auto")
        add_progress_option(study)


def _scanner(args: argparse.Namespace) -> Scanner | None:
    """The scanner that the options describe, if any. Parameters alone change the paper's."""
    name, parameters = chosen_scanner(args)
    if name is None and not parameters:
        return None
    if (name := name or "paper") not in PRESETS:
        raise InputError(f"A study needs one scanner: {', '.join(PRESETS)}, or a JSON file.")
    Recipe(scanner=name, parameters=parameters)
    return replace(PRESETS[name], **parameters)


def _options(kind: type[Kind], args: argparse.Namespace, **known: Any) -> Kind:
    given = vars(args) | {"command": args.command_line} | known
    return kind(**{f.name: given[f.name] for f in fields(kind) if given[f.name] is not None})


def _study(args: argparse.Namespace, progress: Progress) -> Report:
    if args.study == "readers":
        if args.cohort is None:
            raise InputError(
                "Give a cohort, as for tfa batch: a folder or a CSV file of scans with "
                "delineations. For example: tfa-sim study readers my-patients -o results"
            )
        from pet_tfa_sim.study.readers import readers_study

        return readers_study(_options(ReaderOptions, args), progress)
    if args.study == "phantom":
        if args.spheres is None:
            raise InputError(
                "Give the phantom's scan, and a CSV file with the columns diameter_mm, x_mm, y_mm "
                "and z_mm (LPS). For example: tfa-sim study phantom pet spheres.csv -o results"
            )
        from pet_tfa_sim.study.phantom import phantom_study

        return phantom_study(_options(PhantomOptions, args), progress)
    options = _options(SliceOptions, args, scanner=_scanner(args))
    from pet_tfa_sim.study.accuracy import accuracy_study
    from pet_tfa_sim.study.scanners import scanners_study
    from pet_tfa_sim.study.size import size_study

    studies = {"accuracy": accuracy_study, "size": size_study, "scanners": scanners_study}
    return studies[args.study](options, progress)


def run(args: argparse.Namespace) -> None:
    """Run a study, write its results, and print each method's Dice."""
    from pet_tfa_sim.study.report.folder import check_output, write_report

    check_output(args.output)
    with console_progress(args.progress) as progress:
        report = _study(args, progress)
        report.record = {"study": args.study, "command": args.command_line, **report.record}
        page = write_report(report, args.output)
        progress(1, "done")
    for warning in report.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    for row in report.table:
        print(f"{row['method']:<20} Dice {row['dsc']:.3f}")
    if report.advice:
        print(report.advice)
    print(f"The report is {page}")
