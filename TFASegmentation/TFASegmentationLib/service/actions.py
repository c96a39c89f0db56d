"""What the worker can be asked to do. Arguments and results are JSON values."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pet_tfa import estimation, measurement, writing
from pet_tfa.errors import InputError
from pet_tfa.grid import Grid
from pet_tfa.progress import Progress
from pet_tfa.reading import resample_fraction
from pet_tfa.result import Estimate
from pet_tfa.scan import Scan
from TFASegmentationLib.record import Calibration, Record
from TFASegmentationLib.service.comparison import compare_methods
from TFASegmentationLib.service.scans import open_scan
from TFASegmentationLib.volume import Volume

Json = dict[str, Any]

_DICOM_GONE = (
    "No DICOM objects were written: the scan's files are no longer in Slicer's DICOM database. "
    "Import them and export again."
)


class Actions:
    """Keeps the last scan. ``estimation.load_model`` keeps the models."""

    def __init__(self, folder: Path, progress: Progress) -> None:
        self._folder, self._progress = folder, progress
        self._kept: tuple[object, Volume, Scan, Calibration] | None = None

    def load_model(self, model: str, device: str) -> None:
        """Load a model, and use it once: the first use is the slow one."""
        grid = Grid.axial((16, 16, 16), 4.0)
        squares = ((np.indices(grid.shape, np.float32) - 8) ** 2).sum(axis=0)
        blob = Scan(1 + 9 * np.exp(-squares / 8), grid, is_suv=True)
        at = [grid.to_lps((8, 8, 8)).tolist()]
        measurement.measure_lesions(estimation.estimate(blob, at=at, model=model, device=device))

    def load_scan(self, volume: Json, options: Json) -> None:
        """Read the scan ahead of the first click."""
        self._open(volume, options)

    def forget_scan(self) -> None:
        """Free the scan's memory."""
        self._kept = None

    def estimate(self, volume: Json, options: Json, **settings: Any) -> Json:
        """Returns a ``Record``. ``settings`` are those of ``pet_tfa.estimation.estimate``."""
        voxels, scan, calibration = self._open(volume, options)
        estimate = estimation.estimate(scan, **settings, progress=self._progress)
        return Record.of(estimate, voxels, options, calibration).to_json()

    def compare(self, record: Json, volume: Json, reader: Json, classical: bool) -> list[Json]:
        """See ``comparison.compare_methods``."""
        estimate = self._restore(Record.from_json(record), volume)
        reference = self._fractions(reader, estimate.scan.grid)
        return compare_methods(estimate, reference, classical, self._progress)

    def score(self, record: Json, volume: Json, readers: dict[str, Json]) -> Json:
        """See ``pet_tfa.measurement.evaluate``."""
        estimate = Record.from_json(record).estimate
        grid = estimate.scan.grid
        references = {name: self._fractions(mask, grid) for name, mask in readers.items()}
        return measurement.evaluate(estimate.fraction, references, grid)

    def export(self, record: Json, volume: Json, folder: str) -> list[str]:
        """Write every output. Returns the warnings that the estimate did not have."""
        stored = Record.from_json(record)
        estimate = self._restore(stored, volume)
        new = [_DICOM_GONE] if stored.from_dicom and estimate.scan.dicom is None else []
        self._progress(0.1, "Writing the results")
        writing.write_results(replace(estimate, warnings=(*estimate.warnings, *new)), Path(folder))
        return new

    def _open(self, described: Json, options: Json) -> tuple[Volume, Scan, Calibration]:
        if self._kept is None or self._kept[0] != (described, options):
            self._progress(0.0, "Reading the scan")
            self._kept = None
            volume = Volume.from_json(described, self._folder)
            self._kept = ((described, options), volume, *open_scan(volume, **options))
        return self._kept[1:]

    def _restore(self, record: Record, volume: Json) -> Estimate:
        """The recorded estimate with its scan as it was then, even if the DICOM files have gone."""
        voxels, scan, _ = self._open(volume, record.suv_options)
        recorded = record.estimate.scan
        same_source = (scan.dicom is not None) == record.from_dicom
        if not (same_source and scan.units_note == recorded.units_note):
            values = record.calibration.apply(voxels.values)
            scan = replace(recorded, values=values, dicom=scan.dicom if record.from_dicom else None)
        return replace(record.estimate, scan=scan)

    def _fractions(self, described: Json, grid: Grid) -> np.ndarray:
        mask = Volume.from_json(described, self._folder)
        fractions = resample_fraction(mask.values, mask.grid, grid)
        if not fractions.any():
            raise InputError("The reader's segment lies outside the PET volume. Choose another.")
        return fractions
