"""What the worker can be asked to do. Arguments and results are JSON values."""

from __future__ import annotations

import json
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
from pet_tfa.review import revising
from pet_tfa.review.outliner import Outliner
from pet_tfa.review.storage import step_from_json
from pet_tfa.scan import Scan
from TFASegmentationLib.process.service import follow_up
from TFASegmentationLib.process.service.comparison import compare_methods
from TFASegmentationLib.process.service.scan_cache import ScanCache
from TFASegmentationLib.process.service.surfaces import enclosed_fraction
from TFASegmentationLib.records.record import Record
from TFASegmentationLib.records.volume import Volume, grid_from_json

Json = dict[str, Any]

_DICOM_GONE = (
    "No DICOM objects were written: the scan's files are no longer in Slicer's DICOM database. "
    "Import them and export again."
)


class Actions:
    """Keeps the last few scans. ``estimation.load_model`` keeps the models."""

    def __init__(self, folder: Path, progress: Progress) -> None:
        self._folder, self._progress = folder, progress
        self._scans = ScanCache(folder, progress)

    def load_model(self, model: str, device: str) -> None:
        """Load a model, and use it once: the first use is the slow one."""
        grid = Grid.axial((16, 16, 16), 4.0)
        squares = ((np.indices(grid.shape, np.float32) - 8) ** 2).sum(axis=0)
        blob = Scan(1 + 9 * np.exp(-squares / 8), grid, is_suv=True)
        at = [grid.to_lps((8, 8, 8)).tolist()]
        measurement.measure_lesions(estimation.estimate(blob, at=at, model=model, device=device))

    def load_scan(self, volume: Json, options: Json) -> float | None:
        """Read the scan. Returns the SUV of 1 in the node's units, or None without SUV."""
        scan, calibration = self._scans.open(volume, options)
        return calibration.typical_slope if scan.is_suv else None

    def forget_scan(self) -> None:
        """Free the scans' memory."""
        self._scans.clear()

    def box_depth(
        self, volume: Json, options: Json, settings: Json, box: list[float], normal: list[float]
    ) -> tuple[float, float]:
        """See ``Outliner.depth_mm``."""
        return Outliner(self._scans.open(volume, options)[0], settings).depth_mm(box, normal)

    def estimate(
        self,
        volume: Json,
        options: Json,
        settings: Json,
        prompts: list[Json],
        detect: bool,
        liver: list[float] | None,
        last: Json | None,
    ) -> Json:
        """Returns a ``Record``. ``settings`` are an ``Outliner``'s; see ``revising.estimated``."""
        scan, calibration = self._scans.open(volume, options)
        source = volume["checksum"], grid_from_json(volume["grid"]), options, calibration
        blank = Record(
            Estimate(scan, ()), [], *source, scan.dicom is not None, model=settings["model"]
        )
        record = revising.estimated(
            blank,
            Record.from_json(last) if last else None,
            [step_from_json(prompt) for prompt in prompts],
            detect,
            Outliner(scan, settings),
            self._progress,
        )
        return revising.with_liver(record, scan, liver).to_json()

    def update(
        self, record: Json, volume: Json, device: str, edits: Json, prompts: Json | None
    ) -> Json:
        """Take in edited contours, by lesion id; then follow the ``steps`` and ``liver`` given."""
        stored, outliner = self._outliner(record, volume, device)
        masks = {int(key): m and Volume.from_json(m, self._folder) for key, m in edits.items()}
        revised = revising.edited(stored, masks, outliner)
        if prompts is not None:
            gone = [step for step in stored.review.prompts if step not in revised.review.prompts]
            steps = [step_from_json(prompt) for prompt in prompts["steps"]]
            steps = [step for step in steps if not any(map(step.is_at, gone))]
            revised = revising.following(revised, steps, outliner)
            revised = revising.with_liver(revised, outliner.scan, prompts["liver"])
        return revised.to_json()

    def merge(self, record: Json, volume: Json, ids: list[int]) -> Json:
        """See ``revising.merged``."""
        stored, outliner = self._outliner(record, volume, "cpu")
        return revising.merged(stored, ids, outliner).to_json()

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

    def export(self, record: Json, volume: Json, folder: str, ct: Json | None) -> list[str]:
        """Write every output. Returns the warnings that the estimate did not have."""
        from pet_tfa.reading.anatomy import read_ct

        stored = Record.from_json(record)
        estimate = self._restore(stored, volume)
        known = {*estimate.warnings, *estimate.scan.warnings}
        if stored.from_dicom and estimate.scan.dicom is None:
            estimate = replace(estimate, warnings=(*estimate.warnings, _DICOM_GONE))
        anatomy = read_ct(ct["files"], estimate.scan, scan_to_ct=ct["scan_to_ct"]) if ct else None
        self._progress(0.1, "Writing the results")
        written = writing.write_results(estimate, Path(folder), ct=anatomy)
        summary = json.loads((written / "result.json").read_text(encoding="utf-8"))
        return [warning for warning in summary["warnings"] if warning not in known]

    def follow_up(self, record: Json, volume: Json, earlier: Json, folder: str | None) -> Json:
        """The ``changes`` since the ``earlier`` record and volume, and their ``warnings``."""
        from pet_tfa.follow_up import compare_results
        from pet_tfa.writing.comparison import write_comparison

        before = self._restore(Record.from_json(earlier["record"]), earlier["volume"])
        after = self._restore(Record.from_json(record), volume)
        comparison = compare_results(before, after, progress=self._progress)
        if folder:
            write_comparison(comparison, Path(folder))
        return {"changes": follow_up.changes(comparison), "warnings": list(comparison.warnings)}

    def _outliner(self, record: Json, volume: Json, device: str) -> tuple[Record, Outliner]:
        stored = Record.from_json(record)
        given_mm = stored.estimate.settings.get("resolution_mm")
        settings = {"model": stored.model, "device": device, "resolution_mm": given_mm}
        return stored, Outliner(self._scans.of_record(stored, volume), settings)

    def _restore(self, record: Record, volume: Json) -> Estimate:
        return replace(record.estimate, scan=self._scans.of_record(record, volume))

    def _fractions(self, described: Json, grid: Grid) -> np.ndarray:
        self._progress(0.0, "Sampling the reader's segment")
        if "triangles" in described:
            mesh = [np.load(self._folder / described[part]) for part in ("points", "triangles")]
            fractions = enclosed_fraction(mesh[0], mesh[1], grid)
        else:
            mask = Volume.from_json(described, self._folder)
            fractions = resample_fraction(mask.values, mask.grid, grid)
        if not fractions.any():
            raise InputError("The reader's segment lies outside the PET volume. Choose another.")
        return fractions
