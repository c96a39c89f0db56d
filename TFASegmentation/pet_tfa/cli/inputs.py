"""Read the inputs of ``tfa estimate`` on a second core, while the first gets the networks ready.

Unpacking an image file releases the interpreter lock, so a thread does it. Parsing DICOM does not,
and would gain nothing.
"""

from __future__ import annotations

import argparse
import os
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING

from pet_tfa.cli import options
from pet_tfa.errors import InputError

if TYPE_CHECKING:
    from pet_tfa.reading.ct import PlanningCt
    from pet_tfa.scan import Scan

_SMALL_FILE_BYTES = 2_000_000
_NEEDED_LATER = ("pet_tfa.review", "pet_tfa.results.report", "skimage.morphology")


def read_inputs(args: argparse.Namespace) -> tuple[Scan, PlanningCt | None]:
    """The scan and the CT."""
    from concurrent.futures import ThreadPoolExecutor

    from pet_tfa.reading import read_scan

    overrides = options.suv_overrides(args)
    get_scan = partial(read_scan, args.scan, series=args.series, overrides=overrides)
    if _is_worth_starting_early(args):
        import_module("nibabel")  # Here, as two threads that import one package may deadlock.
        with ThreadPoolExecutor(1) as pool:
            reading = pool.submit(get_scan)
            _load_networks(args)
            for name in _NEEDED_LATER:
                if not reading.done():
                    import_module(name)
        scan = reading.result()
    else:
        scan = get_scan()
    return scan, None if args.ct is None else _read_ct(args, scan)


def _is_worth_starting_early(args: argparse.Namespace) -> bool:
    """A mistyped path, point or CT is still refused at once, without the wait for imports."""
    places = args.at, args.not_at, args.box, args.liver_at, args.blood_pool_at
    if args.method != "tfa" or args.ct or any(places):
        return False
    return os.path.isfile(args.scan) and os.path.getsize(args.scan) > _SMALL_FILE_BYTES


def _load_networks(args: argparse.Namespace) -> None:
    from pet_tfa.estimation.networks.cpu import session
    from pet_tfa.estimation.networks.devices import choose_device
    from pet_tfa.estimation.networks.model_file import (
        SHIPPED_RESOLUTION,
        SHIPPED_SELECTOR,
        load_model,
    )

    with suppress(InputError):  # The estimate raises it again, if the scan can be read.
        models = [
            *map(load_model, (SHIPPED_RESOLUTION, args.detector, SHIPPED_SELECTOR, args.model))
        ]
        for model in models if choose_device(args.device)[0] == "cpu" else ():
            session(model.runnable)


def _read_ct(args: argparse.Namespace, scan: Scan) -> PlanningCt:
    from pet_tfa.reading.ct import read_ct

    return read_ct(
        args.ct, scan, series=args.ct_series, registration=args.ct_registration, scan_path=args.scan
    )
