"""A body on the detector's grid, with a label for each voxel."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import torch
from scipy import ndimage

from pet_tfa.estimation.detection.detector_input import COARSE_MM, average_into, tissue_level
from pet_tfa.estimation.detection.watershed import peaks_among
from pet_tfa.estimation.networks.detector_architecture import AORTA, HALVES, ORGANS
from pet_tfa.grid import bounding_region, grow_region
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

GAINS = {"psma": 2.3}
"""Muscle takes up less of these than of FDG, so the same SUV is so much further above the level."""

FAVOURED = {
    "fdg": {"company": 2, "bone": 0.25, "lung": 0.25, "liver": 0.25, "mediastinum": 0.25}
    | {"deep pelvis": 0.8, "breast": 0.4, "apex": 0.15, "by the aorta": 0.08},
    "psma": {"company": 0.7, "bone": 1.2, "lung": 0.1, "mediastinum": 0.12}
    | {"deep pelvis": 0.6, "prostate": 0.2, "by the aorta": 0.04},
}
"""Lesions at each place, for one anywhere in tissue. "Company" is among normal spots."""

NEAR_BLADDER = {
    "deep pelvis": ((-5, -7, -11), (19, 12, 12)),
    "prostate": ((-9, -1, -3), (-2, 7, 4)),
}
"""Boxes, as their corners' voxels from the bladder's centre."""

SLAB_MARGIN = 6
"""Slices beyond a crop, from which its CT may be moved in."""

STAR = np.array([(0, 0, 0), *np.eye(3, dtype=int), *-np.eye(3, dtype=int)])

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
        ct: In Hounsfield units, if there is one.
        tracer: One of the ``TRACERS``; empty for a real scan, whose look must not give it away.
    """

    uptake: np.ndarray
    labels: np.ndarray
    anatomy: np.ndarray
    sites: np.ndarray
    ct: np.ndarray | None = None
    tracer: str = ""

    @property
    def gain(self) -> float:
        """Multiplies the limits on uptake that were chosen for FDG."""
        return GAINS.get(self.tracer, 1)

    @property
    def legs(self) -> np.ndarray:
        """The ``sites`` in a leg, clear of the scan's lower end."""
        organs, z = self.anatomy[tuple(self.sites.T)] // len(HALVES), self.sites[:, 0]
        waist = z[np.isin(organs, (ORGANS.index("abdomen"), ORGANS.index("lung")))].min(initial=999)
        return self.sites[(organs == ORGANS.index("limb")) & (z > 8) & (z < waist)]

    def sites_among(self, knots: np.ndarray) -> np.ndarray:
        """The ``sites`` in the box around a crop's knots."""
        seen = (self.sites > knots.min((1, 2, 3))) & (self.sites < knots.max((1, 2, 3)))
        return self.sites[seen.all(1)]

    def slab(self, knots: np.ndarray) -> tuple[CoarseBody, np.ndarray]:
        """A copy of the slices around a crop's knots, in single precision, and the knots in it."""
        first = int(np.clip(knots[0].min() - SLAB_MARGIN, 0, len(self.uptake) - 1))
        kept = slice(first, max(int(knots[0].max()) + SLAB_MARGIN, first) + 1)
        slab = replace(
            self,
            uptake=torch.from_numpy(self.uptake[kept]).float().numpy(),
            labels=self.labels[kept].copy(),
            anatomy=self.anatomy[kept].copy(),
            sites=self.sites - (first, 0, 0),
            ct=None if self.ct is None else self.ct[kept].astype(np.float32),
        )
        return slab, knots - np.reshape((first, 0, 0), (3, 1, 1, 1))

    @classmethod
    def of(cls, example: Example) -> CoarseBody:
        """Average an example onto the coarse grid."""
        ratios = COARSE_MM / example.spacing_mm
        uptake, fraction = (average_into(v, ratios) for v in (example.image, example.fraction))
        uptake = np.clip(uptake / max(tissue_level(uptake), 1e-30), 0, 1000)
        labels, (tumors, _) = np.zeros(uptake.shape, np.uint8), ndimage.label(fraction > 0.05)
        anatomy, gain = _anatomy(example, uptake.shape), GAINS.get(example.tracer, 1)
        for number, box in enumerate(ndimage.find_objects(tumors), start=1):
            near = grow_region(box, 2, uptake.shape)
            own = tumors[near] == number
            background = 0 if own.all() else float(np.median(uptake[near][~own]))
            found = lesion_labels(
                fraction[near] * own, uptake[near][own].max() / gain, background / gain
            )
            np.maximum(labels[near], found, out=labels[near])
            name_lesion(anatomy[near], fraction[near] * own, own)
        labels[(labels > 0) & (uptake < COLD)] = GRAZED
        labels = np.maximum(labels, ndimage.binary_dilation(labels) * np.uint8(GRAZED))
        sites = _sites(uptake, labels, anatomy, example.tracer)
        ct = None if example.ct is None else average_into(example.ct, ratios).astype(np.int16)
        return cls(uptake.astype(np.float16), labels, anatomy, sites, ct, example.tracer)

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


