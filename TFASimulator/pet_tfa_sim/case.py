"""One simulated scan with its true tumor fractions."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pet_tfa.grid import Grid, grow_region, voxel_region
from pet_tfa_sim.layout import Layout, draw_layout
from pet_tfa_sim.phantom.mass import random_mass
from pet_tfa_sim.phantom.priors import draw_quantile, log_uniform, priors
from pet_tfa_sim.phantom.raster import TumorRaster, rasterise, total_fraction
from pet_tfa_sim.phantom.tumor import confluent_tumor, random_tumor, sphere
from pet_tfa_sim.recipe import Recipe
from pet_tfa_sim.scanner.acquire import acquire
from pet_tfa_sim.scanner.own_blur import OwnBlur
from pet_tfa_sim.scanner.settings import Scanner

PLACEMENT_ATTEMPTS = 6
LOWEST_CONTRAST = 2.5
FLOOR_CONTRAST = 1.3
"""Living tumor takes up at least this much more than the tissue around it."""

MASS_FLOOR_CONTRASTS = (0.9, 1.8)

CONFLUENT_SHARE = 0.35
"""Share of a whole body's larger tumors that are chains of merged nodes."""

MUSCLE_SUV = 0.6
BLOOD_SUV = 1.3
HOT_ORGAN_SUVS = {"fdg": 4.5, "psma": 9.0}
PSMA_SUVS = (5.0, 80.0)
BODY_WIDTH_MM = 280.0
BODY_VIEWS = 56
"""Whole bodies serve the coarse detector, so they are scanned from fewer angles, for speed."""

HOUNSFIELD = {0: -1000, 0.3: -780, 0.95: -100, 1: 40, 1.3: 380, 1.7: 900}
"""At the densities of air, lung, fat, soft tissue, spongy bone and the skull."""


@dataclass(frozen=True, eq=False)
class SimulatedCase:
    """A reconstructed image in SUV, each voxel's true fraction, and ``Layout.anatomy``.

    What has an anatomy has a ``ct`` too, in Hounsfield units.
    """

    image: np.ndarray
    fraction: np.ndarray
    grid: Grid
    scanner: Scanner
    patient: str
    tumor_volumes_ml: tuple[float, ...]
    anatomy: np.ndarray | None = None
    ct: np.ndarray | None = None


def _draw_suv(
    recipe: Recipe, rng: np.random.Generator, background_suv: float, diameter_mm: float
) -> float:
    if recipe.contrast is not None:
        return background_suv * log_uniform(rng, *recipe.contrast)
    if recipe.tracer == "psma":
        return max(log_uniform(rng, *PSMA_SUVS), LOWEST_CONTRAST * background_suv)
    # The clinical ratios were measured on images, where blur had lowered them, most of all for
    # small tumors; and a tumor in the dark lung is no less avid than one beside the mediastinum.
    recovery = rng.uniform(1, 2.2) * (1 + (12 / diameter_mm) ** 2 / 2)
    contrast = max(draw_quantile(priors().contrast, rng) * recovery, LOWEST_CONTRAST)
    suv = min(contrast * max(background_suv, BLOOD_SUV), 50)
    return max(suv, LOWEST_CONTRAST * background_suv)


def _place_tumors(recipe: Recipe, layout: Layout, rng: np.random.Generator) -> list[TumorRaster]:
    """Tumors inside the patient, at least two voxels from each other."""
    grid, tumors = layout.grid, list[TumorRaster]()
    taken = np.zeros(grid.shape, bool)
    count = rng.integers(recipe.tumors[0], recipe.tumors[1] + 1)
    for attempt in range(count * PLACEMENT_ATTEMPTS):
        if len(tumors) == count:
            break
        centre, diameter_mm = layout.draw_site(attempt)
        index = tuple(np.round(grid.to_index(centre[::-1])).astype(int))
        if not all(0 <= i < size for i, size in zip(index, grid.shape, strict=True)):
            continue
        voxel = voxel_region(index)
        core = grow_region(voxel, 0.35 * diameter_mm / grid.spacing_mm, grid.shape)
        background_suv, hottest_suv = np.percentile(layout.activity[core], (50, 85)).tolist()
        # A tumor may touch a hot organ, but not lie in one, or in the air.
        is_organ = hottest_suv > HOT_ORGAN_SUVS[recipe.tracer]
        if layout.density[core].mean() < 0.2 or is_organ or taken[core].any():
            continue
        if is_mass := recipe.masses and not tumors:
            background_suv = max(background_suv, MUSCLE_SUV)
        suv = _draw_suv(recipe, rng, background_suv, diameter_mm)
        if layout.is_tank and rng.random() < 0.7:
            tumor = sphere(centre, diameter_mm, suv)
        elif is_mass:
            floor_suv = min(rng.uniform(*MASS_FLOOR_CONTRASTS) * background_suv, suv)
            tumor = replace(random_mass(rng, centre, diameter_mm, suv), floor_suv=floor_suv)
        else:
            chained = (
                recipe.extent == "body" and diameter_mm > 30 and rng.random() < CONFLUENT_SHARE
            )
            tumor = (confluent_tumor if chained else random_tumor)(rng, centre, diameter_mm, suv)
            tumor = replace(tumor, floor_suv=min(FLOOR_CONTRAST * background_suv, suv))
        raster = rasterise(tumor, grid)
        if raster is not None and not taken[raster.region][raster.fraction > 0].any():
            tumors.append(raster)
            taken[grow_region(raster.region, 2, grid.shape)] = True
    return tumors


def _slice_sensitivity(layout: Layout, rng: np.random.Generator) -> np.ndarray:
    """Few lines of response cross the slices at either end of a scan."""
    slices = np.arange(layout.grid.shape[0])
    from_end_mm = (np.minimum(slices, slices[::-1]) + 0.5) * layout.scanner.slice_mm
    return np.minimum(from_end_mm / rng.uniform(15, 60), 1)


def simulate_case(recipe: Recipe, number: int) -> SimulatedCase:
    """Simulate case ``number`` of a recipe."""
    rng = np.random.default_rng([recipe.seed, number])
    layout = draw_layout(recipe, rng)
    tumors = _place_tumors(recipe, layout, rng)
    fraction = total_fraction(tumors, layout.grid.shape)
    ends, surround_mm = _slice_sensitivity(layout, rng), 0.0
    if recipe.extent == "region":
        # Most regions lie far from the ends of the scan. Time of flight hides much of the body
        # around them, so its share varies.
        ends = ends if rng.random() < 0.15 else np.ones_like(ends)
        width_mm = layout.grid.shape[2] * layout.scanner.pixel_mm
        surround_mm = rng.uniform(0.1, 1) * max(BODY_WIDTH_MM - width_mm, 0)
    density = np.maximum(layout.density, fraction)
    image = acquire(
        layout.scanner,
        layout.activity,
        density,
        tumors,
        rng,
        slice_sensitivity=ends,
        surround_mm=surround_mm,
        views=BODY_VIEWS if recipe.extent == "body" and not layout.scanner.matrix else None,
        own_blurs=[OwnBlur.random(rng) for _ in tumors if recipe.motion and not layout.is_tank],
    )
    volumes = tuple(float(tumor.fraction.sum()) * layout.grid.voxel_ml for tumor in tumors)
    ct = None
    if layout.anatomy is not None:
        ct = (
            np.interp(density, list(HOUNSFIELD), list(HOUNSFIELD.values())).round().astype(np.int16)
        )
    return SimulatedCase(
        image, fraction, layout.grid, layout.scanner, layout.patient, volumes, layout.anatomy, ct
    )
