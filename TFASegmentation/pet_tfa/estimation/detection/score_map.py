"""The detector's coarse scores for a whole body."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import softmax

from pet_tfa.estimation.detection.anatomy import SURE_SITE, Anatomy
from pet_tfa.estimation.detection.detector_input import (
    COARSE_MM,
    average_into,
    cells_of,
    detector_inputs,
    tissue_level,
)
from pet_tfa.estimation.detection.watershed import peaks_among
from pet_tfa.estimation.networks.detector_architecture import DetectorArchitecture
from pet_tfa.fraction_block import Block
from pet_tfa.gaussian import neighbour_mean
from pet_tfa.grid import Grid, Region, bounding_region, grow_region, voxel_region
from pet_tfa.measurement.levels import upsample

BRIGHT, LISTED_SCORE = 4.0, 0.1
"""Uptake over the body's level, which is about SUV 0.7, and a score under which it is normal."""

BRIGHT_ORGANS, SURE_ORGAN = ("brain", "heart", "kidney", "ureter", "bladder"), 0.8

END_VOXELS = 2
"""Empty slices put before and after the scan, which show the network where it ends."""


@dataclass(frozen=True, eq=False)
class ScoreMap:
    """The detector's output on the coarse grid.

    Attributes:
        score: From 0 to 1: whether the voxel's neighbourhood holds tumor.
        uptake: The coarse image, over the body's level.
        ratios: Scan voxels per coarse voxel along each axis.
        grid: Where the coarse voxels lie.
        anatomy: None from a detector that names no organs.
        tracers: The chance of each tracer that the detector knows, averaged over the body. It is
            empty if it tells none apart, or sees no body.
    """

    score: np.ndarray
    uptake: np.ndarray
    ratios: np.ndarray
    grid: Grid
    anatomy: Anatomy | None = None
    tracers: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def calm_uptake(self) -> np.ndarray:
        """``uptake``, averaged over each voxel's neighbours."""
        return neighbour_mean(self.uptake)

    @cached_property
    def normal_peaks(self) -> np.ndarray:
        """The coarse voxels, a row each, at which bright uptake peaks that is no tumor."""
        calm = self.calm_uptake
        return peaks_among(calm, (calm > BRIGHT) & (self.score < LISTED_SCORE))

    @cached_property
    def bright_organs(self) -> np.ndarray:
        """Which coarse voxels surely lie in one of the ``BRIGHT_ORGANS``, whatever their uptake."""
        if self.anatomy is None:
            return np.zeros(self.score.shape, bool)
        return self.on_voxels(self.anatomy.chance(*BRIGHT_ORGANS)) >= SURE_ORGAN

    @cached_property
    def normal_uptake(self) -> np.ndarray:
        """Which of those are its normal uptake."""
        return self.bright_organs & (self.uptake > BRIGHT) & (self.score < LISTED_SCORE)

    @property
    def organ_peaks(self) -> np.ndarray:
        """The ``normal_peaks`` that lie in those."""
        return self.normal_peaks[self.normal_uptake[tuple(self.normal_peaks.T)]]

    def on_scan(self, coarse: Region, shape: tuple[int, ...]) -> Region:
        """The block of a scan of this shape that holds some coarse voxels."""
        spans = (
            slice(int(axis.start * ratio), int(np.ceil(axis.stop * ratio)))
            for axis, ratio in zip(coarse, self.ratios, strict=True)
        )
        return grow_region(tuple(spans), 0, shape)

    def hottest_voxel(self, cell: np.ndarray, values: np.ndarray) -> tuple[int, ...]:
        """Of the scan's voxels in a coarse one."""
        region = self.on_scan(voxel_region(cell), values.shape)
        offsets = np.unravel_index(values[region].argmax(), values[region].shape)
        return tuple(axis.start + int(i) for axis, i in zip(region, offsets, strict=True))

    def cells(self, region: Region) -> tuple[np.ndarray, ...]:
        """An index that picks the coarse voxel of each scan voxel in a region."""
        return cells_of(region, self.ratios, self.score.shape)

    def on_voxels(self, cells: np.ndarray) -> np.ndarray:
        """A map over the anatomy's cells, on the coarse voxels; zero where it has none."""
        assert self.anatomy is not None
        corner = np.round(self.grid.to_index(self.anatomy.grid.affine[:3, 3]) - 0.5).astype(int)
        fine = upsample(cells, (2, 2, 2))
        block = Block(tuple(map(slice, corner, corner + fine.shape)), fine)
        return block.over(tuple(slice(0, size) for size in self.score.shape))

    def normal_share(self, lesion: Block) -> float:
        """How much of a lesion is ``normal_uptake``."""
        is_normal = self.normal_uptake[self.cells(lesion.region)]
        return float(np.average(is_normal, weights=lesion.fraction))

    def confidence(self, lesion: Block) -> float:
        """The mean score over a lesion, weighted by its uptake."""
        cells = self.cells(lesion.region)
        return float(
            np.average(self.score[cells], weights=lesion.fraction * self.uptake[cells] + 1e-12)
        )


