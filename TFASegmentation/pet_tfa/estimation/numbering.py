"""Gives lesions their numbers, intervals, flags and warnings."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from pet_tfa.estimation.boundary.intervals import mtv_limits
from pet_tfa.estimation.boundary.traits import has_separate_parts, traits_of
from pet_tfa.fraction_block import Block
from pet_tfa.lesion import Lesion
from pet_tfa.scan import Scan

_ADVICE = {
    "edge": "reaches the edge of the scan, so part of it may be missing.",
    "cut": "is cut by the box: its uptake goes on outside. Widen the box.",
    "lobe": "has a part that may or may not belong to it. A point in that part settles it.",
    "leak": "may leak into an organ. Check it, and mark the organ as not tumor or draw a box.",
    "ball": "is only a ball, as its outline was not kept. Click in it, or estimate again.",
    "normal-uptake": "looks like normal uptake to the detector. Check that it is not an organ.",
}


def numbered(
    found: Sequence[Lesion],
    scan: Scan,
    calibration: Mapping[str, Any],
    resolution_mm: float | None,
) -> tuple[Lesion, ...]:
    """Disjoint lesions, in their order. ``calibration`` is that of a model's card."""
    lesions, spacing_mm = [], scan.grid.spacing_mm
    for number, lesion in enumerate(found, 1):
        flags, interval = lesion.flags, None
        if lesion.confidence is None or "normal-uptake" not in flags:
            flags += ("merged",) * has_separate_parts(lesion, scan.values, spacing_mm)
            flags += ("edge",) * _reaches_edge(lesion, scan.grid.shape)
            table = calibration.get("box" if lesion.found_by == "box" else "click")
            if table and resolution_mm and "threshold" not in flags:
                traits = lesion.traits or traits_of(lesion, scan.values, spacing_mm, resolution_mm)
                low, high = mtv_limits(table, traits)
                mtv_ml = float(lesion.fraction.sum()) * scan.grid.voxel_ml
                interval = (low * mtv_ml, high * mtv_ml)
        outline = Block(lesion.region, np.ascontiguousarray(lesion.fraction, np.float32))
        lesions.append(lesion.shaped(outline, id=number, mtv_interval_ml=interval, flags=flags))
    return tuple(lesions)


def lesion_warnings(lesions: Sequence[Lesion]) -> Iterator[str]:
    """A sentence for each flag of an included lesion that calls for action."""
    for lesion in lesions:
        if lesion.included:
            yield from (f"{lesion.label} {_ADVICE[f]}" for f in lesion.flags if f in _ADVICE)


def _reaches_edge(block: Block, shape: tuple[int, ...]) -> bool:
    return any(
        block.fraction.take(end, axis).max() >= 0.5
        for axis, (span, size) in enumerate(zip(block.region, shape, strict=True))
        for end, touches in ((0, span.start == 0), (-1, span.stop == size))
        if touches
    )
