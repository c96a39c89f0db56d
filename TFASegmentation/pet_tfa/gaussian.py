"""Gaussian blur that has the stated width even where that is less than a voxel."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

FWHM_PER_SIGMA = 2.3548

NARROWEST_SAMPLED_SIGMA = 0.55
"""In voxels. A narrower Gaussian loses variance when sampled, so three taps stand in for it."""


def blur(values: np.ndarray, fwhm_mm: ArrayLike, spacing_mm: np.ndarray) -> np.ndarray:
    """A float32 copy, blurred by one FWHM or by one for each axis. The edge voxels repeat."""
    blurred = values.astype(np.float32)
    for axis, sigma in enumerate(np.asarray(fwhm_mm) / FWHM_PER_SIGMA / spacing_mm):
        if sigma >= NARROWEST_SAMPLED_SIGMA:
            blurred = ndimage.gaussian_filter1d(blurred, sigma, axis, mode="nearest", truncate=3.5)
        elif sigma > 0:
            blurred = _three_taps(blurred, axis, float(sigma**2 / 2))
    return blurred


def neighbour_mean(values: np.ndarray) -> np.ndarray:
    """The mean over 3 x 3 x 3 float voxels. The edge voxels repeat."""
    for axis in range(3):
        values = _three_taps(values, axis, 1 / 3)
    return values


def _three_taps(values: np.ndarray, axis: int, side: float) -> np.ndarray:
    """Several times as fast as scipy's filters, which copy each line."""
    values = values.swapaxes(0, axis)
    mixed, shared = values * (1 - 2 * side), values * side
    mixed[1:] += shared[:-1]
    mixed[:-1] += shared[1:]
    mixed[0] += shared[0]
    mixed[-1] += shared[-1]
    return mixed.swapaxes(0, axis)
