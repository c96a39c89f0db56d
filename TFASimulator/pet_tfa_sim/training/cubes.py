"""Training cubes for the resolution network, drawn where it will look in a real scan."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import torch

from pet_tfa.errors import InputError
from pet_tfa.estimation.boundary.resolution import TYPICAL_MM
from pet_tfa.estimation.boundary.resolution_input import (
    CUBE_VOXELS,
    cube_at,
    encode_cubes,
    reading_places,
)
from pet_tfa_sim.training.examples import Example
from pet_tfa_sim.training.loop import Batch

BATCH_CUBES = 32
PLACES_PER_EXAMPLE = (3, 3)
"""At foci, and in the tissue."""

PLAY_VOXELS = 4
WHITENED_SHARE = 0.25
"""Share of cubes that gain white noise, so that fine grain alone does not pass for sharpness."""


def gaussian_loss(outputs: torch.Tensor, truth: torch.Tensor, weight: torch.Tensor) -> torch.Tensor:
    """The negative log-likelihood of the truth, under a predicted mean and log-variance."""
    mean, log_variance = outputs.float().flatten(1).T
    return (weight * ((mean - truth) ** 2 * torch.exp(-log_variance) + log_variance)).mean() / 2


class CubeSampler:
    """Draws batches of cubes, shifted and flipped, with ln(FWHM / 6 mm) as their truth."""

    def __init__(self, examples: Iterable[Example], scale: int = 1) -> None:
        self._items = BATCH_CUBES * scale
        self._cubes: list[tuple[np.ndarray, np.ndarray, float]] = []
        for example in examples:
            if example.is_real:
                raise InputError("A real scan's true resolution is unknown. Give simulated data.")
            truth = np.log(example.resolution_mm / TYPICAL_MM)
            foci, tissue = reading_places(example.image, example.spacing_mm, *PLACES_PER_EXAMPLE)
            for place in foci + tissue:
                cube = cube_at(example.image, place, CUBE_VOXELS + PLAY_VOXELS)
                self._cubes.append(
                    ((cube / cube.max()).astype(np.float16), example.spacing_mm, truth)
                )

    def __len__(self) -> int:
        return len(self._cubes)

    def __call__(self, rng: np.random.Generator) -> Batch:
        """One batch."""
        drawn = [self._cubes[n] for n in rng.integers(len(self._cubes), size=self._items)]
        cubes, spacings_mm, truths = zip(*drawn, strict=True)
        inputs = encode_cubes(
            np.stack([_moved(cube, rng) for cube in cubes]), np.stack(spacings_mm)
        )
        return Batch(inputs, np.array(truths, np.float32), np.ones(self._items, np.float32))


def _moved(cube: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    starts = rng.integers(PLAY_VOXELS + 1, size=3)
    cube = cube[tuple(slice(start, start + CUBE_VOXELS) for start in starts)].astype(np.float32)
    cube = np.flip(cube, tuple(np.flatnonzero(rng.random(3) < 0.5).tolist()))
    if rng.random() < WHITENED_SHARE:
        spread = rng.uniform(0, 0.2) * np.sqrt(np.maximum(cube * np.median(cube), 0))
        cube = cube + spread * rng.standard_normal(cube.shape, np.float32)
    return cube.swapaxes(1, 2) if rng.random() < 0.5 else cube
