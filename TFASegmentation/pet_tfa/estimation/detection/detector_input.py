"""The detector's view of a scan: cubic voxels, relative to the body's own uptake."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from pet_tfa.estimation.networks.detector_architecture import CT_CHANNELS, SHELLS
from pet_tfa.grid import Region

COARSE_MM = 6.0
LEVEL_SAMPLES = 150_000
"""About so many voxels give the body's level; they are taken an odd number of voxels apart."""

LARGEST_BRAIN_ML, LEAST_HEAD_ML, HEAD_PER_BRAIN = 3500.0, 800.0, 0.4
"""A blurred brain's volume, and what must lie around it: more than the blurred rim of a phantom."""

HEAD_SHARES = (0.04, 0.25)
"""Scalp, face and neck have between these shares of the brain's uptake."""

STEPS_PER_LOG = 36
"""A byte then spans uptake from 0 to 350 times the body's level, in steps of 3%."""

RISE_GAIN = 4.0
AIR_HU = -1000.0

PREPROCESSING = (
    "u = image averaged into 6 mm voxels, over the median uptake of the body. "
    "Channels: ln(u + 0.3), min(u, 4) / 2, and 4 times the rise of "
    "the first above its maximum on the surface of a cube that reaches 2, 3 and 5 voxels around. "
    "A CT in HU on those voxels may add 1.5 + min(HU, 100) / 1000, and clip(HU, -150, 600) / 250; "
    "both are 0 where there is none."
)


def average_into(values: np.ndarray, ratios: ArrayLike) -> np.ndarray:
    """Means over cells ``ratios`` voxels wide, which start at the array's first corner.

    It works a slice at a time, so it needs little memory whatever the array's size and layout.
    """
    slices, *in_plane = map(_voxels_of_cells, values.shape, np.broadcast_to(ratios, 3))
    coarse = np.empty([len(voxels) for voxels, _ in (slices, *in_plane)], np.float32)
    for target, used, weights in zip(coarse, *slices, strict=True):
        plane = np.einsum("v,vyx->yx", weights, values[used])
        for voxels, shares in in_plane:  # The rows, and then the columns.
            plane = np.einsum("cv,cvx->cx", shares, plane[voxels]).T
        target[:] = plane
    return coarse


def _voxels_of_cells(size: int, ratio: float) -> tuple[np.ndarray, np.ndarray]:
    """Along one axis, a row for each cell: the voxels that it may reach, and their shares of it."""
    starts = np.arange(max(round(size / ratio), 1))[:, None] * ratio
    voxels = starts.astype(int) + np.arange(int(np.ceil(ratio)) + 1)
    ends = np.minimum(starts + ratio, size)
    shared = np.maximum(np.minimum(ends, voxels + 1) - np.maximum(starts, voxels), 0)
    return np.minimum(voxels, size - 1), (shared / shared.sum(1, keepdims=True)).astype(np.float32)


def cells_of(region: Region, ratios: np.ndarray, shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    """An index that picks, from what ``average_into`` gave, the cell of each voxel in a region."""
    return np.ix_(
        *(
            np.minimum((np.arange(axis.start, axis.stop) + 0.5) // ratio, size - 1).astype(int)
            for axis, ratio, size in zip(region, ratios, shape, strict=True)
        )
    )


def body_level(values: np.ndarray) -> float:
    """The median uptake of the body, whatever the units and however much air surrounds it."""
    positive = values[values > 0]
    ordered = np.sort(positive[:: 1 + 2 * (positive.size // (2 * LEVEL_SAMPLES))])
    if not ordered.size:
        return 0.0
    # Start from the level that half the tracer lies below, held down where a hot bladder or tumor
    # has most of it; then settle on the median of all that is not much darker.
    middle = np.searchsorted(np.cumsum(ordered, dtype=float), 0.5 * ordered.sum(dtype=float))
    air = np.searchsorted(ordered, 0.1 * ordered.mean())
    level = ordered[min(middle, int(air + 0.9 * (ordered.size - air)))]
    for _ in range(8):
        level = ordered[(np.searchsorted(ordered, 0.2 * level) + ordered.size) // 2]
    return float(level)


def tissue_level(values: np.ndarray, voxel_mm: float = COARSE_MM) -> float:
    """``body_level``, unless that is the brain's, as in a scan of the head: then the rest's."""
    level, voxel_ml = body_level(values), voxel_mm**3 / 1000
    low, high = np.multiply(HEAD_SHARES, level)
    if (bright_ml := np.count_nonzero(values >= high) * voxel_ml) > LARGEST_BRAIN_ML:
        return level
    around = values[(values > low) & (values < high)]
    is_head = around.size * voxel_ml >= max(LEAST_HEAD_ML, HEAD_PER_BRAIN * bright_ml)
    return float(np.median(around)) if is_head else level


def _running_max(values: np.ndarray, axis: int, width: int) -> np.ndarray:
    """Maxima over ``width`` voxels along an axis, which gets ``width - 1`` shorter."""
    values, covered = values.swapaxes(0, axis), 1
    while covered < width:
        step = min(covered, width - covered)
        values, covered = np.maximum(values[step:], values[:-step]), covered + step
    return values.swapaxes(0, axis)


def _brightest_on_shell(values: np.ndarray, reach: int) -> np.ndarray:
    """For each voxel, the maximum on the six faces of the cube that reaches so far around it."""
    padded, width = np.pad(values, reach), 2 * reach + 1
    along_z, along_y = _running_max(padded, 0, width), _running_max(padded, 1, width)
    across_z, across_y = _running_max(along_y, 2, width), _running_max(along_z, 2, width)
    across_x = _running_max(along_z, 1, width)
    brightest = np.zeros_like(values)
    for axis, faces in enumerate((across_z, across_y, across_x)):
        for start in (0, 2 * reach):
            face = faces[(slice(None),) * axis + (slice(start, start + values.shape[axis]),)]
            np.maximum(brightest, face, out=brightest)
    return brightest


def detector_inputs(
    relative: np.ndarray, ct: np.ndarray | None = None, takes_ct: bool = False
) -> np.ndarray:
    """The input channels, as a new first axis, for coarse uptake over the body level.

    A ball rises above the whole of a shell around it, whereas bowel, ureter and muscle run on
    through the shell. A small network does not learn to see that, so each shell is a channel.
    ``ct`` is in Hounsfield units, and NaN where it does not reach.
    """
    inputs = np.zeros((2 + len(SHELLS) + CT_CHANNELS * takes_ct, *relative.shape), np.float32)
    relative = np.maximum(relative, 0)
    log = np.log(relative + 0.3, out=inputs[0])
    np.minimum(relative / 2, 2, out=inputs[1])
    # Bytes make the many maxima several times faster.
    steps = np.minimum((log - float(np.log(0.3))) * STEPS_PER_LOG + 0.5, 255).astype(np.uint8)
    for channel, reach in zip(inputs[2:], SHELLS, strict=False):
        rise = steps - np.minimum(steps, _brightest_on_shell(steps, reach))
        np.multiply(rise, np.float32(RISE_GAIN / STEPS_PER_LOG), out=channel)
    if takes_ct and ct is not None:
        windows = 1.5 + ct.clip(AIR_HU, 100) / 1000, ct.clip(-150, 600) / 250
        for channel, window in zip(inputs[-CT_CHANNELS:], windows, strict=True):
            np.copyto(channel, window, where=~np.isnan(ct))
    return inputs
