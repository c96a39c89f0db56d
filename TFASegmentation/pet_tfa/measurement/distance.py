"""Distance between the surfaces of two fraction maps."""

from __future__ import annotations

import itertools

import numpy as np

from pet_tfa.grid import Grid, bounding_region

_SAMPLE_MM = 1.0
_MAX_QUERIES = 20_000
_CELLS_AT_ONCE = 10_000


def hausdorff_95_mm(first: np.ndarray, second: np.ndarray, grid: Grid) -> float | None:
    """The larger of the two directed 95th percentiles of surface-to-surface distance.

    A map's surface is where its trilinear interpolation crosses half of its largest value. The
    result is 0 if both maps are empty, and None if one is.
    """
    from scipy.spatial import KDTree

    filled = [bool(fraction.max() > 0) for fraction in (first, second)]
    if not all(filled):
        return None if any(filled) else 0.0
    surfaces = [_surface_points_mm(fraction, grid) for fraction in (first, second)]
    percentiles = []
    for source, target in itertools.permutations(surfaces):
        if len(source) > _MAX_QUERIES:
            source = np.random.default_rng(0).choice(source, _MAX_QUERIES, replace=False)
        percentiles.append(np.percentile(KDTree(target).query(source)[0], 95))
    return float(max(percentiles))


def _surface_points_mm(fraction: np.ndarray, grid: Grid) -> np.ndarray:
    """LPS points about a millimetre apart. Only the cells that the surface cuts are refined."""
    region = bounding_region(fraction)
    assert region is not None
    crop = fraction[region].astype(np.float32)
    heights = np.pad(crop / crop.max(), 1) - np.float32(0.5)
    cells = np.lib.stride_tricks.sliding_window_view(heights, (2, 2, 2))
    corners_inside = sum(cells[..., i, j, k] >= 0 for i, j, k in np.ndindex(2, 2, 2))
    cut = np.argwhere((corners_inside > 0) & (corners_inside < 8))
    splits = np.clip(np.round(grid.spacing_mm / _SAMPLE_MM), 1, 8).astype(int)
    indices = [
        _crossings(cells[tuple(origins.T)], origins, splits)
        for origins in np.array_split(cut, len(cut) // _CELLS_AT_ONCE + 1)
    ]
    return grid.crop(region).to_lps(np.concatenate(indices) - 1)


def _crossings(corners: np.ndarray, origins: np.ndarray, splits: np.ndarray) -> np.ndarray:
    """Fractional indices at which lines through cells of (n, 2, 2, 2) heights cross zero."""
    found = []
    for axis in range(3):
        across = [other for other in range(3) if other != axis]
        u, v = ((np.arange(splits[other]) + 0.5) / splits[other] for other in across)
        faces = np.moveaxis(corners, axis + 1, 0)
        start, end = np.stack([1 - u, u], 1) @ faces @ np.stack([1 - v, v])
        hits = cell, row, column = np.nonzero((start >= 0) != (end >= 0))
        points = origins[cell].astype(float)
        points[:, axis] += start[hits] / (start[hits] - end[hits])
        points[:, across] += np.stack([u[row], v[column]], 1)
        found.append(points)
    return np.concatenate(found)
