"""The cube of cells through which the selector sees a lesion, whatever its size.

Places are in millimetres along the array's axes, from the centre of its first voxel. A function
that takes ``xp``, which is numpy or torch, works on batches and serves training too.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pet_tfa.fraction_block import Block
from pet_tfa.grid import Region, grow_region

Array = Any
"""Of numpy or of torch."""

CELLS = 32
MIDDLE = (CELLS - 1) / 2
SMALLEST_MM, FIRST_MM, LARGEST_MM = 96.0, 176.0, 640.0
"""Sides of a window. The second is around a click, before the lesion's size is known."""

REACH = 0.03
"""A lesion has no fraction where its softened mask is lower: 8 mm outside a small one."""


def side_for(length_mm: Array) -> Array:
    """The side of the window for a lesion of this greatest length."""
    return (1.5 * length_mm + 36).clip(SMALLEST_MM, LARGEST_MM)


def resampled(cubes: Array, weights: Sequence[Array]) -> Array:
    """Volumes (items, z, y, x), with a matrix (items, new, old) applied along each axis."""
    z, y, x = weights
    items, _, rows, columns = cubes.shape
    cubes = (z @ cubes.reshape(items, -1, rows * columns)).reshape(items, -1, rows, columns)
    return y[:, None] @ cubes @ x.swapaxes(1, 2)[:, None]


def softened(xp: Any, masks: Array, cell_mm: Array, places: Sequence[Array]) -> Array:
    """Masks over windows, blurred to a height of 1, at places (items, count) in cells per axis.

    The blur is as wide as a rough mask's error, and turns depth within it into a number.
    """
    sigma = (3 / cell_mm + 0.45)[:, None, None]
    cells = xp.ones_like(masks[:, 0, 0]).cumsum(1) - 1

    def blur(at: Array) -> Array:
        return xp.exp(-(((at[:, :, None] - cells[:, None]) / sigma) ** 2).clip(0, 50) / 2)

    height = xp.amax(resampled(masks, [blur(cells)] * 3), (1, 2, 3)).clip(1e-6, None)
    return resampled(masks, [blur(at) for at in places]) / height[:, None, None, None]


@dataclass(frozen=True, eq=False)
class Window:
    """A cube over a volume of this shape and voxel size."""

    centre_mm: np.ndarray
    side_mm: float
    shape: tuple[int, ...]
    spacing_mm: np.ndarray

    @property
    def cell_mm(self) -> float:
        """The side of a cell."""
        return self.side_mm / CELLS

    @property
    def voxels(self) -> np.ndarray:
        """A row for each axis: where the cells lie, as fractional indices of the volume."""
        return self.to_voxels(np.arange(CELLS)[:, None]).T

    def to_voxels(self, cells: np.ndarray) -> np.ndarray:
        """Indices (..., 3) of the volume, for those of cells."""
        return (self.centre_mm + (cells - MIDDLE) * self.cell_mm) / self.spacing_mm

    def to_cells(self, voxels: np.ndarray) -> np.ndarray:
        """The inverse of ``to_voxels``."""
        return (voxels * self.spacing_mm - self.centre_mm) / self.cell_mm + MIDDLE

    def within(self, region: Region) -> np.ndarray:
        """Which cells lie in a block of voxels. Along each axis, the nearest one always does."""
        middles = np.array([[axis.start + axis.stop - 1] for axis in region]) / 2
        halves = np.array([[axis.stop - axis.start] for axis in region]) / 2
        away = np.abs(self.voxels - middles)
        z, y, x = away <= np.maximum(halves, away.min(1, keepdims=True))
        return z[:, None, None] & y[:, None] & x

    def take(self, values: np.ndarray) -> np.ndarray:
        """The volume on the cells. Its edge voxels repeat."""
        region, weights = self._sampling()
        return resampled(values[region][None], weights)[0]

    def take_block(self, block: Block) -> np.ndarray:
        """Fractions on the cells."""
        region, weights = self._sampling()
        return resampled(block.over(region)[None], weights)[0]

    def _sampling(self) -> tuple[Region, list[np.ndarray]]:
        """Linear interpolation, widened where a cell holds several voxels."""
        voxels = np.clip(self.voxels, 0, np.array(self.shape)[:, None] - 1)
        widths = np.maximum(0.7 * self.cell_mm / self.spacing_mm, 1)
        seen = tuple(slice(int(at[0]), int(at[-1]) + 1) for at in voxels)
        region, weights = grow_region(seen, widths, self.shape), []
        for at, axis, width in zip(voxels, region, widths, strict=True):
            shares = np.maximum(width - np.abs(at[:, None] - np.arange(axis.start, axis.stop)), 0)
            weights.append((shares / shares.sum(1, keepdims=True))[None].astype(np.float32))
        return region, weights

    def soft_mask(self, mask: np.ndarray, region: Region) -> np.ndarray:
        """A mask of the cells, ``softened``, over a block of voxels."""
        origin = self.to_cells(np.zeros(3))
        places = [
            (first + np.arange(axis.start, axis.stop) * step)[None].astype(np.float32)
            for first, axis, step in zip(
                origin, region, self.spacing_mm / self.cell_mm, strict=True
            )
        ]
        return softened(
            np, mask[None].astype(np.float32), np.full(1, self.cell_mm, np.float32), places
        )[0]
