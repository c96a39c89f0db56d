"""A threshold half way from the background to the peak."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

PEAK_RADIUS_MM = 6.2
"""Of a sphere of 1 ml."""

TOP_SHARE = 0.7
SHELL_MM = (12.0, 20.0)


def corrected_peak_threshold(values: np.ndarray, spacing_mm: np.ndarray) -> float:
    """(peak + background) / 2, for a box around one tumor.

    The peak is the highest mean over 1 ml. The background is the median from 12 to 20 mm outside
    what is above 70% of the peak, or of the box's outermost voxels where it has no such shell.
    """
    reach = np.floor(PEAK_RADIUS_MM / spacing_mm).astype(int)
    offsets = np.moveaxis(np.indices(2 * reach + 1), 0, -1) - reach
    ball = np.linalg.norm(offsets * spacing_mm, axis=-1) <= PEAK_RADIUS_MM
    peak = ndimage.correlate(values, ball / ball.sum(), mode="nearest").max()
    away_mm = ndimage.distance_transform_edt(values < TOP_SHARE * peak, spacing_mm)
    shell = (away_mm >= min(SHELL_MM[0], away_mm.max())) & (away_mm <= SHELL_MM[1])
    return float(peak + np.median(values[shell if shell.any() else away_mm > 0])) / 2
