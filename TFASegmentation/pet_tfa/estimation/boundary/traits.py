"""What makes a lesion easy or hard to outline: its size, contrast, noise and blur."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from pet_tfa.fraction_block import Block
from pet_tfa.gaussian import blur
from pet_tfa.grid import Region, grow_region, relative
from pet_tfa.lesion import Traits

SMOOTHING_SIGMA_MM = 2.5
SURROUNDINGS_MM = 12.0
CALMING_MM = 6.0

DEEP_VALLEY = 0.5
"""Two peaks are apart if the uptake between them falls below this share of the lower one."""

SMALLEST_PART = 0.1


def smoothed(values: np.ndarray, region: Region, spacing_mm: np.ndarray) -> np.ndarray:
    """A block of the image with its noise calmed."""
    sigma = SMOOTHING_SIGMA_MM / spacing_mm
    wide = grow_region(region, 3 * sigma + 1, values.shape)
    smooth = ndimage.gaussian_filter(values[wide].astype(np.float32), sigma, truncate=3)
    return smooth[relative(region, wide)]


def relative_noise(values: np.ndarray) -> float:
    """Median relative difference of a tissue voxel from its 3x3x3 mean: high at low counts."""
    values = values.astype(np.float32)
    local = ndimage.uniform_filter(values, 3)
    tissue = local > max(0.25 * float(local.mean()), 0)
    return float(np.median(np.abs(values[tissue] / local[tissue] - 1))) if tissue.any() else 0.0


def _unevenness(
    fraction: np.ndarray, excess: np.ndarray, spacing_mm: np.ndarray, resolution_mm: float
) -> float:
    """Each core voxel's ``excess`` over the background is corrected for blur, with noise calmed."""
    core = fraction >= min(0.5, fraction.max())
    recovered = blur(fraction, np.hypot(resolution_mm, CALMING_MM), spacing_mm)[core]
    heights = blur(excess, CALMING_MM, spacing_mm)[core] / np.maximum(recovered, 0.05)
    return float(min(heights.std() / max(heights.mean(), 1e-30), 1))


def _lobing(fraction: np.ndarray) -> float:
    voxels, weights = np.argwhere(fraction > 0).astype(float), fraction[fraction > 0]
    voxels -= np.average(voxels, 0, weights)
    moments = (voxels.T * weights) @ voxels / weights.sum() + np.eye(3) / 12
    # In units of the moments, an ellipsoid with the lesion's volume is a ball of this radius.
    radius = np.cbrt(3 / (4 * np.pi) * weights.sum() / np.sqrt(np.linalg.det(moments)))
    squares = (voxels @ np.linalg.inv(moments) * voxels).sum(1)
    return float(np.average(squares > (1.1 * radius) ** 2, weights=weights))


def traits_of(
    lesion: Block, values: np.ndarray, spacing_mm: np.ndarray, resolution_mm: float
) -> Traits:
    """Measure a lesion in the volume that it was found in."""
    reach = np.ceil(SURROUNDINGS_MM / spacing_mm).astype(int)
    region = grow_region(lesion.region, reach, values.shape)
    fraction, uptake = lesion.over(region), values[region]
    shell = ndimage.maximum_filter(fraction > 0, 2 * reach + 1) & (fraction == 0)
    inside = max(float(np.average(uptake, weights=fraction)), 1e-30)
    around = np.quantile(uptake[shell], (0.5, 0.75)) if shell.any() else np.zeros(2)
    contrast, prominence = (inside / np.maximum(around, inside / 100)).tolist()
    voxel_mm = float(np.cbrt(spacing_mm.prod()))
    return Traits(
        diameter_mm=voxel_mm * float(np.cbrt(6 / np.pi * fraction.sum())),
        softness=float((fraction * (1 - fraction)).sum() / fraction.sum()),
        contrast=contrast,
        prominence=prominence,
        noise=relative_noise(uptake),
        resolution_mm=resolution_mm,
        voxel_mm=voxel_mm,
        unevenness=_unevenness(fraction, uptake - float(around[0]), spacing_mm, resolution_mm),
        lobing=_lobing(lesion.fraction),
    )


def has_separate_parts(lesion: Block, values: np.ndarray, spacing_mm: np.ndarray) -> bool:
    """Whether a lesion holds two sizeable foci with a deep valley between, and so may be two."""
    height = smoothed(values, lesion.region, spacing_mm) * lesion.core
    if height.max() <= 0:
        return False
    for level in DEEP_VALLEY * height.max() * 0.8 ** np.arange(8):
        labels, count = ndimage.label(height > level)
        if count > 1:
            sizes = np.bincount(labels.ravel(), minlength=count + 1)
            tall = np.unique(labels[height * DEEP_VALLEY >= level])
            if np.count_nonzero(sizes[tall] >= SMALLEST_PART * sizes[1:].sum()) > 1:
                return True
    return False