def coarse_grid(grid: Grid) -> Grid:
    """The detector's voxels over an upright volume."""
    ratios = COARSE_MM / grid.spacing_mm
    shape = tuple(
        max(round(size / ratio), 1) for size, ratio in zip(grid.shape, ratios, strict=True)
    )
    return Grid(shape, grid.refine(1 / ratios).affine)


def _padded(volume: np.ndarray, value: float) -> np.ndarray:
    z, y, x = volume.shape
    widths = [(END_VOXELS, END_VOXELS + -(z + 2 * END_VOXELS) % 16), (0, -y % 16), (0, -x % 16)]
    return np.pad(volume.astype(np.float32, copy=False), widths, constant_values=value)


def score_map(
    values: np.ndarray,
    grid: Grid,
    logits: Callable[[np.ndarray], np.ndarray],
    architecture: DetectorArchitecture,
    ct: np.ndarray | None = None,
) -> ScoreMap:
    """Run the detector on an upright volume, skipping the air around the patient.

    ``ct`` is in Hounsfield units, averaged into the voxels of ``coarse_grid(grid)``, and NaN where
    it does not reach. A detector that takes no CT ignores it.
    """
    ratios = COARSE_MM / grid.spacing_mm
    uptake = np.maximum(average_into(values, ratios), 0)
    coarse, score = coarse_grid(grid), np.zeros_like(uptake)
    if not (level := tissue_level(uptake)):
        return ScoreMap(score, uptake, ratios, coarse)
    uptake /= level
    body = bounding_region(neighbour_mean(uptake) > 0.3) or bounding_region(uptake)
    assert body is not None
    body = grow_region(body, 3, uptake.shape)
    shape = uptake[body].shape
    ct = None if ct is None else _padded(ct[body], np.nan)
    inputs = detector_inputs(_padded(uptake[body], 0), ct, architecture.takes_ct)
    outputs = logits(inputs[None])[0, :, END_VOXELS // 2 :]
    outputs = outputs[(slice(None), *(slice(0, -(-side // 2)) for side in shape))]
    groups = np.split(outputs, np.cumsum(architecture.outputs)[:-1])
    tumor, *places = (softmax(group, 0) for group in groups)
    score[body] = tumor[1].repeat(2, 0).repeat(2, 1).repeat(2, 2)[tuple(map(slice, shape))]
    cells = Grid(tumor.shape[1:], coarse.crop(body).refine(0.5).affine)
    anatomy = Anatomy(places[0], places[1], cells, architecture.organs) if places else None
    tracers = {}
    if anatomy and architecture.tracers and (in_body := anatomy.chance("") < SURE_SITE).any():
        tracers = dict(
            zip(architecture.tracers, places[2][:, in_body].mean(1).tolist(), strict=True)
        )
    return ScoreMap(score, uptake, ratios, coarse, anatomy, tracers)
