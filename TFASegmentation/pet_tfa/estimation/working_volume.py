"""The scan as the networks see it: upright, and on voxels of a size that they know."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from pet_tfa.estimation.detection.detector_input import average_into
from pet_tfa.estimation.repeated_voxels import original_voxels
from pet_tfa.estimation.upright import Upright
from pet_tfa.fraction_block import FRACTION_TOLERANCE, Block
from pet_tfa.grid import Grid, grow_region
from pet_tfa.scan import Scan

FINEST_MM = 1.55


@dataclass(frozen=True, eq=False)
class WorkingVolume:
    """A scan's values on the grid that inference runs on, and the way back to the scan's own.

    Attributes:
        native_mm: The scan's voxel size, before any enlargement by nearest neighbour.
    """

    values: np.ndarray
    grid: Grid
    upright: Upright
    native_mm: np.ndarray

    @classmethod
    def of(cls, scan: Scan) -> WorkingVolume:
        """Prepare a scan: drop repeated planes, then bin fine voxels. Most need no copy."""
        upright = Upright.of(scan.grid)
        values, grid = _without_repeats(upright.turn(scan.values), upright.grid)
        native_mm = grid.spacing_mm
        binning = np.ceil(FINEST_MM / native_mm).astype(int)
        if binning.max() > 1:
            values = np.pad(
                values, [(0, extra) for extra in -np.array(grid.shape) % binning], "edge"
            )
            values = average_into(values, binning)
            grid = Grid(values.shape, grid.refine(1 / binning).affine)
        return cls(values, grid, upright, native_mm)

    @property
    def is_resampled(self) -> bool:
        """Whether its voxels are larger than the scan's."""
        return self.grid is not self.upright.grid

    def to_scan(self, block: Block) -> Block:
        """The same fractions on the scan's own grid."""
        if self.is_resampled:
            block = _interpolated(block, self.grid, self.upright.grid)
        return Block(*self.upright.turn_back(block.region, block.fraction))

    def from_scan(self, block: Block) -> Block:
        """The inverse of ``to_scan``."""
        block = Block(*self.upright.turn_block(block.region, block.fraction))
        return _interpolated(block, self.upright.grid, self.grid) if self.is_resampled else block


def _interpolated(block: Block, old: Grid, new: Grid) -> Block:
    wide = grow_region(block.region, 1, old.shape)
    corners = np.array([(axis.start - 0.5, axis.stop - 0.5) for axis in wide]).T
    starts, stops = np.round(new.to_index(old.to_lps(corners)) + 0.5).astype(int)
    region = grow_region(tuple(map(slice, starts, np.maximum(stops, starts + 1))), 0, new.shape)
    target, source = new.crop(region), old.crop(wide)
    mapping = np.linalg.inv(source.affine) @ target.affine
    fraction = ndimage.affine_transform(
        block.over(wide), mapping, output_shape=target.shape, order=1, mode="nearest"
    )
    fraction[fraction < FRACTION_TOLERANCE] = 0
    fraction[fraction > 1 - FRACTION_TOLERANCE] = 1
    return Block(region, fraction)


def _without_repeats(values: np.ndarray, grid: Grid) -> tuple[np.ndarray, Grid]:
    for axis, size in enumerate(values.shape):
        if found := original_voxels(values, axis, grid.spacing_mm[axis]):
            first, ratio = found
            # A voxel that the scan's end cuts is kept, so that the new grid covers the old.
            first -= ratio * (first - ratio / 2 > -0.49)
            centres = np.arange(first, size - 0.51 + ratio / 2, ratio)
            values = values.take(np.round(centres).astype(int), axis, mode="clip")
            affine = grid.affine.copy()
            affine[:, 3] += first * affine[:, axis]
            affine[:, axis] *= ratio
            grid = Grid(values.shape, affine)
    return values, grid
