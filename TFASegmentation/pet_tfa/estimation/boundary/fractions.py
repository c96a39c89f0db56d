"""How much of each voxel a selected lesion fills: the boundary network, slice by slice."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import expit, logit

from pet_tfa.estimation.boundary.slice_input import Slices, encode_slices, reference
from pet_tfa.estimation.networks.architecture import BoundaryArchitecture
from pet_tfa.estimation.selection.selector import Selection
from pet_tfa.estimation.selection.window import REACH
from pet_tfa.fraction_block import Block
from pet_tfa.grid import Region, absolute, bounding_region, relative, take_region

SMALLEST_PATCH = 16
PIXELS_AT_ONCE = 2**18
VOXELS_IN_ALL_PLANES = 60_000
"""A larger region is seen in the first plane alone: its edge is a small share of its volume."""

SUREST = 1e-4
NOTHING = 0.01
"""A slice in which the earlier planes see no more than this is not shown to the network."""


@dataclass(frozen=True, eq=False)
class FractionEstimator:
    """A boundary network at work on one upright volume. ``predict`` gives fractions for inputs."""

    values: np.ndarray
    spacing_mm: np.ndarray
    resolution_mm: float
    architecture: BoundaryArchitecture
    predict: Callable[[np.ndarray], np.ndarray]

    def __call__(self, selection: Selection) -> Block:
        """The posterior mean within reach of the rough mask, with the planes' log-odds averaged."""
        soft = selection.on_voxels()
        near, in_reach = soft.region, soft.fraction > REACH
        used = bounding_region(in_reach) or relative(near, near)
        region, in_reach = absolute(used, near), in_reach[used]
        planes = self.architecture.planes[: 3 if in_reach.size <= VOXELS_IN_ALL_PLANES else 1]
        total, open_part = np.zeros(in_reach.shape, np.float32), relative(region, region)
        for seen, plane in enumerate(planes, start=1):
            log_odds = np.full_like(np.moveaxis(total, plane, 0), logit(SUREST))
            log_odds[open_part[plane]] = self._log_odds(selection, region, plane, open_part[plane])
            total += np.moveaxis(log_odds, 0, plane)
            open_part = bounding_region(in_reach & (total > seen * logit(NOTHING))) or open_part
        return Block(region, expit(total / len(planes)) * in_reach)

    def _log_odds(
        self, selection: Selection, region: Region, plane: int, span: slice
    ) -> np.ndarray:
        """A span of a region's slices along one array axis, which comes first."""
        axes, depth = [plane, *(a for a in range(3) if a != plane)], self.architecture.slices
        patch = list(map(_padded, region))
        patch[plane] = slice(region[plane].start + span.start, region[plane].start + span.stop)
        soft = selection.window.soft_mask(selection.mask, tuple(patch)).transpose(axes)
        keep = (slice(None), *(relative(region, tuple(patch))[axis] for axis in axes[1:]))
        patch[plane] = slice(patch[plane].start - depth // 2, patch[plane].stop + depth // 2)
        image = take_region(self.values, tuple(patch)).transpose(axes)
        image = image / reference(selection.uptake[None], selection.mask)[0]
        stacks = np.moveaxis(sliding_window_view(image, depth, 0), -1, 1)
        spacing_mm = self.spacing_mm[None, axes].astype(np.float32)
        scan = spacing_mm, np.full(1, self.resolution_mm, np.float32), plane == 0
        parts, step = [], max(PIXELS_AT_ONCE // soft[0].size, 1)
        for first in range(0, len(soft), step):
            slices = Slices(stacks[first : first + step], soft[first : first + step], *scan)
            parts.append(self.predict(encode_slices(np, slices, self.architecture.prompted))[keep])
        return logit(np.clip(np.concatenate(parts), SUREST, 1 - SUREST))


def _padded(axis: slice) -> slice:
    """With some context, and a length that the network can halve three times."""
    size = max(SMALLEST_PATCH, -(-(axis.stop - axis.start + 2) // 8) * 8)
    start = (axis.start + axis.stop - size) // 2
    return slice(start, start + size)
