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
            taps = [sigma**2 / 2, 1 - sigma**2, sigma**2 / 2]
            blurred = ndimage.correlate1d(blurred, taps, axis, mode="nearest")
    return blurred


def neighbour_mean(values: np.ndarray) -> np.ndarray:
    """The mean over 3 x 3 x 3 voxels; the edge voxels repeat. scipy's is several times slower."""
    for axis in range(3):
        single = values.swapaxes(0, axis)
        total = single.copy("K")
        total[1:] += single[:-1]
        total[:-1] += single[1:]
        total[0] += single[0]
        total[-1] += single[-1]
        values = total.swapaxes(0, axis)
    return values / 27
