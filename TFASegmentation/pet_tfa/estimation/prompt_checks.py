"""Signs that what was outlined is not the tumor, or not all of it. They change no shape."""

from __future__ import annotations

import numpy as np

from pet_tfa.estimation.boundary.traits import smoothed
from pet_tfa.estimation.detection.score_map import LISTED_SCORE, ScoreMap
from pet_tfa.fraction_block import Block
from pet_tfa.grid import Region, grow_region, relative

TUMOR_SCORE = 0.5
LEAKED_ML = 3.0

ORGAN_ML = 750.0
EVEN_BAND, EVEN_SHARE = 1.2, 0.7
MILDEST_TUMOR_SUV, MILDEST_TUMOR_LEVELS = 4.5, 7.0
"""Where SUV is unknown, the second stands for the first: a multiple of the body's median uptake."""

BEYOND_BOX_MM = 6.0
CUT_SHARE = 0.05


def is_organ(lesion: Block, scores: ScoreMap, voxel_ml: float, suv: np.ndarray | None) -> bool:
    """Whether an outline is as large, mild and even as a liver, and no tumor to the detector."""
    if lesion.fraction.sum() * voxel_ml < ORGAN_ML:
        return False
    uptake = scores.calm_uptake[scores.cells(lesion.region)][lesion.core]
    level = np.median(uptake)
    is_even = np.mean((uptake < level * EVEN_BAND) & (uptake * EVEN_BAND > level)) >= EVEN_SHARE
    is_mild = level < MILDEST_TUMOR_LEVELS
    if suv is not None:
        is_mild = np.median(suv[lesion.region][lesion.core]) < MILDEST_TUMOR_SUV
    return bool(is_even and is_mild and scores.confidence(lesion) < TUMOR_SCORE)


def detector_flags(lesion: Block, scores: ScoreMap, voxel_ml: float) -> tuple[str, ...]:
    """What the detector makes of an outline: normal uptake, a tumor that leaks, or nothing odd."""
    if scores.score[scores.cells(lesion.region)][lesion.core].max() < TUMOR_SCORE:
        return ("normal-uptake",) * (scores.confidence(lesion) < LISTED_SCORE)
    leaked_ml = scores.normal_share(lesion) * float(lesion.fraction.sum()) * voxel_ml
    return ("leak",) * (leaked_ml > LEAKED_ML)


def goes_on_beyond(lesion: Block, box: Region, values: np.ndarray, spacing_mm: np.ndarray) -> bool:
    """Whether a lesion touches a face of its box, with uptake like its own on the other side."""
    steps = np.ceil(BEYOND_BOX_MM / spacing_mm).astype(int)
    wide = grow_region(lesion.region, steps, values.shape)
    height, core = smoothed(values, wide, spacing_mm), lesion.over(wide) >= 0.5
    if not core.any():
        return False
    floor = float(np.quantile(height, 0.1))
    is_tumorous = height > floor + 0.6 * (np.median(height[core]) - floor)
    continued = 0
    for axis, span in enumerate(relative(box, wide)):
        for face, beyond in ((span.start, -steps[axis]), (span.stop - 1, steps[axis])):
            if min(face, face + beyond) >= 0 and max(face, face + beyond) < core.shape[axis]:
                continued += (core.take(face, axis) & is_tumorous.take(face + beyond, axis)).sum()
    return bool(continued >= max(CUT_SHARE * core.sum() ** (2 / 3), 2))
