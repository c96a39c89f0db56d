"""From stacked planar contours to fractions. Each contour stands for a slab one slice thick."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from pet_tfa import limits
from pet_tfa.errors import InputError
from pet_tfa.grid import Grid
from pet_tfa.reading.delineations.polygons import coverage
from pet_tfa.reading.delineations.resample import corners_mm, overlap_weights

SAMPLES_PER_SIDE = 16
"""Points along each side of a target voxel at which the contours are tested."""

THICKEST_SLICE_MM = 10.0
"""Planes further apart than this belong to separate objects."""

_SAME_PLANE_MM = 0.15
_OBLIQUE_SPLITS = 4

Contours = Sequence[np.ndarray]
"""Closed contours, each an array of (x, y, z) in LPS millimetres."""


def rasterise(
    contours: Contours, others: Callable[[], Contours], target: Grid, *, xor: bool
) -> tuple[np.ndarray, Grid]:
    """Fractions on a grid that lies in the contours' planes, and is the target's where it can be.

    Args:
        contours: The structure. It must enclose some area.
        others: Every contour of the file, in case the structure alone does not show its spacing.
        target: The grid on which the fractions are wanted in the end.
        xor: Whether overlapping contours cancel.
    """
    lattice, splits = _lattice(_normal(contours), target)
    indices = [lattice.to_index(contour) for contour in contours]
    slice_mm = lattice.spacing_mm[0]
    if max(np.ptp(points[:, 0]) for points in indices) * slice_mm > 1:
        raise InputError("its contours do not lie in parallel planes")
    levels, planes = _planes(contours, lattice)
    step = _step(levels, lambda: _planes(others(), lattice)[0], slice_mm, splits)
    # Neighbours meet half-way, so that rounded positions leave neither cracks nor overlaps.
    halves = np.where(np.diff(levels) < 1.5 * step, np.diff(levels), step) / 2
    lows, highs = levels - np.r_[step / 2, halves], levels + np.r_[halves, step / 2]

    points = np.concatenate(indices)
    bounds = lattice.to_index(corners_mm(target))
    low = np.maximum(np.r_[lows[0], points.min(axis=0)[1:]], bounds.min(axis=0))
    high = np.minimum(np.r_[highs[-1], points.max(axis=0)[1:]], bounds.max(axis=0))
    if (high <= low).any():
        raise InputError("it lies wholly outside the scan")
    start, stop = np.floor(low + 0.5).astype(int), np.ceil(high + 0.5).astype(int)
    grid = lattice.crop(tuple(map(slice, start, stop)))
    limits.check_voxels(grid.shape, "it")

    array = np.zeros(grid.shape, np.float32)
    weights = overlap_weights(lows - start[0], highs - start[0], grid.shape[0])
    for plane, shares in enumerate(weights.T):
        if (touched := np.flatnonzero(shares)).size:
            polygons = [indices[i][:, 1:] - start[1:] for i in np.flatnonzero(planes == plane)]
            covered = coverage(polygons, grid.shape[1:], SAMPLES_PER_SIDE // splits, xor=xor)
            array[touched] += shares[touched, None, None] * covered
    return array, grid


def vector_area_mm2(contour: np.ndarray) -> np.ndarray:
    """The contour's normal, as long as its area is large."""
    centred = contour - contour[0]
    return np.cross(centred, np.roll(centred, -1, axis=0)).sum(axis=0) / 2


def _normal(contours: Contours) -> np.ndarray:
    areas = np.array([vector_area_mm2(contour) for contour in contours])
    largest = areas[np.linalg.norm(areas, axis=1).argmax()]
    total = np.sign(areas @ largest) @ areas
    return total / np.linalg.norm(total)


def _lattice(normal: np.ndarray, target: Grid) -> tuple[Grid, int]:
    """An unbounded grid whose slices have that normal, and how many of its voxels span one."""
    directions = target.affine[:3, :3] / target.spacing_mm
    across = int(np.abs(normal @ directions).argmax())
    order = [across, *(axis for axis in range(3) if axis != across)]
    affine = target.affine[:, [*order, 3]]
    if np.linalg.norm(np.cross(normal, directions[:, across])) < 5e-4:
        return Grid((1, 1, 1), affine), 1
    down = np.cross(normal, directions[:, order[2]])
    down /= np.linalg.norm(down)
    axes = np.column_stack([normal, down, np.cross(normal, down)])
    affine[:3, :3] = axes * target.spacing_mm[order] / _OBLIQUE_SPLITS
    return Grid((1, 1, 1), affine), _OBLIQUE_SPLITS


def _planes(contours: Contours, lattice: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The rising slice coordinates of the distinct planes, and the plane of each contour."""
    heights = lattice.to_index([contour.mean(axis=0) for contour in contours])[:, 0]
    rising = np.sort(heights)
    levels = rising[np.r_[True, np.diff(rising) * lattice.spacing_mm[0] > _SAME_PLANE_MM]]
    return levels, np.searchsorted(levels, heights, side="right") - 1


def _step(
    levels: np.ndarray, all_levels: Callable[[], np.ndarray], slice_mm: float, splits: int
) -> float:
    """The spacing of the images that were drawn on, in lattice slices. The file does not state it.

    It is the smallest gap between planes. Where too few planes show that, the images are taken
    to be spaced like the target.
    """
    gaps = np.diff(levels)
    if gaps.size < 2 or gaps.min() * slice_mm > THICKEST_SLICE_MM:
        gaps = np.diff(all_levels())
    if not gaps.size or gaps.min() * slice_mm > THICKEST_SLICE_MM:
        return splits
    closest = gaps[gaps < 1.2 * gaps.min()]
    on_target_slices = splits == 1 and np.abs(levels - np.rint(levels)).max() < 0.05
    if on_target_slices and closest.size < 2 and closest[0] > 1:
        return 1
    return float(closest.mean())
