"""Turning a scan so that its array axes run towards the head, the back and the left."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from pet_tfa.grid import Grid, Region


@dataclass(frozen=True, eq=False)
class Upright:
    """A reordering of axes, with no resampling, so results do not depend on how a scan is stored.

    Attributes:
        order: For each upright axis, the stored axis that runs most nearly that way.
        flipped: The upright axes whose stored axis runs the opposite way.
        grid: The grid of the turned array.
    """

    order: tuple[int, ...]
    flipped: tuple[int, ...]
    grid: Grid

    @classmethod
    def of(cls, stored: Grid) -> Upright:
        """The turn that sets this grid upright."""
        cosines = (stored.affine[:3, :3] / stored.spacing_mm)[::-1]
        order = max(permutations(range(3)), key=lambda axes: np.abs(cosines[range(3), axes]).sum())
        flipped = tuple(axis for axis in range(3) if cosines[axis, order[axis]] < 0)
        shape = tuple(stored.shape[axis] for axis in order)
        affine = stored.affine[:, [*order, 3]]
        for axis in flipped:
            affine[:, 3] += affine[:, axis] * (shape[axis] - 1)
            affine[:, axis] *= -1
        return cls(order, flipped, Grid(shape, affine))

    def turn(self, stored: np.ndarray) -> np.ndarray:
        """An upright view of a stored array."""
        return np.flip(stored.transpose(self.order), self.flipped)

    def turn_block(self, region: Region, block: np.ndarray) -> tuple[Region, np.ndarray]:
        """A stored block and its place, upright."""
        return self._mirrored(tuple(region[axis] for axis in self.order)), self.turn(block)

    def turn_back(self, region: Region, block: np.ndarray) -> tuple[Region, np.ndarray]:
        """An upright block and its place, as stored."""
        spans, back = self._mirrored(region), np.argsort(self.order)
        stored = np.flip(block, self.flipped).transpose(back)
        return tuple(spans[axis] for axis in back), stored.copy()

    def _mirrored(self, region: Region) -> Region:
        return tuple(
            slice(size - span.stop, size - span.start) if axis in self.flipped else span
            for axis, (span, size) in enumerate(zip(region, self.grid.shape, strict=True))
        )