def _place(name: str, uptake: np.ndarray, organs: np.ndarray) -> np.ndarray:
    """How likely each voxel is in one of the ``FAVOURED`` places."""
    if name in ORGANS:
        return organs == ORGANS.index(name)
    organ = "bladder" if name in NEAR_BLADDER else AORTA if name == "by the aorta" else "lung"
    chances, mask = np.zeros_like(uptake), organs == ORGANS.index(organ)
    if (box := bounding_region(mask)) is None:
        return chances
    if name in NEAR_BLADDER:
        centre = [(axis.start + axis.stop) // 2 for axis in box]
        chances[tuple(map(slice, *np.maximum(np.add(centre, NEAR_BLADDER[name]), 0)))] = 1
    elif name == "breast":
        front = np.s_[:, : max(box[1].start - BREAST_VOXELS, 0)]
        chances[front] = (organs[front] == ORGANS.index("chest-wall")) * uptake[front] ** 2
    elif name == "apex":
        chances[max(box[0].stop - 8, 0) : box[0].stop + 2, box[1], box[2]] = 1
    else:
        chances[grow_region(box, 2, mask.shape)] = 1
    return chances


def _sites(
    uptake: np.ndarray, labels: np.ndarray, anatomy: np.ndarray, tracer: str = ""
) -> np.ndarray:
    """Voxels where a lesion may be added, drawn at random."""
    smooth, bright = ndimage.uniform_filter(uptake, 2), SPOT * GAINS.get(tracer, 1)
    spots = np.zeros_like(uptake)
    spots[tuple(peaks_among(smooth, (smooth > bright) & (labels == 0)).T)] = COMPANY_VOXELS**3
    free, organs = np.flatnonzero((uptake > TISSUE) & (uptake < bright)), anatomy // len(HALVES)
    if not free.size:
        return np.empty((0, 3), int)
    company = ndimage.uniform_filter(spots, COMPANY_VOXELS).take(free).clip(0) ** 0.7
    chances = uptake.take(free).astype(float).clip(0.6, 2)
    chances /= chances.sum()
    for name, share in FAVOURED[tracer or "fdg"].items():
        allowed = company if name == "company" else _place(name, uptake, organs).take(free)
        chances += share * allowed / max(allowed.sum(), SLIVER_VOXELS)
    voxels = np.random.default_rng(0).choice(free, SITES, p=chances / chances.sum())
    return np.column_stack(np.unravel_index(voxels, uptake.shape))


def name_lesion(anatomy: np.ndarray, fraction: np.ndarray, reach: np.ndarray) -> None:
    """Give all that a lesion reaches the site of its middle, in place, as a reader would.

    A metastasis in a rib is then bone, although most of what it covers was not.
    """
    voxels = np.argwhere(fraction >= 0.5 * fraction.max())
    step = max(round(np.cbrt(len(voxels)) / 3), 1)
    star = np.clip(
        voxels.mean(0).round().astype(int) + step * STAR, 0, np.array(fraction.shape) - 1
    )
    if (found := anatomy[tuple(star.T)]).max() == UNKNOWN:
        return
    votes = np.bincount(found // len(HALVES), [2.5 if step == 1 else 1] + [1] * 6, len(ORGANS))
    votes[ORGANS.index("mediastinum")] += votes[ORGANS.index(AORTA)]
    votes[[ORGANS.index(name) for name in ("", "ureter", AORTA)]] = 0
    if votes.any():
        anatomy[reach] = votes.argmax() * len(HALVES) + anatomy[reach] % len(HALVES)


def lesion_labels(fraction: np.ndarray, peak: float, background: float) -> np.ndarray:
    """The labels of one tumor. A small one weighs more, as it is as much of a find."""
    labels = (fraction > 0.05) * np.uint8(GRAZED)
    if peak >= max(FAINTEST, LEAST_CONTRAST * background):
        core = fraction >= min(TUMOR_FRACTION, fraction.max())
        labels[core] = LABEL_PER_WEIGHT * np.clip((200 / core.sum()) ** 0.7, 0.3, 8)
    return labels
