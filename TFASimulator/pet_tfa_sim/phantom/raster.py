"""Tumors on cells far finer than a voxel, and the true fractions that follow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pet_tfa.grid import Grid, Region, bounding_region
from pet_tfa_sim.phantom.tumor import Axes, Tumor

CELLS_PER_RADIUS = 12
"""Cells are at most this share of a tumor's radius; a sphere's volume is then right to 0.2%."""

_SPLITS = (2, 3, 4, 8, 12, 16, 20, 24, 28, 32)


@dataclass(frozen=True, eq=False)
class TumorRaster:
    """One tumor over a block of voxels, each split into fine cells.

    Attributes:
        region: The block, in voxels.
        splits: Cells per voxel along each array axis.
        occupancy: Share of each cell that is tumor.
        uptake: SUV of the tumor tissue in each cell.
    """

    region: Region
    splits: tuple[int, int, int]
    occupancy: np.ndarray
    uptake: np.ndarray

    @property
    def fraction(self) -> np.ndarray:
        """Share of each voxel of ``region`` that is tumor."""
        cells = self.occupancy
        for axis, split in enumerate(self.splits):
            shape = (*cells.shape[:axis], -1, split, *cells.shape[axis + 1 :])
            cells = cells.reshape(shape).mean(axis + 1)
        return cells


def grid_axes(grid: Grid) -> Axes:
    """The z, y and x of the voxel centres of an axial grid."""
    origins = grid.affine[2::-1, 3]
    z, y, x = (
        (origin + step * np.arange(size)).astype(np.float32)
        for origin, step, size in zip(origins, grid.spacing_mm, grid.shape, strict=True)
    )
    return z[:, None, None], y[None, :, None], x[None, None, :]


def rasterise(
    tumor: Tumor, grid: Grid, splits: tuple[int, int, int] | None = None
) -> TumorRaster | None:
    """Sample a tumor on an axial grid, or return None if it lies outside.

    By default the cells suit the tumor's size. With ``splits`` of (1, 32, 32) on a grid of one
    slice, this is the paper's 2-D tumor: the cross-section through the middle of that slice.
    """
    corners = np.vstack([lobe.bounds_mm() for lobe in tumor.lobes])
    indices = grid.to_index(corners[:, ::-1])
    starts = np.maximum(np.round(indices.min(0)), 0).astype(int)
    stops = np.minimum(np.round(indices.max(0)) + 1, grid.shape).astype(int)
    if np.any(stops <= starts):
        return None
    if splits is None:
        needed = grid.spacing_mm * CELLS_PER_RADIUS / tumor.lobes[0].radius_mm
        axial, across = (next((s for s in _SPLITS if s >= n), _SPLITS[-1]) for n in needed[:2])
        splits = (axial, across, across)

    fine = grid.crop(tuple(map(slice, starts, stops))).refine(splits)
    depth, uptake = tumor.sample(grid_axes(fine))
    cell_mm = float(fine.spacing_mm[np.array(splits) > 1].max())
    occupancy = np.clip(0.5 + depth / cell_mm, 0, 1)
    used = bounding_region(occupancy > 0)
    if used is None:
        return None
    first = np.array([axis.start for axis in used]) // splits
    last = -(-np.array([axis.stop for axis in used]) // splits)
    cells = tuple(map(slice, first * splits, last * splits))
    region = tuple(map(slice, (starts + first).tolist(), (starts + last).tolist()))
    return TumorRaster(region, splits, occupancy[cells], uptake[cells])


def total_fraction(tumors: Sequence[TumorRaster], shape: tuple[int, ...]) -> np.ndarray:
    """The true fraction map of tumors that do not overlap."""
    fraction = np.zeros(shape, np.float32)
    for tumor in tumors:
        fraction[tumor.region] += tumor.fraction
    return np.minimum(fraction, 1)
