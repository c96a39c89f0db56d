"""The detector's names for the parts of a body, and the site and side that they give a lesion."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pet_tfa.estimation.networks.detector_architecture import AORTA, HALVES, ORGANS
from pet_tfa.fraction_block import Block
from pet_tfa.grid import Grid
from pet_tfa.sites import PAIRED, SITES

SURE_SITE = 0.5
SURE_REGION = 0.7
SURE_SIDE = 0.75
"""The least chances, averaged over a lesion, at which each is named."""

LIKELY_SITE, LEAD = 0.35, 1.5
"""A site is also named at this chance, if that is so many times the next one's."""

REGIONS = {
    ("head-neck",): ("brain",),
    ("lung", "mediastinum", "chest-wall"): ("heart",),
    ("abdomen", "pelvis"): ("liver", "spleen", "kidney", "ureter", "bladder", "bowel"),
}
"""The last resorts in each region of the body, and the organs in it. Bone is in them all."""

TRUNK_ML = {"lung": 350.0, "kidney": 150.0, "abdomen": 3000.0}
"""So much of any one of these shows that chest or belly is in view."""
HEAD_ML, PELVIS_ML = 1200.0, 2000.0
"""Likewise, of brain with head and neck, and of abdomen with pelvis."""
BONE_ODDS = 2.0
"""A lesion hides the bone that it lies in, so the detector names the tissue around it too often."""

SMALLEST_BODY_ML = 2000.0
LEAST_BALANCE = 0.5
"""Sides are given only if the smaller half of the body in view is this share of the larger."""

_MOST_SAMPLES = 300
_CORNERS = np.array(list(np.ndindex(2, 2, 2)))


@dataclass(frozen=True, eq=False)
class Anatomy:
    """Chances on the detector's output cells, each summing to 1 over its first axis.

    Attributes:
        organs: Of each of the ``names``.
        halves: Of each of the ``HALVES``.
        grid: Where the cells lie. Its axes run towards the head, the back and the left.
        names: The detector's classes.
    """

    organs: np.ndarray
    halves: np.ndarray
    grid: Grid
    names: tuple[str, ...] = ORGANS

    def chance(self, *organs: str) -> np.ndarray:
        """For each cell, that it is in one of these."""
        return self.organs[[self.names.index(each) for each in organs if each in self.names]].sum(0)

    def volume_ml(self, *organs: str) -> float:
        """How much of these is in view."""
        return float((self.chance(*organs) >= SURE_SITE).sum()) * self.grid.voxel_ml

    def _mean_at(self, points_mm: np.ndarray) -> Iterator[dict[str, float]]:
        """The chances of organs, and then of halves, interpolated at LPS points and averaged."""
        last = np.array(self.grid.shape) - 1
        indices = np.clip(self.grid.to_index(points_mm), 0, last)
        corners = indices.astype(int) + _CORNERS[:, None]
        weights = (1 - np.abs(indices - corners)).prod(-1).ravel() / len(indices)
        cells = np.minimum(corners, last).reshape(-1, 3).T
        for names, chances in ((self.names, self.organs), (HALVES, self.halves)):
            yield dict(zip(names, chances[(slice(None), *cells)] @ weights, strict=True))

    @cached_property
    def is_body(self) -> bool:
        """False for a phantom, and for too small a part of a patient."""
        return self.volume_ml(*ORGANS[1:]) >= SMALLEST_BODY_ML

    @cached_property
    def sites_in_view(self) -> set[str]:
        """A mass in a thigh can look like a liver or a brain, but has no trunk or head to it."""
        if any(self.volume_ml(organ) >= least for organ, least in TRUNK_ML.items()):
            return set(SITES)
        sites = {"bone", "limb"}
        if self.volume_ml("brain", "head-neck") >= HEAD_ML:
            sites |= {"brain", "head-neck"}
        if self.volume_ml("abdomen", "pelvis") >= PELVIS_ML:
            sites |= {"abdomen", "pelvis", "bowel", "ureter", "bladder"}
        return sites

    @cached_property
    def has_sides(self) -> bool:
        """Whether the halves and the liver lie where the header has them, and both are in view.

        They do not if the header is wrong about how the patient lies, or the image is mirrored.
        """
        body = self.chance("") < SURE_SITE
        right, left = (
            body & (self.halves[HALVES.index(side)] >= SURE_SIDE) for side in ("right", "left")
        )
        if min(right.sum(), left.sum()) <= LEAST_BALANCE * max(right.sum(), left.sum()):
            return False
        x_right, x_left = (np.nonzero(half)[2] for half in (right, left))
        liver = np.nonzero(self.chance("liver") >= SURE_SITE)[2]
        is_mirrored = liver.size > 0 and liver.mean() > (x_right.mean() + x_left.mean()) / 2
        return bool(np.quantile(x_right, 0.9) < np.quantile(x_left, 0.1) and not is_mirrored)

    def place(self, lesion: Block, grid: Grid, is_tumor: bool = False) -> tuple[str, str]:
        """The site and side of a lesion on any grid; each is empty where it is unsure."""
        voxels = np.argwhere(lesion.core)
        points_mm = grid.crop(lesion.region).to_lps(voxels[:: 1 + len(voxels) // _MOST_SAMPLES])
        organs, halves = self._mean_at(points_mm)
        organs = dict.fromkeys(ORGANS, 0.0) | organs
        organs["mediastinum"] += organs.pop(AORTA)
        organs = _for_tumor(organs) if is_tumor else organs
        site, side = _site(organs), max(halves, key=halves.__getitem__)
        site = site if self.is_body and site in self.sites_in_view else ""
        off_midline = 1 - halves[""] if site in PAIRED else 1  # Those never lie on the midline.
        is_sure = halves[side] >= SURE_SIDE * off_midline and self.has_sides
        return site, side if site and is_sure else ""


def _for_tumor(chances: dict[str, float]) -> dict[str, float]:
    """PET cannot tell a tumor in the heart from one against it, which is far more common."""
    odds = chances | {"bone": BONE_ODDS * chances["bone"]}
    odds["mediastinum"], odds["heart"] = odds["mediastinum"] + odds["heart"], 0
    return {site: each / sum(odds.values()) for site, each in odds.items()}


def _site(chances: dict[str, float]) -> str:
    *_, second, likeliest = sorted(SITES, key=chances.__getitem__)
    if chances[likeliest] >= min(SURE_SITE, max(LIKELY_SITE, LEAD * chances[second])):
        return likeliest
    for resorts, organs in REGIONS.items():
        is_in_it = sum(chances[site] for site in (*resorts, *organs, "bone")) >= SURE_REGION
        if is_in_it and sum(chances[site] for site in (*resorts, *organs)) > SURE_REGION / 2:
            return max(resorts, key=chances.__getitem__)
    return ""
