"""Places that the organs give without a click: the two references, and peaks of normal uptake."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import ndimage

from pet_tfa.estimates import REFERENCES
from pet_tfa.estimation.detection.anatomy import SURE_SITE, Anatomy
from pet_tfa.estimation.detection.detector_input import COARSE_MM
from pet_tfa.estimation.detection.score_map import LISTED_SCORE, ScoreMap
from pet_tfa.estimation.networks.detector_architecture import AORTA
from pet_tfa.grid import around, bounding_region, grow_region

LIVER_IN_VIEW_ML = 150.0
DEPTHS_MM = (33.0, 27.0, 21.0)
"""From the sphere's centre to the nearest voxel that is not normal liver: the first that fits."""

LIVER_BAND = 1.03
"""A sphere's mean lies within this factor of the median over the deep liver."""

MOST_VARIATION = 0.2
MOST_DISEASED_SHARE = 0.5
SURE_AORTA = 0.4
SHORTEST_AORTA_CELLS = 3
SUREST_SHARE = 0.85
"""Where the aorta is less sure than this share of its best, its centre line strays into lung."""

Found = list[float] | str
"""An LPS point, or why there is none."""


def no_landmarks(why: str) -> dict[str, Any]:
    """``Estimate.landmarks`` for a scan whose organs are not known."""
    return {"missing": dict.fromkeys(REFERENCES, why)}


def find_landmarks(scores: ScoreMap) -> dict[str, Any]:
    """What ``Estimate.landmarks`` holds."""
    if (anatomy := scores.anatomy) is None:
        return no_landmarks("the detector names no organs")
    found = {"liver": _liver(scores, anatomy), "blood_pool": _blood_pool(scores, anatomy)}
    return {
        **{name: at for name, at in found.items() if not isinstance(at, str)},
        "missing": {name: why for name, why in found.items() if isinstance(why, str)},
        "organ_peaks": list(map(_point, scores.grid.to_lps(scores.organ_peaks))),
    }


def _liver(scores: ScoreMap, anatomy: Anatomy) -> Found:
    """Of the spheres deep in the right lobe and clear of lesions, the one that varies least."""
    if anatomy.volume_ml("liver") < LIVER_IN_VIEW_ML or "liver" not in anatomy.sites_in_view:
        return "the liver is not in view"
    organ = scores.on_voxels(anatomy.chance("liver")) >= SURE_SITE
    region = grow_region(bounding_region(organ) or (), 1, organ.shape)
    organ, uptake = organ[region], scores.uptake[region]
    healthy = organ & (scores.score[region] < LISTED_SCORE)
    if _depth_mm(organ).max() < DEPTHS_MM[-1]:
        return "too little of the liver is in view"
    if healthy.sum() < (1 - MOST_DISEASED_SHARE) * organ.sum():
        return "the liver is full of lesions"

    offsets = np.indices((7, 7, 7)).reshape(3, -1).T - 3
    ball = offsets[np.linalg.norm(offsets, axis=1) <= 3]
    depth_mm = _depth_mm(healthy)
    depth_mm[:, :, round(np.nonzero(organ)[2].mean()) + 2 :] = 0  # The rest is the left lobe.
    centres = np.argwhere(depth_mm >= DEPTHS_MM[-1])
    if len(centres):
        spheres = uptake[tuple((centres[:, None] + ball).T)]
        means = spheres.mean(0)
        variation = spheres.std(0) / means
        is_usual = np.abs(np.log(means / np.median(means))) < np.log(LIVER_BAND)
        for least_mm in DEPTHS_MM:
            fit = is_usual & (variation < MOST_VARIATION) & (depth_mm[tuple(centres.T)] >= least_mm)
            if fit.any():
                best = centres[fit][variation[fit].argmin()]
                return _point(scores.grid.crop(region).to_lps(best))
    return "no 3 cm of the liver's right lobe are even and clear of lesions"


def _depth_mm(mask: np.ndarray) -> np.ndarray:
    return ndimage.distance_transform_edt(np.pad(mask, 1), COARSE_MM)[1:-1, 1:-1, 1:-1]


def _blood_pool(scores: ScoreMap, anatomy: Anatomy) -> Found:
    """On the centre line of the descending aorta, at the height where its uptake is the median."""
    chance = anatomy.chance(AORTA)
    is_seen = ndimage.binary_erosion(
        chance.max((1, 2)) >= SURE_AORTA, np.ones(SHORTEST_AORTA_CELLS)
    )
    if not is_seen.any() or not anatomy.volume_ml("lung") or "lung" not in anatomy.sites_in_view:
        return "the descending aorta is not in view, or cannot be made out"
    weights = np.maximum(chance - SURE_AORTA / 2, 0)
    cells = [(z, *ndimage.center_of_mass(weights[z])) for z in np.flatnonzero(is_seen)]
    points_mm = anatomy.grid.to_lps(cells)
    voxels = scores.grid.to_index(points_mm).T
    near = (around(tuple(at), 2, scores.score.shape) for at in (voxels.T + 0.5).astype(int))
    is_clear = np.array([scores.score[region].max(initial=0) < LISTED_SCORE for region in near])
    if not is_clear.any():
        return "lesions lie all along the descending aorta"
    sureness = chance.max((1, 2))[is_seen]
    is_clear &= sureness >= SUREST_SHARE * sureness[is_clear].max()
    uptake = ndimage.map_coordinates(scores.calm_uptake, voxels, order=1, mode="nearest")[is_clear]
    return _point(points_mm[is_clear][np.argsort(uptake)[(len(uptake) - 1) // 2]])


def _point(mm: np.ndarray) -> list[float]:
    return [round(float(each), 1) for each in mm]
