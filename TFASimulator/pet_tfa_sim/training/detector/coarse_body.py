"""A body on the detector's grid, with a label for each voxel."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from pet_tfa.estimation.detection.detector_input import COARSE_MM, average_into, tissue_level
from pet_tfa.estimation.networks.detector_architecture import HALVES, ORGANS
from pet_tfa.grid import grow_region
from pet_tfa_sim.training.examples import Example

TUMOR_FRACTION = 0.25
"""A coarse voxel counts as tumor if it holds this much."""

FAINTEST = 2.5
LEAST_CONTRAST = 1.6
"""A tumor is expected to be found if it peaks at ``FAINTEST`` times the body's level, and at this
multiple of the tissue around it."""

GRAZED = 1
"""The label of a voxel that counts neither as tumor nor as free of it."""

COLD = 1.5
"""Parts of a tumor with less uptake than this, as in a reader's contour, are ``GRAZED``."""

LABEL_PER_WEIGHT = 10
"""A tumor voxel's label is its weight in the loss, times this."""

UNKNOWN = 255
"""The anatomy of a scan that has no labels for it."""

MIDLINE_MM = 12.0
"""What lies nearer to the midline than this has no side."""

TISSUE = 0.22
SPOT = 5.0
COMPANY_VOXELS = 11
SITES = 3000
SLIVER_VOXELS = 200
"""A place of which less is in view gets fewer lesions."""

FAVOURED = ("bone", "lung", "liver", "mediastinum")
FAVOURED_SHARE, COMPANY_SHARE = 0.25, 2.0
"""Lesions at each site that cancer favours, and among normal spots, for one anywhere in tissue."""

DEEP_PELVIS_VOXELS = 8
"""From the bladder."""

BREAST_VOXELS = 6
"""The chest wall so far in front of the lungs is breast."""


@dataclass(frozen=True, eq=False)
class CoarseBody:
    """One scan, ready to be cropped.

    Attributes:
        uptake: Over the body's level.
        labels: 0, ``GRAZED``, or a tumor's label.
        anatomy: The voxel's number in ``ORGANS`` times the count of ``HALVES``, plus its number
            among those; or ``UNKNOWN``.
        sites: Voxels all over the body where a lesion may be added. Many lie near normal
            uptake, or the detector would learn to pass over the neck and the belly.
    """

    uptake: np.ndarray
    labels: np.ndarray
    anatomy: np.ndarray
    sites: np.ndarray

    @classmethod
    def of(cls, example: Example) -> CoarseBody:
        """Average an example onto the coarse grid."""
        ratios = COARSE_MM / example.spacing_mm
        uptake, fraction = (average_into(v, ratios) for v in (example.image, example.fraction))
        uptake = np.clip(uptake / max(tissue_level(uptake), 1e-30), 0, 1000)
        labels, (tumors, _) = np.zeros(uptake.shape, np.uint8), ndimage.label(fraction > 0.05)
        for number, box in enumerate(ndimage.find_objects(tumors), start=1):
            near = grow_region(box, 2, uptake.shape)
            own = tumors[near] == number
            background = 0 if own.all() else float(np.median(uptake[near][~own]))
            found = lesion_labels(fraction[near] * own, uptake[near][own].max(), background)
            np.maximum(labels[near], found, out=labels[near])
        labels[(labels > 0) & (uptake < COLD)] = GRAZED
        labels = np.maximum(labels, ndimage.binary_dilation(labels) * np.uint8(GRAZED))
        anatomy = _anatomy(example, uptake.shape)
        return cls(uptake.astype(np.float16), labels, anatomy, _sites(uptake, labels, anatomy))

    @classmethod
    def tank(cls, rng: np.random.Generator) -> CoarseBody:
        """A physical phantom, in which no place has a name: a cylinder, often with a cold rod."""
        half_y, half_x = rng.uniform((14, 16), (21, 28))
        y, x = np.indices((48, 64)) - np.array([23.5, 31.5])[:, None, None]
        water = (np.hypot(y / half_y, x / half_x) < 1) & (np.hypot(y, x) > rng.uniform(-4, 5))
        uptake = np.pad(np.tile(water, (int(rng.integers(25, 50)), 1, 1)), [(2, 2), (0, 0), (0, 0)])
        uptake = ndimage.gaussian_filter(uptake.astype(np.float32), 0.6)
        nothing = np.zeros(uptake.shape, np.uint8)
        return cls(uptake.astype(np.float16), nothing, nothing, _sites(uptake, nothing, nothing))


