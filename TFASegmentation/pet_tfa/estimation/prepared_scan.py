"""What is worked out once for a scan, so that each further click on it is quick."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from pet_tfa.estimation.boundary.resolution import read_resolution_mm
from pet_tfa.estimation.detection import search
from pet_tfa.estimation.detection.landmarks import find_landmarks, no_landmarks
from pet_tfa.estimation.detection.score_map import ScoreMap
from pet_tfa.estimation.networks.inference import Runner
from pet_tfa.estimation.networks.model_file import Model
from pet_tfa.estimation.working_volume import WorkingVolume
from pet_tfa.scan import Scan

_prepared: WeakKeyDictionary[Scan, PreparedScan] = WeakKeyDictionary()


class PreparedScan:
    """A scan's working volume, its resolution and the detector's scores. No prompt affects them."""

    def __init__(self, volume: WorkingVolume, fingerprint: bytes) -> None:
        self.volume, self._fingerprint = volume, fingerprint
        self._survey: tuple[Model, ScoreMap] | None = None
        self._landmarks: dict[str, Any] | None = None

    @classmethod
    def of(cls, scan: Scan) -> PreparedScan:
        """The same object for the same scan, unless its values or grid were changed in place."""
        ramp = np.linspace(1, 2, scan.grid.shape[2], dtype=np.float32)
        fingerprint = (scan.values @ ramp).tobytes() + scan.grid.affine.tobytes()
        if scan not in _prepared or _prepared[scan]._fingerprint != fingerprint:
            _prepared[scan] = cls(WorkingVolume.of(scan), fingerprint)
        return _prepared[scan]

    @cached_property
    def resolution_mm(self) -> float | None:
        """The effective FWHM as read from the image."""
        return read_resolution_mm(self.volume.values, self.volume.grid.spacing_mm)

    def work_ahead(self, detector: Model, runner: Runner) -> None:
        """Read the resolution on a second core, while this one surveys the scan."""
        if self._survey is not None:
            return
        with ThreadPoolExecutor(1) as pool:
            pool.submit(getattr, self, "resolution_mm")
            self.scores(detector, runner)

    def scores(self, detector: Model, runner: Runner) -> ScoreMap:
        """A detector's survey of the scan."""
        if self._survey is None or self._survey[0] is not detector:
            values, grid = self.volume.values, self.volume.grid
            self._survey = detector, search.survey(values, grid, detector, runner)
            self._landmarks = None
        return self._survey[1]

    def landmarks(self, scan: Scan, detector: Model, runner: Runner) -> dict[str, Any]:
        """See ``Estimate.landmarks``."""
        if scan.tracer not in (None, "FDG"):
            return no_landmarks("the detector knows the organs by FDG only")
        if search.reasons_to_doubt(scan):
            return no_landmarks("the scan shows too little anatomy")
        scores = self.scores(detector, runner)
        self._landmarks = self._landmarks or find_landmarks(scores)
        return self._landmarks
