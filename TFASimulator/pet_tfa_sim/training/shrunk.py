"""Real tumors made small: real shape and uptake, with a boundary that is finer than a voxel.

At half its size or less, a large tumor's own blur and its reader's error hardly count.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from pet_tfa.grid import grow_region
from pet_tfa_sim.phantom.tumor import Axes, Lobe, Tumor
from pet_tfa_sim.training.examples import Example

SMALLEST_MM = 40.0
RIM_MM, RIM_CONTRAST, AVID_SHARE = 8.0, 2.0, 0.6
"""A contour follows the uptake if this share of its rim has so many times that of the tissue."""


@dataclass(frozen=True, eq=False)
class RealTumor:
    """A delineated tumor in the middle of a block.

    Attributes:
        depth: Below its surface, in radii of the sphere with its volume.
        uptake: Over its mean. Outside, that of the nearest voxel in it.
        spacing: Of the voxels, in radii.
    """

    depth: np.ndarray
    uptake: np.ndarray
    spacing: np.ndarray


def real_tumors(example: Example) -> Iterator[RealTumor]:
    """Those of a scan's tumors that are large, and whose contour follows their uptake."""
    labels, spacing_mm = ndimage.label(example.fraction >= 0.5)[0], example.spacing_mm
    for label, block in enumerate(ndimage.find_objects(labels), start=1):
        near = grow_region(block, 2.5 * RIM_MM / spacing_mm, labels.shape)
        inside, image = labels[near] == label, example.image[near]
        radius_mm = np.cbrt(3 / (4 * np.pi) * inside.sum() * spacing_mm.prod())
        away_mm, nearest = ndimage.distance_transform_edt(~inside, spacing_mm, True, True)
        depth_mm = ndimage.distance_transform_edt(inside, spacing_mm) - away_mm
        tissue = image[(away_mm > RIM_MM) & (away_mm < 2.5 * RIM_MM)]
        if 2 * radius_mm < SMALLEST_MM or not tissue.size:
            continue
        is_avid = image[inside & (depth_mm <= RIM_MM)] >= RIM_CONTRAST * np.median(tissue)
        if is_avid.mean() >= AVID_SHARE:
            (own,) = ndimage.find_objects((away_mm < RIM_MM).view(np.uint8))
            depth = ndimage.gaussian_filter(depth_mm / radius_mm, 0.6)[own]
            uptake = image[*nearest][own] / image[inside].mean()
            yield RealTumor(depth.astype(np.float32), uptake.clip(0), spacing_mm / radius_mm)


@dataclass(frozen=True, eq=False)
class ShrunkTumor(Tumor):
    """Its one lobe only says how far it reaches. ``to_voxels`` takes offsets from its centre."""

    real: RealTumor = field(kw_only=True)
    to_voxels: np.ndarray = field(kw_only=True)
    radius_mm: float = field(kw_only=True)
    contrast: float = field(kw_only=True)

    def sample(self, axes: Axes) -> tuple[np.ndarray, np.ndarray]:
        """See ``Tumor.sample``."""
        z, y, x = (axis - at for axis, at in zip(axes, self.lobes[0].centre_mm, strict=True))
        middles = (np.array(self.real.depth.shape) - 1) / 2
        rows = np.column_stack([self.to_voxels, middles]).astype(np.float32)
        voxels = np.array([a * z + b * y + c * x + middle for a, b, c, middle in rows])
        depth = ndimage.map_coordinates(self.real.depth, voxels, order=1, cval=-1)
        uptake = ndimage.map_coordinates(self.real.uptake, voxels, order=1)
        return depth * np.float32(self.radius_mm), self.suv * uptake.clip(0) ** self.contrast


def shrunk_tumor(
    rng: np.random.Generator, real: RealTumor, centre_mm: np.ndarray, diameter_mm: float, suv: float
) -> Tumor:
    """Turned, mirrored and stretched at random, with more or less uneven uptake."""
    turn = Rotation.from_rotvec(rng.normal(0, 2, 3)).as_matrix() * rng.choice([-1, 1])
    voxel_mm = diameter_mm / 2 * real.spacing * np.exp(rng.normal(0, 0.12, 3))
    reach = Lobe(centre_mm, 0.6 * voxel_mm * real.depth.shape, turn)
    return ShrunkTumor(
        (reach,),
        suv,
        real=real,
        to_voxels=turn / voxel_mm[:, None],
        radius_mm=diameter_mm / 2,
        contrast=rng.uniform(0.75, 1.3),
    )
