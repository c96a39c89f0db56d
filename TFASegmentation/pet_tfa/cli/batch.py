"""``tfa batch``: a cohort in, a folder for each case and a summary out."""

from __future__ import annotations

import argparse
import sys
from contextlib import nullcontext

from pet_tfa.cli import options
from pet_tfa.cli.parsing import add_parallel_options, add_progress_option
from pet_tfa.cli.text import fixed, print_remark
from pet_tfa.progress import console_progress

SUMMARY = "estimate every scan of a cohort, and score those that have delineations"
EXIT_SOME_FAILED = 1
_NOTES_SHOWN = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the sub-command's arguments."""
    parser.add_argument(
        "cohort",
        type=options.path,
        metavar="COHORT",
        help="a folder tree of scans, or a CSV file with a column titled scan",
    )
    options.add_output_option(parser)
    options.add_replace_option(parser)
    options.add_units_option(parser)
    add_parallel_options(parser)
    add_progress_option(parser)
    options.add_detect_option(parser)
    options.add_method_options(parser)
    options.add_delineation_options(parser)


def run(args: argparse.Namespace) -> int:
    """Run or resume the cohort. The exit code is 1 if any case failed."""
    from pet_tfa.cohort import run_cohort

    options.check_writable(args.output)
    is_logged = args.progress == "bar" and not sys.stderr.isatty()
    with nullcontext(_log_progress) if is_logged else console_progress(args.progress) as progress:
        cohort = run_cohort(
            args.cohort,
            args.output,
            model=args.model,
            detector=args.detector,
            device=args.device,
            method=args.method,
            structure=args.structure,
            ignore_frame=args.ignore_frame,
            units=args.units,
            detect=args.detect,
            resolution_mm=args.resolution_mm,
            replace_reviewed=args.replace_reviewed,
            jobs=args.jobs,
            scheduler=args.scheduler,
            progress=progress,
        )
    for note in cohort.notes[:_NOTES_SHOWN]:
        print_remark("note", note)
    if len(cohort.notes) > _NOTES_SHOWN:
        print_remark("note", f"The report lists {len(cohort.notes) - _NOTES_SHOWN} more.")
    for outcome in cohort.outcomes:
        if outcome.message:
            kind = "note" if outcome.status == "done" else outcome.status
            print_remark(kind, f"{outcome.case}: {outcome.message}")

    total, kept = len(cohort.outcomes), sum(outcome.resumed for outcome in cohort.outcomes)
    earlier = f" ({kept} kept from an earlier run)" if kept else ""
    print(f"Cases done: {total - len(cohort.failed)} of {total}{earlier}")
    if (dice := cohort.statistics["per_scan"]["dsc"])["count"]:
        limits = f"95% CI {fixed(dice['low'], 3)} to {fixed(dice['high'], 3)}, "
        print(f"Mean Dice: {dice['mean']:.3f} ({limits * (dice['count'] > 1)}n = {dice['count']})")
    print(f"Report: {cohort.report}")
    return EXIT_SOME_FAILED if cohort.failed else 0


def _log_progress(done: float, message: str) -> None:
    """In a log file, a line for each case says more than a bar."""
    print(f"{done:4.0%} {message}", file=sys.stderr, flush=True)
