"""From the values of a volume node to those of its scan."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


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

    @property
    def typical_slope(self) -> float:
        """The scan's units for one of the node's, over the slices that hold anything."""
        slopes = [abs(slope) for slope in self.slopes or () if slope]
        return float(np.median(slopes)) if slopes else 1.0
