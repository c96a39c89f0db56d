"""An image with its lesions told apart, and the places where a user might click."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pet_tfa.estimation.boundary.traits import relative_noise
from pet_tfa.estimation.detection.detector_input import body_level
from pet_tfa.gaussian import blur
from pet_tfa_sim.training.examples import Example
from pet_tfa_sim.training.inserted import LOBES

BODY_SUV = 0.7
"""The usual median uptake of a body."""

NO_LESION = 31
"""The lesion number of a click on normal tissue. Others wrap around before it, to fit a byte."""

CLICKS = 8
CLEAR_MM = 14.0
WARMEST_NORMAL_SUV = 4.5
"""A click on anything hotter gets an outline, as a user may know better."""

TANK_WEIGHT = 1.7
"""Physical phantoms are few among the cases, and are what a model is checked on."""


class Target(NamedTuple):
    """A lesion, or normal tissue. Places are as a ``Window`` has them.

    Attributes:
        lobe: The label of a lobe that a user might not want, or 0.
        low_mm: With ``high_mm``, the box around the voxels that are at least half this lesion.
        clicks_mm: Its hottest place twice, and others at random.
        weight: How often it is drawn, among the lesions or among the normal tissues.
    """

    lesion: int
    lobe: int
    low_mm: np.ndarray
    high_mm: np.ndarray
    diameter_mm: float
    clicks_mm: np.ndarray
    weight: float


@dataclass(frozen=True, eq=False)
class Scene:
    """What the samplers need of an example, in four bytes a voxel.

    Attributes:
        image: About in SUV.
        fraction: In 255ths.
    """

    image: np.ndarray
    fraction: np.ndarray
    labels: np.ndarray
    spacing_mm: np.ndarray
    resolution_mm: float
    noise: float
    is_real: bool
    is_tank: bool
    targets: tuple[Target, ...]

    @classmethod
    def of(cls, example: Example, labels: np.ndarray, rng: np.random.Generator) -> Scene:
        """``labels`` are as ``LOBES`` describes."""
        image = example.image
        if example.is_real:
            image = image * (BODY_SUV / (body_level(image[::2, ::2, ::2]) or 1))
        calm = blur(image, 7, example.spacing_mm)
        targets = *_lesions(example, labels, calm, rng), _normal_tissue(example, calm, rng)
        return cls(
            image.clip(0, 6e4).astype(np.float16),
            np.round(example.fraction.clip(0, 1) * 255).astype(np.uint8),
            (labels % (LOBES * NO_LESION)).astype(np.uint8),
            example.spacing_mm,
            example.resolution_mm,
            relative_noise(
                image[tuple(slice(max(n // 2 - 20, 0), n // 2 + 20) for n in image.shape)]
            ),
            example.is_real,
            example.is_tank,
            targets,
        )


def _lesions(
    example: Example, labels: np.ndarray, calm: np.ndarray, rng: np.random.Generator
) -> Iterator[Target]:
    """Each of at least half a voxel."""
    spacing_mm = example.spacing_mm
    for number, block in enumerate(ndimage.find_objects(lesions := labels // LOBES), start=1):
        if not block or (own := example.fraction[block] * (lesions[block] == number)).sum() < 0.5:
            continue
        core = own >= min(0.5, own.max())
        lobes = np.unique(labels[block][core]) % (LOBES * NO_LESION)
        lobe = int(rng.choice(lobes)) * (len(lobes) > 1)
        inside = np.argwhere(core) + [axis.start for axis in block]
        clicks = rng.choice(inside, CLICKS)
        clicks[:2] = inside[calm[block][core].argmax()]
        low_mm, high_mm = (inside.min(0) - 0.5) * spacing_mm, (inside.max(0) + 0.5) * spacing_mm
        diameter_mm = float(np.cbrt(6 / np.pi * own.sum() * spacing_mm.prod()))
        weight = TANK_WEIGHT if example.is_tank else 1
        yield Target(
            number % NO_LESION, lobe, low_mm, high_mm, diameter_mm, clicks * spacing_mm, weight
        )


def _normal_tissue(example: Example, calm: np.ndarray, rng: np.random.Generator) -> Target:
    """Clicks clear of the tumors, most of them in wide, warm tissue such as a liver."""
    reach = np.round(CLEAR_MM / example.spacing_mm).astype(int) | 1
    calm = calm[::2, ::2, ::2]
    is_clear = ~ndimage.maximum_filter(example.fraction[::2, ::2, ::2] > 0, reach)
    is_mild = ndimage.maximum_filter(calm, 3) < WARMEST_NORMAL_SUV
    heat = (ndimage.grey_opening(calm, 3).clip(0) * is_clear * is_mild).astype(float) ** 3 + 1e-300
    chances = 0.9 * heat / heat.sum() + 0.1 * (heat > 1e-200) / heat.size
    chosen = rng.choice(heat.size, CLICKS, p=chances.ravel() / chances.sum())
    clicks_mm = 2 * np.column_stack(np.unravel_index(chosen, heat.shape)) * example.spacing_mm
    weight = float(heat.sum() * example.spacing_mm.prod()) ** 0.7
    return Target(NO_LESION, 0, np.zeros(3), np.zeros(3), 0.0, clicks_mm, weight)
