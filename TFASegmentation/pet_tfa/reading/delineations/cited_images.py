"""The slices that a DICOM delineation was drawn on, from the images that it cites."""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from pet_tfa.errors import InputError
from pet_tfa.reading.dicom.files import DicomFile, list_series_of, read_file
from pet_tfa.reading.dicom.frames import Frame, frames_of
from pet_tfa.reading.dicom.geometry import SAME_PLANE_MM, stated_step_mm

MOST_ENTRIES = 5000
"""Of the folders around a delineation, before the search for its images is given up."""

_DICOM_NAME = re.compile(r"(?i)[^.]+|[^.].*\.(dcm|dicom|ima|img|\d+)")


def find_cited(citing: DicomFile, uid: str) -> list[Frame]:
    """The series of that image, if it lies in the citing file's folder or in one beside it."""
    home = Path(citing.name).absolute().parent
    beside = _entries(home.parent, 2, home) if len(home.parts) > 2 else ()  # Never the root.
    nearby = itertools.chain(_entries(home, 2 if len(home.parts) > 1 else 0, None), beside)
    for path in itertools.islice(nearby, MOST_ENTRIES if uid else 0):
        with suppress(OSError, InputError):
            if not _DICOM_NAME.fullmatch(path.name) or not (path.is_file() and path.stat().st_size):
                continue
            with path.open("rb") as stream:
                is_likely = uid.encode() in stream.read(2048)
            if is_likely and (file := read_file(path)) and file.tags.text("SOPInstanceUID") == uid:
                files = list_series_of(file).files
                return [frame for f in files if f.describes_pixels for frame in frames_of(f)]
    return []


def image_levels(frames: Sequence[Frame], normal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rising heights of the images that have this normal, and the thickness of each, or NaN."""
    rows = []
    for frame in frames:
        position = frame.tags.numbers("ImagePositionPatient")
        axes = frame.tags.numbers("ImageOrientationPatient")
        if (
            len(position) == 3
            and len(axes) == 6
            and abs(np.reshape(axes, (2, 3)) @ normal).max() < 2e-3
        ):
            rows.append((normal @ position, stated_step_mm(frame) or np.nan))
    levels, stated = np.array(sorted(rows)).reshape(-1, 2).T
    is_new = np.diff(levels, prepend=-np.inf) > SAME_PLANE_MM
    return levels[is_new], stated[is_new]


def listed_levels(listed: Sequence[str], heights_mm: Mapping[str, float]) -> np.ndarray:
    """The heights of images that are absent, from their places in the file's list of them.

    Empty unless the images whose heights are known show that the list is in order of position.
    """
    known = np.array([(n, heights_mm[uid]) for n, uid in enumerate(listed) if uid in heights_mm])
    if len(known) < 3 or len(set(listed)) < len(listed):
        return np.empty(0)
    places, heights = known.T
    steps = np.diff(heights) / np.diff(places)
    steps *= np.sign(steps[0])
    if steps.min() < 0.2 or (len(known) < 8 and steps.max() > 1.2 * steps.min()):
        return np.empty(0)
    return np.sort(np.interp(np.arange(places[0], places[-1] + 1), places, heights))


def _entries(folder: Path, depth: int, skipped: Path | None) -> Iterator[Path]:
    """What a folder holds, and then what its folders do."""
    try:
        with os.scandir(folder) as listing:
            entries = sorted(itertools.islice(listing, MOST_ENTRIES), key=lambda entry: entry.name)
        folders = [Path(e) for e in entries if depth and e.is_dir() and not e.name.startswith(".")]
    except OSError:
        return
    yield from map(Path, entries)
    for inner in folders:
        if inner != skipped:
            yield from _entries(inner, depth - 1, None)
