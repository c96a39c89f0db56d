"""What the resolution network is shown: small cubes, around foci and all over the body."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from pet_tfa.estimation.detection.detector_input import average_into, body_level
from pet_tfa.estimation.detection.watershed import peaks_among
from pet_tfa.grid import Index, take_region

CUBE_VOXELS = 16
SEARCH_MM = 7.0
TISSUE_LEVEL = 0.8
WEAKEST_SHARE = 0.2
"""A focus that stands out less than this share of the clearest one is not used."""

PREPROCESSING = (
    "Cubes of 16 voxels; u = cube / the maximum of its 3x3x3 mean. Channels: min(u, 2.5); "
    "l = 1 + ln(u + 0.02) / 2; tanh(6 d), d being l less its 3x3x3 mean; tanh(d / (3 median |d|)); "
    "ln(voxel size / 3.5 mm) along three axes. Outputs: ln(FWHM / 6 mm), and ln of its variance."
)


def reading_places(
    values: np.ndarray, spacing_mm: np.ndarray, foci: int, spread: int
) -> tuple[list[Index], list[Index]]:
    """Voxels at the peaks that rise most above their surroundings, and evenly over the tissue.

    Foci have edges, but each may be blurred in its own way; the tissue's grain is the scan's.
    """
    ratios = np.maximum(np.round(SEARCH_MM / spacing_mm), 1)
    coarse = np.maximum(average_into(values, ratios), 0)
    if not (level := body_level(coarse[::2, ::2, ::2] if coarse.size > 10**5 else coarse)):
        return [], []
    around = ndimage.uniform_filter(coarse, 5, mode="nearest")
    rise = (coarse - around) / (around + level)
    rise[[0, -1]] = 0  # The end slices of a scan are its noisiest.
    peaks = peaks_among(rise, rise > max(WEAKEST_SHARE * rise.max(), 0.02))
    clearest = peaks[np.argsort(-rise[tuple(peaks.T)], kind="stable")[:foci]]
    tissue = np.argwhere(around > TISSUE_LEVEL * level)
    picks = ((np.arange(spread) + 0.5) / max(spread, 1) * len(tissue)).astype(int)
    cells = np.vstack([clearest, tissue[np.unique(picks)] if len(tissue) else tissue])
    voxels = np.minimum((cells + 0.5) * ratios, np.array(values.shape) - 1).astype(int)
    places = [tuple(voxel) for voxel in voxels.tolist()]
    return places[: len(clearest)], places[len(clearest) :]


def cube_at(values: np.ndarray, index: Index, side: int = CUBE_VOXELS) -> np.ndarray:
    """The cube around a voxel, moved inwards where the volume ends."""
    starts = np.minimum(np.array(index) - side // 2, np.array(values.shape) - side).clip(0)
    return take_region(values, tuple(slice(start, start + side) for start in starts))


def encode_cubes(cubes: np.ndarray, spacing_mm: np.ndarray) -> np.ndarray:
    """The input, as ``PREPROCESSING`` describes, for cubes with one voxel size, or one each."""
    space = (1, 2, 3)

    def local_mean(volumes: np.ndarray) -> np.ndarray:
        return ndimage.uniform_filter(volumes, (1, 3, 3, 3), mode="nearest")

    cubes = np.maximum(cubes, 0)
    relative = cubes / np.maximum(local_mean(cubes).max(space, keepdims=True), 1e-30)
    log = 1 + np.log(relative + 0.02) / 2
    detail = log - local_mean(log)
    usual = np.median(np.abs(detail[:, ::2, ::2, ::2]), space, keepdims=True) + 1e-3
    inputs = np.empty((len(cubes), 7, *cubes.shape[1:]), np.float32)
    inputs[:, 0], inputs[:, 1] = np.minimum(relative, 2.5), log
    inputs[:, 2], inputs[:, 3] = np.tanh(6 * detail), np.tanh(detail / (3 * usual))
    inputs[:, 4:] = np.log(spacing_mm / 3.5).reshape(-1, 3, 1, 1, 1)
    return inputs
