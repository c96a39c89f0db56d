"""Read the inputs of ``tfa estimate``, and keep a second core busy while torch is imported.

That import is the longest step. Unpacking an image file and compressing the scan for the results
release the interpreter lock, so a thread does them. Parsing DICOM does not, so it takes a process.
"""

from __future__ import annotations

import argparse
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import TYPE_CHECKING

from pet_tfa.cli import options

if TYPE_CHECKING:
    from pet_tfa.reading.anatomy import PlanningCt
    from pet_tfa.scan import Scan

_SMALL_FILE_BYTES = 2_000_000


@contextmanager
def read_inputs(
    args: argparse.Namespace,
) -> Iterator[tuple[Scan, Iterator[bytes], PlanningCt | None]]:
    """The scan, its ``image_pieces`` in the making, and the CT."""
    from concurrent.futures import ThreadPoolExecutor

    from pet_tfa.cli.forked import can_fork, forked
    from pet_tfa.reading import read_scan
    from pet_tfa.reading.images.headers import is_image_file

    overrides = options.suv_overrides(args)
    get_scan = partial(read_scan, args.scan, series=args.series, overrides=overrides)
    is_dicom = not is_image_file(args.scan)
    is_early = _is_worth_starting_torch(args) and (can_fork() or not is_dicom)
    with ExitStack() as work:
        wait_for_scan = work.enter_context(forked(get_scan)) if is_early and is_dicom else get_scan

        from pet_tfa.writing.compression import made_ahead
        from pet_tfa.writing.results import image_pieces

        def read() -> tuple[Scan, Iterator[bytes]]:
            scan = wait_for_scan()
            return scan, work.enter_context(made_ahead(image_pieces(scan)))

        if is_early:
            with ThreadPoolExecutor(1) as pool:
                reading = pool.submit(read)
                _import_estimation()
            scan, image = reading.result()
        else:
            scan, image = read()
        yield scan, image, None if args.ct is None else _read_ct(args, scan)


def _is_worth_starting_torch(args: argparse.Namespace) -> bool:
    """A mistyped path, point or CT is still refused at once, without the wait for torch."""
    places = args.at, args.not_at, args.box, args.liver_at, args.blood_pool_at
    if args.method != "tfa" or args.ct or any(places):
        return False
    is_large = os.path.isfile(args.scan) and os.path.getsize(args.scan) > _SMALL_FILE_BYTES
    return is_large or os.path.isdir(args.scan)


def _import_estimation() -> None:
    from pet_tfa.estimation.networks.imports import require_onnx_runtime

    require_onnx_runtime()


def _read_ct(args: argparse.Namespace, scan: Scan) -> PlanningCt:
    from pet_tfa.reading.anatomy import read_ct

    return read_ct(
        args.ct, scan, series=args.ct_series, registration=args.ct_registration, scan_path=args.scan
    )
