"""Lesions painted into an image, by code that shares nothing with the simulator."""

from dataclasses import dataclass, replace

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

from pet_tfa import Scan, read_scan

SUBVOXELS = 4
MARGIN_MM = 12.0
HOT_ORGAN_SUV = 4.0
GAP_MM = 12.0
BREAST_LIVER, LIVER_SUV = (-60, 120, -265), 2.2
"""The breast scan has no SUV, so its liver is given a usual one."""

BODY_TUMORS = (70, 4, -421), (56, 7, -373), (23, -48, -368), (19, 1, -365)


@dataclass(frozen=True, eq=False)
class Painted:
    """A lesion's true fractions over a block of voxels."""

    region: tuple
    fraction: np.ndarray
    place: str = ""
    diameter_mm: float = 0.0
    centre: tuple = ()
    uptake: float = 0.0


def paint_lesion(
    values, spacing_mm, centre, diameter_mm, uptake, rng, fwhm_mm=7.0, place="", travel_mm=0.0
):
    """Replace the tissue around the index ``centre`` by a blurred, uneven, noisy ellipsoid.

    A breath moves it along the first axis by ``travel_mm`` x cos^4, about its mean place.
    """
    stretch = np.exp(rng.uniform(-0.25, 0.25, 3))
    semi_axes = diameter_mm / 2 * stretch / np.cbrt(stretch.prod())
    rotation = np.linalg.qr(rng.normal(size=(3, 3)))[0]
    reach = (semi_axes.max() + MARGIN_MM + np.array([travel_mm, 0, 0])) / spacing_mm
    region = tuple(
        slice(max(int(c - r), 0), min(int(c + r) + 2, size))
        for c, r, size in zip(centre, reach, values.shape, strict=True)
    )
    axes = [
        ((np.arange(s.start * SUBVOXELS, s.stop * SUBVOXELS) + 0.5) / SUBVOXELS - 0.5 - c) * step
        for s, c, step in zip(region, centre, spacing_mm, strict=True)
    ]
    unit = np.stack(np.meshgrid(*axes, indexing="ij"), -1) @ (rotation / semi_axes)
    inside = (np.square(unit).sum(-1) <= 1).astype(np.float32)
    slope = 1 + unit @ rng.uniform(-0.2, 0.2, 3)

    def binned(fine):
        return fine.reshape(
            [n for size in fine.shape for n in (size // SUBVOXELS, SUBVOXELS)]
        ).mean((1, 3, 5))

    sigma = fwhm_mm / 2.355 / spacing_mm * SUBVOXELS
    breath = np.cos(np.linspace(0, np.pi, 24, endpoint=False)) ** 4
    shifts = np.round((breath.mean() - breath) * travel_mm / spacing_mm[0] * SUBVOXELS).astype(int)

    def seen(fine):
        fine = ndimage.gaussian_filter(fine, sigma)
        moves, counts = np.unique(shifts, return_counts=True)
        return binned(np.average([np.roll(fine, move, 0) for move in moves], 0, counts))

    extent, glow = seen(inside), seen(inside * slope)
    noise = 1 + 0.05 * rng.normal(size=glow.shape)
    values[region] = values[region] * (1 - extent) + uptake * glow * noise
    return Painted(region, binned(inside), place, diameter_mm, tuple(centre), uptake)


def real_scan(data, name, ball_mm=25):
    """The lung, breast or whole-body scan in SUV, and its model-labelled tumors."""
    if name == "body":  # It has no contour, so balls stand for its tumors.
        scan = read_scan(data / "whole-body-acrin-016/pet-suv.nii.gz")
        away = np.ones(scan.grid.shape, bool)
        away[tuple(scan.grid.to_index(BODY_TUMORS).round().astype(int).T)] = False
        tumors = ndimage.distance_transform_edt(away, scan.grid.spacing_mm) < ball_mm
        return Scan(scan.values, scan.grid, is_suv=True), tumors
    image, labels, tumor = {
        "lung": ("lung-acrin-042/SUVbw.nii.gz", "aimi_ai_lung1_tumor2.nii.gz", 2),
        "breast": ("breast-qin-0022/pet.nii.gz", "aimi_ai_tumor.nii.gz", 1),
    }[name]
    scan = read_scan(data / image)
    on_scan = sitk.Resample(
        sitk.ReadImage(str((data / image).with_name(labels))),
        scan.grid.to_image(scan.values),
        interpolator=sitk.sitkNearestNeighbor,
    )
    values = scan.values
    if name == "breast":
        liver = tuple(slice(i - 3, i + 4) for i in scan.grid.to_index(BREAST_LIVER).astype(int))
        values = values * np.float32(LIVER_SUV / np.median(values[liver]))
    return Scan(values, scan.grid, is_suv=True), sitk.GetArrayFromImage(on_scan) == tumor


def anywhere(scan, rng, least_suv=0.5):
    """Sites spread evenly over the tissue that is brighter than fat, or than ``least_suv``."""
    calm = ndimage.uniform_filter(scan.values, 3)
    tissue = np.argwhere(calm[3:-3] > least_suv) + np.array([3, 0, 0])
    return lambda number: ("", rng.choice(tissue) + rng.uniform(-0.49, 0.49, 3))


def with_lesions(scan, tumors, sites, count, diameters_mm, rng, clear=False, **blur):
    """A copy with lesions of SUV 5 to 14 in tissue, apart from each other, and not in hot organs.

    ``clear`` ones do not touch a hot organ or the scan's end either. ``blur`` goes to
    ``paint_lesion``; by default each has an FWHM of 6 to 8.5 mm.
    """
    values, spacing_mm, lesions = scan.values.copy(), scan.grid.spacing_mm, []
    smooth = ndimage.uniform_filter(scan.values, 3)
    obstacles = tumors | (smooth > HOT_ORGAN_SUV) * clear
    obstacles[[0, -1]] |= clear
    room_mm = ndimage.distance_transform_edt(~obstacles, spacing_mm) + 999 * ~obstacles.any()
    taken, gap_mm = [], GAP_MM + blur.get("travel_mm", 0) / 2
    while len(lesions) < count:
        place, centre = sites(len(lesions))
        diameter_mm, voxel = rng.uniform(*diameters_mm), tuple(np.round(centre).astype(int))
        gaps = [np.linalg.norm(centre * spacing_mm - at) - radius for at, radius in taken]
        gap = min([room_mm[voxel], *gaps]) - diameter_mm / 2
        if 0.15 < smooth[voxel] < HOT_ORGAN_SUV and gap > gap_mm:
            suv, own = rng.uniform(5, 14), {"fwhm_mm": rng.uniform(6, 8.5), "place": place} | blur
            lesions.append(paint_lesion(values, spacing_mm, centre, diameter_mm, suv, rng, **own))
            taken.append((centre * spacing_mm, diameter_mm / 2))
    return replace(scan, values=values), lesions
