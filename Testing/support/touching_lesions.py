"""Pairs of painted lesions that meet at a neck."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from support.painted_lesions import paint_lesion

DIAMETERS_MM = 16, 30
OVERLAP_MM = 2.0
STEP_MM = 0.25


def reach_mm(lesion, spacing_mm, direction):
    """From its centre to its surface."""
    ray = np.outer(direction / spacing_mm, np.arange(STEP_MM / 2, lesion.diameter_mm, STEP_MM))
    centre = np.subtract(lesion.centre, [axis.start for axis in lesion.region])
    return STEP_MM * ndimage.map_coordinates(lesion.fraction, centre[:, None] + ray, order=1).sum()


def paint_pair(values, spacing_mm, room, rng):
    """Two lesions on either side of a free place, with uptakes within a fifth of SUV 6 to 12."""
    diameters_mm, suv, fwhm_mm = (
        rng.uniform(*DIAMETERS_MM, 2),
        rng.uniform(6, 12),
        rng.uniform(6, 8.5),
    )
    neck, axis = room.take(1.15 * diameters_mm.max()), rng.normal(size=3)
    for diameter_mm, sign in zip(diameters_mm, (1, -1), strict=True):
        direction = sign * axis / np.linalg.norm(axis)
        looks, seed = (diameter_mm, suv * rng.uniform(0.8, 1.2)), rng.integers(2**32)
        draft = paint_lesion(values.copy(), spacing_mm, neck, *looks, np.random.default_rng(seed))
        offset_mm = (reach_mm(draft, spacing_mm, direction) - OVERLAP_MM / 2) * direction
        centre = neck + offset_mm / spacing_mm
        yield paint_lesion(values, spacing_mm, centre, *looks, np.random.default_rng(seed), fwhm_mm)


def with_pairs(scan, room, count, rng):
    """A copy of the scan with that many pairs, and the pairs."""
    values = scan.values.copy()
    pairs = [tuple(paint_pair(values, scan.grid.spacing_mm, room, rng)) for _ in range(count)]
    return replace(scan, values=values), pairs
