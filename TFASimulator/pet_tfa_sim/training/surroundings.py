"""Warm, busy tissue around tumors, as real ones have and the simulator's organs lack."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import ndimage

from pet_tfa.gaussian import blur
from pet_tfa.grid import Grid
from pet_tfa_sim.phantom.canvas import smooth_noise
from pet_tfa_sim.training.examples import Example
from pet_tfa_sim.training.inserted import LOBES

WARMEST_SHARE, WARMEST_SUV = 0.26, 4.0
"""Collapsed lung, inflammation and vessels add at most so much of a tumor's uptake beside it."""


def mottled(example: Example, rng: np.random.Generator) -> Example:
    """With swells of uptake at two scales."""
    grid = Grid.axial(example.image.shape, example.spacing_mm)
    scales_mm = rng.uniform((10, 25), (20, 70))
    swells = sum(smooth_noise(rng, grid, mm) * rng.uniform(0, 0.22) for mm in scales_mm)
    return replace(example, image=example.image * np.exp(swells, dtype=np.float32))


def with_warm_patches(example: Example, labels: np.ndarray, rng: np.random.Generator) -> Example:
    """With patches of uptake beside most tumors. They are not tumor."""
    assert example.blur_mm is not None
    if not (labels := labels // LOBES).any():
        return example
    grid, fraction = Grid.axial(labels.shape, example.spacing_mm), example.fraction
    away_mm, nearest = ndimage.distance_transform_edt(labels == 0, grid.spacing_mm, True, True)
    amounts, sizes = (
        np.bincount(labels.ravel(), (each * fraction).ravel()) for each in (example.image, 1)
    )
    shares = rng.uniform(-0.5 * WARMEST_SHARE, WARMEST_SHARE, len(sizes))
    heights = np.clip(shares * amounts / np.maximum(sizes, 1e-6), 0, WARMEST_SUV)
    patches = np.clip(smooth_noise(rng, grid, rng.uniform(10, 35)) + rng.uniform(-0.4, 0.8), 0, 1)
    warmth = heights[labels[*nearest]] * patches * np.exp(-((away_mm / rng.uniform(12, 45)) ** 2))
    seen = blur(warmth * (1 - fraction), example.blur_mm, grid.spacing_mm)
    calm = np.maximum(blur(example.image, 10, grid.spacing_mm), 0.05)
    grain = np.clip(example.image / calm, 0.6, 1.4) ** 0.6
    return replace(example, image=example.image + seen * grain * (calm > 0.1))
