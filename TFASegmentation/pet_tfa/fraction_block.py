"""Fraction maps that cover only a block of the scan, and their split into lesions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pet_tfa.grid import (
    Region,
    absolute,
    bounding_region,
    common_region,
    enclosing,
    relative,
    voxel_region,
)

FRACTION_TOLERANCE = 0.02
"""A network never outputs exactly 0 or 1; fractions this close to either are snapped to it."""

CORE_FRACTION = 0.3
"""Voxels above this hold a lesion together; weaker ones only fringe it."""

FRINGE_VOXELS = 3


@dataclass(frozen=True, eq=False)
class Block:
    """Fractions over a region of the scan; they are zero everywhere else."""

    region: Region
    fraction: np.ndarray = field(repr=False)

    @property
    def core(self) -> np.ndarray:
        """Which voxels are at least half tumor, or as near as it gets."""
        return self.fraction >= min(0.5, self.fraction.max())

    def over(self, region: Region) -> np.ndarray:
        """The fractions over another region."""
        values = np.zeros([axis.stop - axis.start for axis in region], np.float32)
        if shared := common_region(self.region, region):
            values[relative(shared, region)] = self.fraction[relative(shared, self.region)]
        return values

    def at(self, index: Sequence[int]) -> float:
        """The fraction of one voxel."""
        return self.over(voxel_region(index)).item()

    def touches(self, index: Sequence[int], near: Region) -> bool:
        """Whether it holds some of a voxel, or its core lies in a block around that."""
        return self.at(index) > 0 or bool(self.over(near).max() >= CORE_FRACTION)

    def joined(self, other: Block) -> Block:
        """The larger of the two fractions in each voxel."""
        region = enclosing([self.region, other.region])
        return Block(region, np.maximum(self.over(region), other.over(region)))

    def trimmed(self) -> Block | None:
        """The smallest block with the same content, or None if that is nothing."""
        used = bounding_region(self.fraction > 0)
        if used is None:
            return None
        return Block(absolute(used, self.region), self.fraction[used])

    def lesions(self) -> list[Block]:
        """Split into disjoint lesions, largest first, snapping to 0 and 1 within the tolerance."""
        from scipy import ndimage

        fraction = np.where(self.fraction > 1 - FRACTION_TOLERANCE, np.float32(1), self.fraction)
        labels, _ = ndimage.label(fraction >= CORE_FRACTION)
        cross = ndimage.generate_binary_structure(3, 1)
        for _ in range(FRINGE_VOXELS):
            free = (labels == 0) & (fraction >= FRACTION_TOLERANCE)
            labels[free] = ndimage.grey_dilation(labels, footprint=cross)[free]
        pieces = [
            Block(absolute(box, self.region), fraction[box] * (labels[box] == label))
            for label, box in enumerate(ndimage.find_objects(labels), start=1)
        ]
        return sorted(pieces, key=lambda piece: -piece.fraction.sum())
