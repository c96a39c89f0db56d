"""The scan as the networks see it: upright, and binned if its voxels are finer than they know."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from pet_tfa.estimation.detection.detector_input import average_into
from pet_tfa.estimation.fraction_block import Block
from pet_tfa.estimation.upright import Upright
from pet_tfa.grid import Grid, grow_region, relative
from pet_tfa.result import FRACTION_TOLERANCE
from pet_tfa.scan import Scan

FINEST_MM = 1.55


@dataclass(frozen=True, eq=False)
class WorkingVolume:
    """A scan's values on the grid that inference runs on, and the way back to the scan's own."""

    values: np.ndarray
    grid: Grid
    upright: Upright
    binning: np.ndarray

    @classmethod
    def of(cls, scan: Scan) -> WorkingVolume:
        """Prepare a scan. Unless it has to be binned, nothing is copied."""
        upright = Upright.of(scan.grid)
        values, grid = upright.turn(scan.values), upright.grid
        binning = np.ceil(FINEST_MM / grid.spacing_mm).astype(int)
        if binning.max() > 1:
            values = np.pad(
                values, [(0, extra) for extra in -np.array(grid.shape) % binning], "edge"
            )
            values = average_into(values, binning)
            grid = Grid(values.shape, grid.refine(1 / binning).affine)
        return cls(values, grid, upright, binning)

    def to_scan(self, block: Block) -> Block:
        """The same fractions on the scan's own grid."""
        if self.binning.max() > 1:
            block = self._unbinned(block)
        return Block(*self.upright.turn_back(block.region, block.fraction))

    def _unbinned(self, block: Block) -> Block:
        wide = grow_region(block.region, 1, self.grid.shape)
        fine = ndimage.zoom(block.over(wide), self.binning, order=1, mode="nearest", grid_mode=True)
        fine[fine < FRACTION_TOLERANCE] = 0
        fine[fine > 1 - FRACTION_TOLERANCE] = 1
        whole = tuple(
            slice(a.start * n, a.stop * n) for a, n in zip(wide, self.binning, strict=True)
        )
        inside = grow_region(whole, 0, self.upright.grid.shape)
        return Block(inside, fine[relative(inside, whole)])