def _anatomy(example: Example, shape: tuple[int, ...]) -> np.ndarray:
    """What is at the centre of each coarse voxel. A simulated body's midline is the image's."""
    if example.anatomy is None:
        return np.full(shape, UNKNOWN, np.uint8)
    centres_mm = [(np.arange(count) + 0.5) * COARSE_MM for count in shape]
    voxels = (
        np.minimum(mm // spacing_mm, size - 1).astype(int)
        for mm, spacing_mm, size in zip(
            centres_mm, example.spacing_mm, example.anatomy.shape, strict=True
        )
    )
    x_mm = centres_mm[2] - example.anatomy.shape[2] * example.spacing_mm[2] / 2
    halves = np.where(x_mm > 0, HALVES.index("left"), HALVES.index("right"))
    halves[np.abs(x_mm) < MIDLINE_MM] = 0
    return (example.anatomy[np.ix_(*voxels)] * len(HALVES) + halves).astype(np.uint8)


def _favoured(uptake: np.ndarray, anatomy: np.ndarray) -> Iterator[np.ndarray]:
    """How likely each voxel is in the ``FAVOURED`` sites, the deep pelvis and the breasts."""
    organs = anatomy // len(HALVES)
    yield from (organs == ORGANS.index(site) for site in FAVOURED)
    yield ndimage.maximum_filter(organs == ORGANS.index("bladder"), 2 * DEEP_PELVIS_VOXELS + 1)
    if (lung_rows := np.nonzero(organs == ORGANS.index("lung"))[1]).size:
        in_front = np.arange(organs.shape[1])[:, None] < lung_rows.min() - BREAST_VOXELS
        yield (organs == ORGANS.index("chest-wall")) * in_front * uptake**2


def _sites(uptake: np.ndarray, labels: np.ndarray, anatomy: np.ndarray) -> np.ndarray:
    """Voxels where a lesion may be added, drawn at random."""
    smooth = ndimage.uniform_filter(uptake, 2)
    spots = (smooth == ndimage.maximum_filter(smooth, 3)) & (smooth > SPOT) & (labels == 0)
    company = ndimage.uniform_filter(spots.astype(np.float32), COMPANY_VOXELS).clip(0) ** 0.7
    free = (uptake > TISSUE) & (uptake < SPOT)
    places = [(1.0, np.clip(uptake, 0.6, 2)), (COMPANY_SHARE, company / max(company.max(), 1e-9))]
    places += [(FAVOURED_SHARE, place) for place in _favoured(uptake, anatomy)]
    chances = np.full(uptake.size, 1e-12)
    for share, place in places:
        allowed = (place * free).ravel()
        chances += share * allowed / max(allowed.sum(), SLIVER_VOXELS)
    voxels = np.random.default_rng(0).choice(uptake.size, SITES, p=chances / chances.sum())
    return np.column_stack(np.unravel_index(voxels, uptake.shape))


def lesion_labels(fraction: np.ndarray, peak: float, background: float) -> np.ndarray:
    """The labels of one tumor. A small one weighs more, as it is as much of a find."""
    labels = (fraction > 0.05) * np.uint8(GRAZED)
    if peak >= max(FAINTEST, LEAST_CONTRAST * background):
        core = fraction >= min(TUMOR_FRACTION, fraction.max())
        labels[core] = LABEL_PER_WEIGHT * np.clip((200 / core.sum()) ** 0.7, 0.3, 8)
    return labels
