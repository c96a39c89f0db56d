"""Taking from a lesion the part that a negative point stands for, and nothing else."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from pet_tfa.fraction_block import Block
from pet_tfa.grid import Index, around, enclosing, relative, voxel_region


def without_part(
    lesion: Block, kept: Block | None, at: Index, not_at: Sequence[Index], spacing_mm: np.ndarray
) -> Block | None:
    """The lesion less what the selector's softened mask ``kept`` leaves out around those voxels.

    The rim that a rough mask lacks elsewhere is too thin to count. Each voxel goes with the nearer
    of the two cores, so the cut runs through the neck, and the fringe stays with its own side.
    """
    region = enclosing([lesion.region, *map(voxel_region, [at, *not_at])])
    fraction, corner = lesion.over(region), np.array([axis.start for axis in region])
    core = fraction >= min(0.5, fraction.max())
    stays = core & (kept.over(region) >= 0.5) if kept else np.zeros_like(core)
    parts, goes = ndimage.label(ndimage.binary_opening(core & ~stays))[0], np.zeros_like(core)
    for point in not_at:
        near = parts[around(tuple(point - corner), 1, core.shape)]
        goes |= np.isin(parts, near[near > 0])
        goes[*(point - corner)] = True
    stays = core & ~goes & ~(ndimage.binary_dilation(goes) & ~stays)
    stays[*(at - corner)], goes[*(at - corner)] = True, False
    nearest = ndimage.distance_transform_edt(~(stays | goes), spacing_mm, False, True)
    rest = fraction * stays[*nearest]
    return Block(lesion.region, rest[relative(lesion.region, region)]).trimmed()
