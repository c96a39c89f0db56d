"""The detector's coarse scores for a whole body."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from pet_tfa.estimation.detection.detector_input import (
    COARSE_MM,
    average_into,
    body_level,
    cells_of,
    detector_inputs,
)
from pet_tfa.estimation.fraction_block import Block
from pet_tfa.grid import Region, bounding_region, grow_region

END_VOXELS = 2
"""Empty slices put before and after the scan, which show the network where it ends."""


@dataclass(frozen=True, eq=False)
class ScoreMap:
    """The detector's output on the coarse grid.

    Attributes:
        score: From 0 to 1: whether the voxel's neighbourhood holds tumor.
        uptake: The coarse image, over the body's level.
        ratios: Scan voxels per coarse voxel along each axis.
    """

    score: np.ndarray
    uptake: np.ndarray
    ratios: np.ndarray

    @cached_property
    def calm_uptake(self) -> np.ndarray:
        """``uptake``, averaged over each voxel's neighbours."""
        return ndimage.uniform_filter(self.uptake, 3)

    def cells(self, region: Region) -> tuple[np.ndarray, ...]:
        """An index that picks the coarse voxel of each scan voxel in a region."""
        return cells_of(region, self.ratios, self.score.shape)

    def confidence(self, lesion: Block) -> float:
        """The mean score over a lesion, weighted by its uptake."""
        cells = self.cells(lesion.region)
        return float(
            np.average(self.score[cells], weights=lesion.fraction * self.uptake[cells] + 1e-12)
        )


def score_map(
    values: np.ndarray,
    spacing_mm: np.ndarray,
    predict: Callable[[np.ndarray], np.ndarray],
    shells: Sequence[int] = (),
) -> ScoreMap:
    """Run the detector on an upright volume, skipping the air around the patient."""
    ratios = COARSE_MM / spacing_mm
    uptake = np.maximum(average_into(values, ratios), 0)
    score = np.zeros_like(uptake)
    if level := body_level(uptake):
        uptake /= level
        body = bounding_region(ndimage.uniform_filter(uptake, 3) > 0.3) or bounding_region(uptake)
        assert body is not None
        body = grow_region(body, 3, uptake.shape)
        shape = uptake[body].shape
        padded = np.pad(uptake[body], [(END_VOXELS, END_VOXELS), (0, 0), (0, 0)])
        padded = np.pad(padded, [(0, -side % 16) for side in padded.shape])
        halves = predict(detector_inputs(padded, shells)[None])[0]
        doubled = halves.repeat(2, 0).repeat(2, 1).repeat(2, 2)
        score[body] = doubled[END_VOXELS : END_VOXELS + shape[0], : shape[1], : shape[2]]
    return ScoreMap(score, uptake, ratios)
