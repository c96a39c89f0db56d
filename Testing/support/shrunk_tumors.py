"""Real sarcomas, shrunk and put into another scan, by code that shares nothing with the simulator.

At half its size or less a tumor keeps its shape and its uneven uptake, while its own blur becomes
small. The reader's contour is then a truth finer than a voxel.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from support.painted_lesions import MARGIN_MM, SUBVOXELS, Painted

DIAMETERS_MM = 18, 40
LEAST_DONOR_MM = 40
RIM_MM, AROUND_MM = 8, (8, 20)


@dataclass(frozen=True, eq=False)
class Donor:
    """A tumor in its own scan. ``radius_mm`` reaches from the index ``centre`` to its far end."""

    values: np.ndarray
    mask: np.ndarray
    spacing_mm: np.ndarray
    centre: np.ndarray
    diameter_mm: float
    radius_mm: float


def donors(cases):
    """The large tumors in one piece, with twice the uptake around in three quarters of the rim."""
    for case in cases:
        scan, readers = case.read()
        (truth,) = readers.values()
        mask, spacing_mm = truth >= 0.5, scan.grid.spacing_mm
        inside_mm, outside_mm = (
            ndimage.distance_transform_edt(m, spacing_mm) for m in (mask, ~mask)
        )
        around = np.median(scan.values[(outside_mm > AROUND_MM[0]) & (outside_mm <= AROUND_MM[1])])
        is_avid = np.mean(scan.values[mask & (inside_mm <= RIM_MM)] > 2 * around) >= 0.75
        diameter_mm = np.cbrt(6e3 / np.pi * mask.sum() * scan.grid.voxel_ml)
        if is_avid and diameter_mm >= LEAST_DONOR_MM and ndimage.label(mask)[1] == 1:
            voxels = np.argwhere(mask)
            radius_mm = np.linalg.norm((voxels - voxels.mean(0)) * spacing_mm, axis=1).max()
            yield Donor(scan.values, mask, spacing_mm, voxels.mean(0), diameter_mm, radius_mm)


def paint_shrunk(values, spacing_mm, centre, donor, scale, rng):
    """Replace the tissue around the index ``centre`` by the tumor: turned, blurred and noisy."""
    reach = (donor.radius_mm * scale + MARGIN_MM) / spacing_mm
    region = tuple(
        slice(max(int(c - r), 0), min(int(c + r) + 2, size))
        for c, r, size in zip(centre, reach, values.shape, strict=True)
    )
    shape = values[region].shape
    to_donor = Rotation.from_quat(rng.normal(size=4)).as_matrix() * spacing_mm / scale
    to_donor /= donor.spacing_mm[:, None]
    first = np.array([axis.start for axis in region]) + 0.5 / SUBVOXELS - 0.5 - centre
    mapping = to_donor / SUBVOXELS, donor.centre + to_donor @ first
    share, uptake = (
        ndimage.affine_transform(each, *mapping, [n * SUBVOXELS for n in shape], order=1)
        for each in (np.float32(donor.mask), donor.values)
    )
    inside, suv = np.float32(share >= 0.5), rng.uniform(5, 10)
    uptake *= inside * suv / uptake[inside > 0].mean()

    def binned(fine):
        return fine.reshape([n for size in shape for n in (size, SUBVOXELS)]).mean((1, 3, 5))

    sigma = rng.uniform(6, 8.5) / 2.355 / spacing_mm * SUBVOXELS
    extent, glow = (binned(ndimage.gaussian_filter(fine, sigma)) for fine in (inside, uptake))
    values[region] = values[region] * (1 - extent) + glow * (1 + 0.05 * rng.normal(size=shape))
    return Painted(region, binned(inside), "", donor.diameter_mm * scale, tuple(centre), suv)


def with_shrunk(scan, room, tumors, rng):
    """A copy with each of these donors at a mean SUV of 5 to 10, where ``room`` finds a place."""
    values, lesions = scan.values.copy(), []
    for donor in tumors:
        largest_mm = min(DIAMETERS_MM[1], donor.diameter_mm / 2)
        scale = rng.uniform(DIAMETERS_MM[0], largest_mm) / donor.diameter_mm
        centre = room.take(donor.radius_mm * scale)
        lesions.append(paint_shrunk(values, scan.grid.spacing_mm, centre, donor, scale, rng))
    return replace(scan, values=values), lesions
