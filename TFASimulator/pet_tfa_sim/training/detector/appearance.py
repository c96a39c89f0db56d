"""Other looks for a crop: contrast, sharpness, texture, noise, and where the scan ends."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np
import torch
from torch.nn.functional import grid_sample, interpolate

from pet_tfa.estimation.detection.score_map import END_VOXELS


@cache
def _interpolation(knots: int, side: int) -> torch.Tensor:
    return interpolate(torch.eye(knots)[None], side, mode="linear", align_corners=True)[0]


def stretched(knots: np.ndarray, shape: tuple[int, ...]) -> torch.Tensor:
    """Linear interpolation of (channels, z, y, x) knots over a volume, one axis at a time."""
    volume = torch.from_numpy(np.ascontiguousarray(knots, np.float32))
    z, y, x = map(_interpolation, knots.shape[1:], shape)
    return (z.T @ (y.T @ volume @ x).flatten(2)).view(-1, *shape)


def warped(volume: np.ndarray, knots: np.ndarray, shape: tuple[int, ...]) -> torch.Tensor:
    """A crop whose lattice lies at these knots, in voxels from the volume's corner."""
    unit = 2 * knots / np.reshape(volume.shape, (3, 1, 1, 1)) - 1
    where = stretched(unit[::-1], shape).permute(1, 2, 3, 0)[None]
    return grid_sample(torch.from_numpy(volume)[None, None], where, align_corners=False)[0, 0]


def smooth_fields(
    rng: np.random.Generator, channels: int, shape: tuple[int, ...], step: int
) -> torch.Tensor:
    """Random fields with a knot every ``step`` voxels."""
    knots = rng.standard_normal((channels, *(n // step + 2 for n in shape)), np.float32)
    return stretched(knots, shape)


def restyled(uptake: torch.Tensor, rng: np.random.Generator) -> torch.Tensor:
    """Another contrast, sharpness, texture and noise.

    Real bodies are far more mottled than simulated ones, and their level, which is a median,
    depends on how much fat they have.
    """
    shape, log = tuple(uptake.shape), (uptake + 0.05).log()
    detail = torch.zeros_like(log)
    for axis, side in enumerate(shape):
        rise = log.diff(dim=axis)
        detail.narrow(axis, 1, side - 1).add_(rise, alpha=1 / 6)
        detail.narrow(axis, 0, side - 1).sub_(rise, alpha=1 / 6)
    log.add_(detail.clamp_(-0.5, 0.5), alpha=rng.uniform(0, 1.4))
    wave = (log * rng.uniform(1, 2)).add_(rng.uniform(0, 2 * np.pi)).sin_()
    log.add_(wave, alpha=rng.uniform(0, 0.12))
    log.mul_(rng.uniform(0.88, 1.12)).add_(rng.normal(0.08, 0.22))
    for step, most in ((int(rng.integers(4, 12)), 0.3), (2, 0.22)):
        log.add_(smooth_fields(rng, 1, shape, step)[0], alpha=rng.uniform(0, most))
    styled = log.exp_().mul_(uptake).div_(uptake + 0.05)
    noise = torch.from_numpy(rng.random(shape, np.float32)).sub_(0.5)
    return styled.addcmul_(noise, styled.sqrt(), value=rng.uniform(0, 0.9))


def keep_box(uptake: np.ndarray, labels: Sequence[np.ndarray], ends: np.ndarray) -> None:
    """Empty a crop in place as ``score_map`` pads a small scan, which ends at these voxels."""
    for volume, step in ((uptake, 1), *((cells, 2) for cells in labels)):
        volume[: END_VOXELS // step] = 0
        for axis, end in enumerate(-(-ends // step)):
            np.moveaxis(volume, axis, 0)[end:] = 0


def end_scan(uptake: np.ndarray, labels: Sequence[np.ndarray], rng: np.random.Generator) -> None:
    """Cut a crop off in place. Scans end anywhere, and some are cropped from the side as well.

    Most have few counts in their last slices. ``labels`` have half the resolution of ``uptake``.
    """
    for axis, chance in enumerate((0.45, 0.05, 0.05)):
        for direction in (1, -1):
            if rng.random() >= chance:
                continue
            image, *maps = (np.moveaxis(part, axis, 0)[::direction] for part in (uptake, *labels))
            cut = int(rng.integers(1, len(image) // 3 if axis else 12))
            image[:cut] = 0
            for cells in maps:
                cells[: cut // 2] = 0
            if axis == 0 and rng.random() < 0.65:
                last = image[cut : cut + 6]
                fading = np.exp(-np.arange(len(last)) / rng.uniform(0.7, 2.5))[:, None, None]
                spread = rng.uniform(0.15, 0.65) * fading / np.maximum(last / 3, 1) ** 0.5
                last *= np.exp(spread * rng.standard_normal(last.shape) - spread**2 / 2)
