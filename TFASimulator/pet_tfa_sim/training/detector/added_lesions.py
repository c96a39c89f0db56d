"""Lesions added to a coarse body as it is drawn, so that no two steps see the same disease.

They are blurred but not reconstructed. That costs a thousandth of a simulated tumor, and at 6 mm
little tells the two apart.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import ndimage

from pet_tfa.estimation.detection.detector_input import COARSE_MM, average_into
from pet_tfa.gaussian import FWHM_PER_SIGMA
from pet_tfa_sim.phantom.mass import random_mass
from pet_tfa_sim.phantom.priors import log_uniform
from pet_tfa_sim.phantom.tumor import Tumor, confluent_tumor, random_tumor, sphere
from pet_tfa_sim.training.detector.coarse_body import (
    COLD,
    GRAZED,
    CoarseBody,
    lesion_labels,
    name_lesion,
)

SHAPES, SPECKS, MASSES = 1500, 300, 120
"""How many lesions of each kind are kept ready. They are numbered in this order."""

SPECK_SHARES = {"psma": 0.35}
MASS_MM = (35.0, 150.0)
COUNTS = {(0, 0): 0.15, (1, 4): 0.2, (5, 16): 0.4, (17, 50): 0.25}
"""The fewest and most lesions added to a crop, and the share of crops that get so many."""

AVIDITY, PSMA_AVIDITY, MASS_AVIDITY = (4.5, 32.0), (11.0, 160.0), (3.0, 28.0)
"""Range of a patient's lesions over the body's level, which is about SUV 0.7, or 0.4 with PSMA."""

HOT_ORGAN = 6.0
"""A lesion may touch uptake above this, but is not added inside it."""

NEIGHBOUR_SHARE = 0.15
"""Share of lesions that lie beside the last one, and may merge with it."""

SOLID_SHARE, TISSUE_HU = 0.5, 40.0
"""Share of lesions that a CT shows as soft tissue. The others it hides, or finds elsewhere."""


def _tumor(number: int, rng: np.random.Generator) -> Tumor:
    centre_mm, kind = rng.uniform(-0.5, 0.5, 3) * COARSE_MM, rng.random()
    if (mass := number - SHAPES - SPECKS) >= 0:
        return random_mass(rng, centre_mm, float(np.interp(mass, (0, MASSES), MASS_MM)), 1)
    if number >= SHAPES:
        return random_tumor(rng, centre_mm, log_uniform(rng, 7, 14), 1)
    if kind < 0.07:
        return confluent_tumor(rng, centre_mm, log_uniform(rng, 25, 80), 1)
    if kind < 0.11:
        return random_tumor(rng, centre_mm, log_uniform(rng, 42, 110), 1)
    if kind < 0.24:  # It fills a narrow space: beside the windpipe, in the pleura, along a bone.
        tumor = random_tumor(rng, centre_mm, log_uniform(rng, 22, 48), 1)
        main, stretch = tumor.lobes[0], rng.uniform(1.2, 1.7) ** np.array([1, 0, -1])
        flat = replace(main, semi_axes_mm=main.semi_axes_mm * stretch)
        return replace(tumor, lobes=(flat, *tumor.lobes[1:]))
    if kind < 0.46:
        return sphere(centre_mm, log_uniform(rng, 12, 40), 1)
    return random_tumor(rng, centre_mm, log_uniform(rng, 12, 40), 1)


@cache
def _shape(number: int) -> np.ndarray:
    """One lesion on the coarse grid: its fractions, and its blurred extent and uptake."""
    rng = np.random.default_rng(number)
    tumor = _tumor(number, rng)
    splits = 3 - int(np.searchsorted((9, 30), tumor.lobes[0].radius_mm))
    corners = np.vstack([lobe.bounds_mm() for lobe in tumor.lobes]) / COARSE_MM
    z, y, x = (
        (np.arange(low * splits, high * splits, dtype=np.float32) + 0.5) * COARSE_MM / splits
        for low, high in zip(
            np.floor(corners.min(0) - 1.5), np.ceil(corners.max(0) + 1.5), strict=True
        )
    )
    depth_mm, uptake = tumor.sample((z[:, None, None], y[None, :, None], x[None, None, :]))
    inside = np.clip(0.5 + depth_mm * splits / COARSE_MM, 0, 1)
    sigma = rng.uniform(6.5, 11.5) / FWHM_PER_SIGMA * splits / COARSE_MM
    blurred = (
        ndimage.gaussian_filter(part, sigma, truncate=3) for part in (inside, inside * uptake)
    )
    return np.stack([average_into(part, splits) for part in (inside, *blurred)])


def _add_one(
    body: CoarseBody, site: np.ndarray, number: int, avidity: float, rng: np.random.Generator
) -> None:
    shape = np.flip(_shape(number), tuple(axis for axis in (1, 2, 3) if rng.random() < 0.5))
    start = site - np.array(shape.shape[1:]) // 2
    low, high = np.maximum(start, 0), np.minimum(start + shape.shape[1:], body.uptake.shape)
    if np.any(high <= low):
        return
    region = tuple(map(slice, low, high))
    fraction, extent, glow = shape[(slice(None), *map(slice, low - start, high - start))]
    if fraction.max() < 0.1:
        return
    uptake, labels, size = body.uptake[region], body.labels[region], extent.sum()
    background = float((uptake * extent).sum() / size)
    if background < 0.15 or extent[uptake > HOT_ORGAN * body.gain].sum() > 0.2 * size:
        return
    uptake += glow * max(avidity, 2.2 * background) - extent * np.minimum(uptake, background)
    peak = uptake[fraction > 0.05].max()
    found = lesion_labels(fraction, peak / body.gain, background / body.gain)
    found[(found > 0) & (uptake < COLD)] = GRAZED
    labels[:] = np.maximum.reduce([labels, found, (extent > 0.03) * np.uint8(GRAZED)])
    name_lesion(body.anatomy[region], fraction, extent > 0.15 * extent.max())
    if body.ct is not None and rng.random() < SOLID_SHARE:
        body.ct[region] += fraction * np.maximum(TISSUE_HU - body.ct[region], 0)


def add_lesions(
    body: CoarseBody, sites: np.ndarray, rng: np.random.Generator, limit: int = 99
) -> None:
    """Add one patient's lesions in place, at some of these voxels."""
    if not len(sites):
        return
    fewest, most = list(COUNTS)[rng.choice(len(COUNTS), p=list(COUNTS.values()))]
    avidity, site = log_uniform(rng, *PSMA_AVIDITY if body.tracer == "psma" else AVIDITY), sites[0]
    for count in range(min(int(rng.integers(fewest, most + 1)), limit)):
        if count and rng.random() < NEIGHBOUR_SHARE:
            site = site + np.round(rng.normal(0, (4, 2, 2))).astype(int)
        else:
            site = sites[rng.integers(len(sites))]
        is_speck = rng.random() < SPECK_SHARES.get(body.tracer, 0)
        number = SHAPES + rng.integers(SPECKS) if is_speck else rng.integers(SHAPES)
        own = avidity * float(np.exp(rng.normal(0, 0.35))) * (1 + is_speck)
        _add_one(body, site, int(number), own, rng)


def add_mass(
    body: CoarseBody, site: np.ndarray, largest_mm: float, rng: np.random.Generator
) -> None:
    """Add a large, uneven mass in place, as of soft tissue."""
    number = rng.uniform(0.3, 1) * np.interp(largest_mm, MASS_MM, (0, MASSES - 1))
    avidity = log_uniform(rng, *MASS_AVIDITY) * body.gain
    _add_one(body, site, SHAPES + SPECKS + int(number), avidity, rng)
