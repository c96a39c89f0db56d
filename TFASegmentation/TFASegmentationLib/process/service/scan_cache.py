"""The scans that the worker keeps. The library caches what it reads from each ``Scan`` object."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from pet_tfa.progress import Progress
from pet_tfa.scan import Scan
from TFASegmentationLib.process.service.scans import open_scan
from TFASegmentationLib.records.calibration import Calibration
from TFASegmentationLib.records.record import Record
from TFASegmentationLib.records.volume import Volume

KEPT_SCANS = 3

Json = dict[str, Any]


class ScanCache:
    """A scan is known by its node's description and what the user said about SUV."""

    def __init__(self, folder: Path, progress: Progress) -> None:
        self._folder, self._progress = folder, progress
        self._kept: dict[str, Any] = {}

    def clear(self) -> None:
        """Free the scans' memory."""
        self._kept.clear()

    def open(self, volume: Json, options: Json) -> tuple[Scan, Calibration]:
        """See ``scans.open_scan``."""

        def read() -> tuple[Scan, Calibration]:
            self._progress(0.0, "Reading the scan")
            return open_scan(Volume.from_json(volume, self._folder), **options)

        return self._cached([volume, options], read)

    def of_record(self, record: Record, volume: Json) -> Scan:
        """The scan as it was when it was estimated, even if its DICOM files have gone since."""
        scan, _ = self.open(volume, record.suv_options)
        recorded = record.estimate.scan
        same_source = (scan.dicom is not None) == record.from_dicom
        if same_source and scan.units_note == recorded.units_note:
            return scan

        def restore() -> Scan:
            values = record.calibration.apply(Volume.from_json(volume, self._folder).values)
            return replace(recorded, values=values, dicom=scan.dicom if record.from_dicom else None)

        return self._cached([volume, record.suv_options, recorded.units_note], restore)

    def _cached(self, description: object, make: Callable[[], Any]) -> Any:
        key = json.dumps(description, sort_keys=True)
        if key not in self._kept and len(self._kept) >= KEPT_SCANS:
            del self._kept[next(iter(self._kept))]
        self._kept[key] = self._kept.pop(key) if key in self._kept else make()
        return self._kept[key]
