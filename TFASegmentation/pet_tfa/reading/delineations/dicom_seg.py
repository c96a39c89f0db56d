"""The segments of a DICOM Segmentation: binary, fractional or label map."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from pet_tfa.errors import InputError
from pet_tfa.grid import Grid
from pet_tfa.reading.delineations.structure import Structure
from pet_tfa.reading.dicom import geometry
from pet_tfa.reading.dicom.files import DicomFile
from pet_tfa.reading.dicom.frames import Frame, frames_of
from pet_tfa.reading.dicom.pixels import stored_frames
from pet_tfa.reading.paths import truncated


def seg_structures(file: DicomFile) -> list[Structure]:
    """One structure for each segment."""
    frames, segments = frames_of(file), file.tags.items("SegmentSequence")
    if not segments:
        raise truncated(file.name)
    frame_of_reference = file.tags.text("FrameOfReferenceUID")
    return [
        Structure(
            segment.text("SegmentLabel"), number, partial(_draw, frames, number), frame_of_reference
        )
        for segment in segments
        if (number := segment.integer("SegmentNumber"))  # 0 is the background of a label map.
    ]


def _draw(frames: Sequence[Frame], number: int, _: Grid) -> tuple[np.ndarray, Grid]:
    file = frames[0].file
    kind = file.tags.code("SegmentationType")
    grid, places = _lattice(frames)
    array = np.zeros(grid.shape, np.float32 if kind == "FRACTIONAL" else bool)
    full = file.tags.integer("MaximumFractionalValue") or 255
    for frame, place, stored in zip(frames, places, stored_frames(file), strict=True):
        if kind == "LABELMAP":
            array[place] |= stored == number
        elif frame.tags.integer("ReferencedSegmentNumber") == number:
            array[place] = np.maximum(
                array[place], stored / full if kind == "FRACTIONAL" else stored > 0
            )
    return array, grid


def _lattice(frames: Sequence[Frame]) -> tuple[Grid, np.ndarray]:
    """The even grid on which the frames lie, and the slice of each. Empty slices have no frame."""
    plane, levels_mm = geometry.plane_of(frames)
    gaps = np.diff(np.sort(levels_mm))
    gaps = gaps[gaps > geometry.SAME_PLANE_MM]
    stated = geometry.stated_step_mm(frames[0])
    steps = [stated] if stated else []
    if gaps.size:
        # A slice thickness need not be the spacing; frames that follow each other closely tell.
        is_dense = np.count_nonzero(gaps < 1.2 * gaps.min()) > max(gaps.size / 2, 1)
        trust_gaps = is_dense and not frames[0].tags.number("SpacingBetweenSlices")
        steps.insert(
            0 if trust_gaps else len(steps), float(np.median(gaps[gaps < 1.2 * gaps.min()]))
        )
    for step_mm in steps:
        if gaps.size and np.rint(gaps / step_mm).min() < 1:
            continue
        count = int(np.rint(gaps / step_mm).sum())
        step_mm = float(np.ptp(levels_mm)) / count if count else step_mm
        places = (levels_mm - levels_mm.min()) / step_mm
        is_stated = not count or min(abs(step_mm / step - 1) for step in steps) < 0.05
        if is_stated and np.abs(places - np.rint(places)).max() <= geometry.ROUNDING_VOXELS:
            grid = geometry.stack_grid(plane, levels_mm.min(), step_mm, count + 1)
            return grid, np.rint(places).astype(int)
    raise InputError(
        f"The frames of {frames[0].file.name} are unevenly spaced, or of unknown thickness. "
        "Export the segmentation on an even grid."
    )
