"""An estimate in the form that the scene keeps: all of it but the scan's voxels.

This is part of the scene's format (``scene.parameters.FORMAT_VERSION``).
"""

from __future__ import annotations

import base64
import zlib
from collections.abc import Collection
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from pet_tfa.grid import Grid
from pet_tfa.measurement import measure_lesions
from pet_tfa.result import Estimate, Lesion
from pet_tfa.scan import Scan
from TFASegmentationLib.volume import Volume, grid_from_json, grid_to_json

_FIGURES = ("mtv_ml", "suv_max", "suv_mean", "suv_peak", "tlg_g", "x_mm", "y_mm", "z_mm")


@dataclass(frozen=True)
class Calibration:
    """How a node's voxels become the scan's: ``slope * node[::step] + intercept``, by slice.

    It keeps SUV with a scene that is opened where the DICOM files are not.
    """

    step: int = 1
    slopes: list[float] | None = None
    intercepts: list[float] | None = None

    def apply(self, node_values: np.ndarray) -> np.ndarray:
        """The scan's values, as a new float32 array."""
        values = np.nan_to_num(node_values[:: self.step].astype(np.float32), False, 0, 0, 0)
        if self.slopes and self.intercepts:
            values *= np.array(self.slopes, np.float32)[:, None, None]
            values += np.array(self.intercepts, np.float32)[:, None, None]
        return values


@dataclass(frozen=True, eq=False)
class Record:
    """What ticking, comparing and exporting need.

    Attributes:
        estimate: The lesions, ticked or not. Once stored, its scan is all zeros.
        figures: For each lesion, the ``_FIGURES`` of its ``LesionMeasures``.
        volume_checksum: With ``volume_grid``, tells whether the node has changed since.
        suv_options: What the user said about SUV; see ``service.scans.open_scan``.
        from_dicom: Whether DICOM objects can be made for this scan.
    """

    estimate: Estimate
    figures: list[dict[str, Any]]
    volume_checksum: str
    volume_grid: Grid
    suv_options: dict[str, Any]
    calibration: Calibration
    from_dicom: bool

    @classmethod
    def of(
        cls,
        estimate: Estimate,
        volume: Volume,
        suv_options: dict[str, Any],
        calibration: Calibration,
    ) -> Record:
        """Measure an estimate of ``volume``, while its scan's voxels are at hand."""
        figures = [
            {name: getattr(measures, name) for name in _FIGURES}
            for measures in measure_lesions(estimate)
        ]
        from_dicom = estimate.scan.dicom is not None
        return cls(
            estimate, figures, volume.checksum, volume.grid, suv_options, calibration, from_dicom
        )

    def including(self, ids: Collection[int]) -> Record:
        """The same record with exactly these lesions ticked."""
        return replace(self, estimate=self.estimate.including(ids))

    def to_json(self) -> dict[str, Any]:
        """JSON values, with the lesions' fractions compressed and exact."""
        estimate, scan = self.estimate, self.estimate.scan
        return {
            "scan": {
                "grid": grid_to_json(scan.grid),
                "is_suv": scan.is_suv,
                "units_note": scan.units_note,
            },
            "lesions": [_lesion_to_json(lesion) for lesion in estimate.lesions],
            "model": dict(estimate.model),
            "settings": dict(estimate.settings),
            "warnings": list(estimate.warnings),
            "figures": self.figures,
            "volume_checksum": self.volume_checksum,
            "volume_grid": grid_to_json(self.volume_grid),
            "suv_options": self.suv_options,
            "calibration": asdict(self.calibration),
            "from_dicom": self.from_dicom,
        }

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Record:
        """The inverse of ``to_json``."""
        grid = grid_from_json(content["scan"]["grid"])
        zeros = np.broadcast_to(np.float32(0), grid.shape)
        estimate = Estimate(
            Scan(zeros, grid, content["scan"]["is_suv"], content["scan"]["units_note"]),
            tuple(_lesion_from_json(lesion) for lesion in content["lesions"]),
            content["model"],
            content["settings"],
            tuple(content["warnings"]),
        )
        return cls(
            estimate,
            content["figures"],
            content["volume_checksum"],
            grid_from_json(content["volume_grid"]),
            content["suv_options"],
            Calibration(**content["calibration"]),
            content["from_dicom"],
        )


def _lesion_to_json(lesion: Lesion) -> dict[str, Any]:
    packed = zlib.compress(lesion.fraction.astype("<f4").tobytes(), level=1)
    return {
        "id": int(lesion.id),
        "region": [[int(axis.start), int(axis.stop)] for axis in lesion.region],
        "fraction": base64.b64encode(packed).decode("ascii"),
        "found_by": lesion.found_by,
        "confidence": None if lesion.confidence is None else float(lesion.confidence),
        "included": bool(lesion.included),
        "mtv_interval_ml": lesion.mtv_interval_ml and [float(v) for v in lesion.mtv_interval_ml],
    }


def _lesion_from_json(content: dict[str, Any]) -> Lesion:
    fraction = np.frombuffer(zlib.decompress(base64.b64decode(content["fraction"])), "<f4")
    interval = content["mtv_interval_ml"]
    return Lesion(
        content["id"],
        tuple(slice(start, stop) for start, stop in content["region"]),
        fraction.astype(np.float32).reshape([stop - start for start, stop in content["region"]]),
        content["found_by"],
        content["confidence"],
        content["included"],
        (interval[0], interval[1]) if interval else None,
    )
