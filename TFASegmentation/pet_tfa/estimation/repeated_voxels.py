"""Finding the voxels that a scan had before it was enlarged by nearest neighbour."""

from __future__ import annotations

import numpy as np

LINES_ACROSS = 48
FEWEST_STEPS = 8
LEAST_RATIO = 1.1
WIDEST_MM = 7.0
REGULAR_SHARE = 0.8
MISFIT_VOXELS = 0.7


def original_voxels(values: np.ndarray, axis: int, voxel_mm: float) -> tuple[float, float] | None:
    """Along an axis whose planes repeat: the index of the first original centre, and their step.

    The values of an enlarged image change only at evenly spaced places, give or take half a voxel.
    """
    lines = np.moveaxis(values, axis, 0)
    lines = lines[:, :: 1 + lines.shape[1] // LINES_ACROSS, :: 1 + lines.shape[2] // LINES_ACROSS]
    edges = np.flatnonzero((lines[1:] != lines[:-1]).any((1, 2))) + 0.5
    if len(runs := np.diff(edges)) < FEWEST_STEPS:
        return None
    is_single = runs <= runs.min() + 1  # Longer runs are air, which is the same throughout.
    steps = np.where(is_single, 1, np.round(runs / runs[is_single].mean()))
    numbers = np.r_[0, np.cumsum(steps)]
    ratio, first_edge = np.polyfit(numbers, edges, 1).tolist()
    is_even = np.abs(first_edge + ratio * numbers - edges).max() <= MISFIT_VOXELS
    if is_single.mean() < REGULAR_SHARE or not is_even:
        return None
    if ratio < LEAST_RATIO or ratio * voxel_mm > WIDEST_MM:
        return None
    return (first_edge + 0.5 + ratio / 2) % ratio - 0.5, ratio
