"""Training crops for the detector: bodies on the coarse grid, bent so that no two look alike."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import torch
from scipy import ndimage
from scipy.spatial.transform import Rotation
from torch.nn.functional import grid_sample, interpolate, max_pool3d

from pet_tfa.estimation.coarse import COARSE_MM, average_into, body_level, detector_inputs
from pet_tfa_sim.training.examples import Example
from pet_tfa_sim.training.loop import Batch

CROPS = {(64, 48, 64): 4, (96, 48, 64): 3, (128, 48, 80): 2}
"""Crop shapes in coarse voxels, and how many of each make a batch."""

TUMOR_FRACTION = 0.25
"""An output cell counts as tumor if one of its coarse voxels holds this much."""


@dataclass(frozen=True, eq=False)
class CoarseBody:
    """Uptake over the body's level, true fractions, and the loss weight of each tumor voxel."""

    channels: torch.Tensor
    tumor_voxels: np.ndarray


def _coarse(example: Example) -> CoarseBody:
    ratios = COARSE_MM / example.spacing_mm
    uptake, fraction = average_into(example.image, ratios), average_into(example.fraction, ratios)
    labels, _ = ndimage.label(fraction > 0.05)
    # A small tumor is as much of a find as a large one.
    emphasis = np.clip(np.sqrt(400 / np.bincount(labels.ravel()).clip(1)), 0.7, 5)[labels]
    uptake = np.minimum(uptake / max(body_level(uptake), 1e-30), 1000)
    channels = np.stack([uptake, fraction, emphasis * (labels > 0)]).astype(np.float16)
    return CoarseBody(torch.from_numpy(channels), np.argwhere(fraction > TUMOR_FRACTION))


def _field(
    rng: np.random.Generator, channels: int, shape: tuple[int, ...], step: int
) -> torch.Tensor:
    """Smooth random fields with a knot every ``step`` voxels."""
    knots = rng.standard_normal((1, channels, *(side // step + 2 for side in shape)), np.float32)
    return interpolate(torch.from_numpy(knots), shape, mode="trilinear", align_corners=True)[0]


def _sampling_grid(
    body: CoarseBody, shape: tuple[int, ...], rng: np.random.Generator
) -> torch.Tensor:
    """Where each voxel of a crop lies in the body, in ``grid_sample``'s coordinates."""
    size = np.array(body.channels.shape[1:])
    centre = size / 2 + rng.normal(0, (0, 2, 3))
    centre[0] += rng.uniform(-0.5, 0.5) * max(size[0] - 0.7 * shape[0], 0)
    if len(body.tumor_voxels) and rng.random() < 0.25:
        centre[0] = rng.choice(body.tumor_voxels)[0] + rng.uniform(-0.4, 0.4) * shape[0]
    turn = Rotation.from_rotvec(rng.normal(0, (0.09, 0.04, 0.07))).as_matrix()
    matrix = turn * np.exp(rng.normal(0.02, 0.06) + rng.normal(0, 0.05, 3))

    knots = [np.linspace(-side / 2, side / 2, side // 4 + 1) for side in shape]
    lattice = np.tensordot(matrix, np.stack(np.meshgrid(*knots, indexing="ij")), 1)
    lattice += centre[:, None, None, None] + rng.normal(0, rng.uniform(0, 0.9), lattice.shape)
    lattice += _field(rng, 3, lattice.shape[1:], 4).numpy() * rng.uniform(0, 2.5)
    unit = (2 * lattice / size[:, None, None, None] - 1)[::-1].astype(np.float32)
    dense = interpolate(torch.from_numpy(unit)[None], shape, mode="trilinear", align_corners=True)
    return dense.permute(0, 2, 3, 4, 1)


def _crop(
    body: CoarseBody, shape: tuple[int, ...], rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    crop = grid_sample(
        body.channels[None].float(), _sampling_grid(body, shape, rng), align_corners=False
    )[0]
    # Scans end anywhere, and some are cropped from the side as well.
    for axis, chance in ((1, 0.35), (2, 0.07), (3, 0.07)):
        for flipped in (False, True):
            if rng.random() < chance:
                cut = int(rng.integers(1, shape[axis - 1] // 3))
                crop.narrow(axis, shape[axis - 1] - cut if flipped else 0, cut).zero_()

    shading = _field(rng, 1, shape, int(rng.integers(3, 12)))[0] * rng.uniform(0, 0.25)
    uptake = crop[0].clamp(min=0) ** rng.uniform(0.8, 1.25) * (shading + rng.normal(0, 0.2)).exp()
    noise = torch.from_numpy(rng.standard_normal(shape, np.float32))
    uptake += noise * uptake.sqrt() * rng.uniform(0, 0.2)

    fraction, emphasis = max_pool3d(crop[1:], 2).numpy()
    tumor = fraction >= TUMOR_FRACTION
    # Cells that a tumor only grazes could be called either way.
    weight = np.where(tumor, 2 * emphasis, fraction < 0.03) * np.float32(30)
    return detector_inputs(uptake.numpy()), tumor.astype(np.float32), weight


class BodySampler:
    """Draws batches of crops, each large enough to show where in the body it is."""

    def __init__(self, examples: Iterable[Example]) -> None:
        self.bodies = [_coarse(example) for example in examples]

    def __len__(self) -> int:
        return len(self.bodies)

    def __call__(self, rng: np.random.Generator) -> Batch:
        """One batch of crops of one shape."""
        shape, count = list(CROPS.items())[rng.integers(len(CROPS))]
        crops = [
            _crop(self.bodies[n], shape, rng) for n in rng.integers(len(self.bodies), size=count)
        ]
        return Batch(*(np.stack(part) for part in zip(*crops, strict=True)))
