"""A crop's CT, which agrees with its PET no better than a real one does."""

from __future__ import annotations

import numpy as np
import torch

from pet_tfa.estimation.detection.detector_input import AIR_HU
from pet_tfa.estimation.networks.detector_architecture import AORTA, HALVES, ORGANS
from pet_tfa_sim.training.detector.appearance import smooth_fields, warped

CONTRAST_SHARE = 0.3
CONTRAST_HU = {AORTA: 220, "heart": 200, "kidney": 180, "spleen": 100, "liver": 70, "bowel": 250}
"""The most that a contrast agent adds."""

BREATH_VOXELS = (-2.0, 6.0)
"""How much lower the diaphragm lies. Most CTs are taken on a deeper breath than the PET's mean."""

MOVED_SHARE, SHORT_SHARE = 0.15, 0.1
"""Shares of patients who moved between the scans, and of CTs that cover only part of a crop."""


def _misplaced(knots: np.ndarray, organs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Breathing moves the diaphragm most, and the back not at all."""
    spread = 1.5 if rng.random() < MOVED_SHARE else 0.4
    knots = knots + rng.normal(0, spread, (3, 1, 1, 1))
    knots += smooth_fields(rng, 3, knots.shape[1:], 4).numpy() * rng.uniform(0, spread)
    z, y, _ = np.nonzero(
        np.isin(organs[::2, ::2, ::2], [ORGANS.index("liver"), ORGANS.index("heart")])
    )
    if z.size:
        near = np.exp(-(((knots[0] - 2 * z.mean()) / 20) ** 2))
        in_front = np.clip((2 * y.max() + 6 - knots[1]) / 8, 0, 1)
        knots[0] += near * in_front * rng.triangular(BREATH_VOXELS[0], 0, BREATH_VOXELS[1])
    return knots


def _table(rows: int, columns: int, rng: np.random.Generator) -> torch.Tensor:
    y, x = np.indices((rows, columns), np.float32)
    behind = y + rng.uniform(0, 0.008) * (x - columns / 2) ** 2 - rng.uniform(0.85, 1.05) * rows
    return torch.from_numpy(np.maximum(1 - np.abs(behind), 0) * rng.uniform(0, 900))


def crop_ct(
    ct: np.ndarray,
    anatomy: np.ndarray,
    knots: np.ndarray,
    shape: tuple[int, ...],
    rng: np.random.Generator,
) -> np.ndarray:
    """In Hounsfield units, with other bones, lungs, fat and contrast; NaN where it ends."""
    organs, dense = anatomy // len(HALVES), ct - AIR_HU
    if rng.random() < CONTRAST_SHARE:
        added = [CONTRAST_HU.get(organ, 0) * rng.random() for organ in ORGANS]
        dense += np.array(added, np.float32).take(organs, mode="clip") * (ct > 0)
    image = warped(dense, _misplaced(knots, organs, rng), shape)
    mottle = smooth_fields(rng, 1, shape, 2)[0]
    bone, lung = (image - 1060).clamp_(min=0), torch.minimum(image, 700 - image).clamp_(min=0)
    image += bone * (mottle * rng.uniform(0, 0.5) + rng.uniform(-0.5, 0.9))
    image += lung * rng.uniform(-0.6, 0.6) + image * (
        mottle * rng.uniform(0.01, 0.06) - rng.uniform(0, 0.03)
    )
    hounsfield = torch.maximum(image, _table(shape[1], shape[2], rng)).numpy() + AIR_HU
    if rng.random() < SHORT_SHARE:
        hounsfield[:: rng.choice((1, -1))][: rng.integers(len(hounsfield))] = np.nan
    return hounsfield
