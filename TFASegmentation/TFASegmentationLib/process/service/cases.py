"""Result folders, read for review: no network runs, and the next one is read ahead."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from pet_tfa.errors import InputError
from pet_tfa.reading.results import source_images
from pet_tfa.reading.results.result_folder import StoredResult, read_folder
from pet_tfa.writing.review_file import stamp_of
from TFASegmentationLib.records.calibration import Calibration
from TFASegmentationLib.records.record import Record, figures_of
from TFASegmentationLib.records.volume import Volume

_NO_CT = "Its CT was not found. Put the files back or import them, and open the case again."


def stored(folder: str) -> StoredResult:
    """What a folder holds now."""
    return _stored(folder, stamp_of(Path(folder)))


def opened(folder: str, also_in: list[str]) -> tuple[Record, Volume, Volume | None, dict[str, Any]]:
    """A record without its node's facts, the PET, the CT, and the ``stamp`` and ``warnings``."""
    result = stored(folder)
    if not result.has_image:
        raise InputError(f"{folder} did not keep its image, as SUV was unknown. Estimate it again.")
    estimate, scan = result.estimate, result.estimate.scan
    pet, ct = Volume(scan.values, scan.grid), _ct(folder, result.stamp, tuple(also_in))
    record = Record.of(estimate, pet, {}, Calibration())
    figures = [
        figures_of(result.record.measures[lesion.id]) if "ball" in lesion.flags else measured
        for lesion, measured in zip(estimate.lesions, record.figures, strict=True)
    ]
    lacks_ct = ct is None and "ct" in source_images.read_sources(Path(folder))
    facts = {"stamp": result.stamp, "warnings": [_NO_CT] * lacks_ct}
    return replace(record, figures=figures), pet, ct, facts


def forget() -> None:
    """Free the memory of the cases that were read."""
    _stored.cache_clear()
    _ahead.clear()


def read_ahead(folder: str, also_in: list[str]) -> None:
    """Do the slow part of ``opened``."""
    key = folder, stored(folder).stamp, tuple(also_in)
    ct = _ct(*key)
    _ahead.update({key: ct} if ct else {})


_ahead: dict[tuple, Volume] = {}


@lru_cache(maxsize=2)
def _stored(folder: str, _stamp: str) -> StoredResult:
    return read_folder(folder)


def _ct(folder: str, stamp: str, also_in: tuple[str, ...]) -> Volume | None:
    from pet_tfa.cohort.stored_batch import places_of

    kept = _ahead.get((folder, stamp, also_in))
    _ahead.clear()
    if kept:
        return kept
    places = [*map(Path, also_in), *places_of(Path(folder))]
    try:
        ct = source_images.find_ct(stored(folder).estimate.scan, Path(folder), places)
        return Volume(*ct.as_volume()) if ct else None
    except InputError:  # A slice is damaged, and the PET can be reviewed without.
        return None
