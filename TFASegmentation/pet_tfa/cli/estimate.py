"""``tfa estimate``: one scan in, a folder of results out."""

from __future__ import annotations

import argparse
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from pet_tfa.cli import options
from pet_tfa.cli.inputs import read_inputs
from pet_tfa.cli.parsing import add_progress_option, numbers, positive_integer
from pet_tfa.cli.text import print_remark
from pet_tfa.errors import InputError
from pet_tfa.progress import Progress, console_progress
from pet_tfa.sites import SITES, check_place

if TYPE_CHECKING:
    from pet_tfa.estimates import Estimate
    from pet_tfa.scan import Scan

SUMMARY = "estimate the tumor fractions of one scan"
_ESTIMATING_SHARE = 0.7


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the sub-command's arguments."""
    parser.add_argument(
        "scan",
        type=options.path,
        metavar="SCAN",
        help="a DICOM folder, file or zip, or a NIfTI, NRRD or MHA file",
    )
    options.add_output_option(parser)
    options.add_replace_option(parser)
    parser.add_argument("--series", help="number, description or UID, where several series fit")
    add_progress_option(parser)

    where = parser.add_argument_group("which tumors (by default, all that are found), in LPS mm")
    where.add_argument(
        "--at",
        type=numbers(3),
        action="append",
        default=[],
        metavar="X,Y,Z",
        help="the lesion at this point; repeatable",
    )
    where.add_argument(
        "--box", type=numbers(6), metavar="X0,Y0,Z0,X1,Y1,Z1", help="the tumor inside this box"
    )
    where.add_argument(
        "--not-at",
        type=numbers(3),
        action="append",
        default=[],
        metavar="X,Y,Z",
        help="this point is no part of the lesion at --at or in --box; repeatable",
    )
    options.add_detect_option(where)
    for name, effect in {"--include": "count", "--exclude": "leave out"}.items():
        where.add_argument(
            name,
            type=_lesions,
            action="extend",
            default=[],
            metavar="ID,ID",
            help=f"{effect} these lesions, by id in an earlier run or by site, as in 2,kidney",
        )
    where.add_argument(
        "--site",
        type=_site_of_lesion,
        action="append",
        default=[],
        metavar="ID=SITE[,SIDE]",
        help="correct a lesion's site, as in 2=lung,left; repeatable",
    )
    references = {"--liver-at": "the 3 cm liver sphere", "--blood-pool-at": "the blood pool"}
    for name, shape in references.items():
        parser.add_argument(
            name, type=numbers(3), metavar="X,Y,Z", help=f"put {shape} here (default: automatic)"
        )
    options.add_method_options(parser)
    parser.set_defaults(device="cpu")  # Starting CUDA takes longer than a scan does.
    options.add_suv_options(parser)

    planning = parser.add_argument_group("contours on a CT, for radiotherapy")
    planning.add_argument(
        "--ct",
        type=options.path,
        help="a DICOM CT series, or the study folder or zip that holds it",
    )
    planning.add_argument("--ct-series", metavar="SERIES", help="where several CT series fit")
    planning.add_argument(
        "--ct-registration",
        type=options.path,
        metavar="FILE",
        help="a rigid DICOM spatial registration between the scan and the CT",
    )


def run(args: argparse.Namespace) -> None:
    """Read, estimate, write, and say what was found."""
    if both := set(args.include) & set(args.exclude):
        first = min(both, key=str)
        what = f"The site {first}" if first in SITES else f"Lesion {first}"
        raise InputError(f"{what} is given to both --include and --exclude.")
    if args.ct is None and (args.ct_series or args.ct_registration):
        raise InputError("--ct-series and --ct-registration need --ct.")
    options.check_writable(args.output)

    # A job of seconds needs no bar in a log file.
    is_logged = args.progress == "bar" and not sys.stderr.isatty()
    style = "none" if is_logged else args.progress
    scan, ct = read_inputs(args)
    with console_progress(style) as progress:
        from pet_tfa.cli.lesion_list import describe
        from pet_tfa.results.write_result import write_results

        result = _estimate(scan, args, lambda done, text: progress(done * _ESTIMATING_SHARE, text))
        progress(_ESTIMATING_SHARE, "Writing the results")
        write_results(result, args.output, ct=ct, replace_reviewed=args.replace_reviewed)
        notes = _refresh_batch(result, args.output.resolve())
        progress(1.0, "Done")
    describe(json.loads((args.output / "result.json").read_bytes()))
    for note in notes:
        print_remark("warning", note)
    print(f"Report: {args.output.absolute() / 'report.html'}")


def _refresh_batch(result: Estimate, folder: Path) -> list[str]:
    """The folder may be that of a batch's case, whose tables must agree with it."""
    if not (folder.parent / "summary.json").exists():
        return []
    from pet_tfa.cohort.stored_batch import refresh_after

    return refresh_after(result, folder)


def _estimate(scan: Scan, args: argparse.Namespace, progress: Progress) -> Estimate:
    from pet_tfa.review import choices, estimate

    result = estimate(
        scan,
        at=args.at,
        box=args.box,
        not_at=args.not_at,
        detect=args.detect,
        resolution_mm=args.resolution_mm,
        liver_at=args.liver_at,
        blood_pool_at=args.blood_pool_at,
        model=args.model,
        detector=args.detector,
        device=args.device,
        method=args.method,
        progress=progress,
    )
    for lesion_id, site, side in args.site:
        result = choices.placed(result, [lesion_id], site, side)
    # Sites come first, so that an id overrules its site.
    for given, is_included in ((args.include, True), (args.exclude, False)):
        for site in filter(SITES.__contains__, given):
            result = choices.including_site(result, site, "", is_included)
    for given, is_included in ((args.include, True), (args.exclude, False)):
        if ids := [each for each in given if each not in SITES]:
            result = choices.ticking(result, ids, is_included)
    return result


def _lesions(text: str) -> list[int | str]:
    parts = [part.strip().lower() for part in text.split(",")]
    if unknown := [part for part in parts if part[:1].isalpha() and part not in SITES]:
        raise argparse.ArgumentTypeError(f"{unknown[0]!r} is no id, nor one of {', '.join(SITES)}")
    return [part if part in SITES else positive_integer(part) for part in parts]


def _site_of_lesion(text: str) -> tuple[int, str, str | None]:
    number, equals, place = text.lower().replace(" ", "").partition("=")
    site, comma, side = place.partition(",")
    try:
        if not equals:
            raise InputError("give an id and a site, as in 2=lung or 2=lung,left")
        check_place(site, side)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from error
    return positive_integer(number), site, side if comma else None
