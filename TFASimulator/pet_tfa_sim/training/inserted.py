"""Lesions added to a reconstructed image, each with a blur of its own.

That costs far less than scanning them, so every kind meets every background: even ones with clean
edges, which keep a network from adding a rim to all; lumpy and necrotic ones; chains of nodes; and
shrunk real tumors.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from pet_tfa.gaussian import blur
from pet_tfa.grid import Grid, Index, Region, around, grow_region, relative
from pet_tfa_sim.phantom.mass import random_mass
from pet_tfa_sim.phantom.priors import log_uniform
from pet_tfa_sim.phantom.raster import TumorRaster, grid_axes, rasterise
from pet_tfa_sim.phantom.tumor import Tumor, random_tumor
from pet_tfa_sim.scanner.blur import blur_matrix
from pet_tfa_sim.scanner.own_blur import OwnBlur
from pet_tfa_sim.training.examples import Example
from pet_tfa_sim.training.shrunk import RealTumor, shrunk_tumor

KINDS = {
    "plain": (0.3, 9, 44),
    "shrunk": (0.3, 16, 50),
    "lumpy": (0.12, 14, 80),
    "mass": (0.12, 22, 170),
    "chain": (0.16, 13, 44),
}
"""The share of each, and its range of diameters in mm; in a chain, that of the first node."""

ML_PER_LESION = 1000.0
MOST_LESIONS = 7
ATTEMPTS = 4
GLOW_REACH_MM = 22.0
TISSUE_SUV, WARMEST_SUV, FAINTEST_SUV = 0.2, 3.5, 1.6
HOT_ORGAN_REACH_MM = 18.0
CELLS_ACROSS = 22
"""A lesion is drawn on at least so many cells."""

LOBES = 8
"""A voxel's label is its lesion's number times this, plus its lobe's."""


def tumor_labels(fraction: np.ndarray) -> np.ndarray:
    """Number the separate tumors of a true fraction map."""
    return ndimage.label(fraction > 0.02, np.ones((3, 3, 3)))[0]


def lobe_labels(fraction: np.ndarray) -> np.ndarray:
    """The labels of tumors whose lobes are not known."""
    return LOBES * tumor_labels(fraction)


def _seen(
    raster: TumorRaster, within: Region, spacing_mm: np.ndarray, fwhm_mm: np.ndarray, own: OwnBlur
) -> np.ndarray:
    """A raster's extent and its uptake, blurred and averaged into the voxels of a wider block."""
    cells = np.stack([raster.occupancy, raster.occupancy * raster.uptake]).astype(np.float32)
    for axis, span in enumerate(relative(raster.region, within)):
        size, split = within[axis].stop - within[axis].start, raster.splits[axis]
        fwhm = fwhm_mm[axis] / spacing_mm[axis]
        matrix = (
            blur_matrix(size, fwhm * own.scale, split)
            if axis
            else own.along_body(size, fwhm, split, spacing_mm[0])
        )
        part = matrix.numpy()[:, span.start * split : span.stop * split]
        # Not tensordot: BLAS rounds these long sums differently with each number of threads.
        seen = np.einsum("ij,j...->i...", part, np.moveaxis(cells, axis + 1, 0))
        cells = np.moveaxis(seen, 0, axis + 1)
    return cells


def _plain(
    rng: np.random.Generator, centre_mm: np.ndarray, diameter_mm: float, suv: float
) -> Tumor:
    tumor = random_tumor(rng, centre_mm, diameter_mm, suv)
    main = replace(tumor.lobes[0], waves=tumor.lobes[0].waves * (1, 1, 1, 1, rng.random() ** 2))
    lumps = tumor.lumps * (1, 1, 1, 1, rng.uniform(0, 0.4))
    return replace(tumor, lobes=(main,), lumps=lumps, core=None, rim_uptake=1.0)


def _chain(rng: np.random.Generator, first: Tumor) -> tuple[Tumor, list[int]]:
    """Nodes, and each one's lesion. Those that touch are one, whichever of them is clicked."""
    lobes, lesions = [first.lobes[0]], [0]
    for _ in range(rng.integers(1, 6)):
        parent, direction = rng.integers(len(lobes)), rng.normal(0, (1.6, 1, 1))
        diameter_mm = max(2 * first.lobes[0].radius_mm * rng.uniform(0.45, 1.15), 11)
        node, is_apart = _plain(rng, np.zeros(3), diameter_mm, 1).lobes[0], rng.random() < 0.2
        step_mm = (lobes[parent].radius_mm + node.radius_mm) * rng.uniform(0.55, 1.05)
        step_mm = (
            lobes[parent].radius_mm + node.radius_mm + rng.uniform(5, 12) if is_apart else step_mm
        )
        centre_mm = lobes[parent].centre_mm + step_mm * direction / np.linalg.norm(direction)
        lesion = max(lesions) + 1 if is_apart else lesions[parent]
        gaps_mm = (
            np.linalg.norm(centre_mm - lobe.centre_mm) - lobe.radius_mm - node.radius_mm
            for lobe, its in zip(lobes, lesions, strict=True)
            if its != lesion
        )
        if min(gaps_mm, default=np.inf) >= 5:
            lobes.append(replace(node, centre_mm=centre_mm, uptake=log_uniform(rng, 0.5, 2.2)))
            lesions.append(lesion)
    return replace(first, lobes=tuple(lobes)), lesions


def _lesion(
    rng: np.random.Generator,
    kind: str,
    real: Sequence[RealTumor],
    site: tuple[np.ndarray, float, float],
) -> tuple[Tumor, list[int]]:
    """One of the ``KINDS`` for a centre, diameter and SUV, with the lesion of each lobe."""
    if kind == "chain":
        return _chain(rng, (_plain if rng.random() < 0.5 else random_tumor)(rng, *site))
    if kind == "shrunk" and real:
        tumor = shrunk_tumor(rng, real[int(rng.integers(len(real)))], *site)
    else:
        tumor = {"plain": _plain, "lumpy": random_tumor}.get(kind, random_mass)(rng, *site)
    return tumor, [0] * len(tumor.lobes)


def _sites(calm: np.ndarray, grid: Grid, count: int, rng: np.random.Generator) -> np.ndarray:
    """Voxels in tissue. Warm tissue is favoured, and so is the side of a hot organ or tumor."""
    reach = np.round(2 * HOT_ORGAN_REACH_MM / grid.spacing_mm).astype(int) | 1
    by_organ = ndimage.maximum_filter(calm > 1.2 * WARMEST_SUV, reach)
    chances = (calm > TISSUE_SUV) * (calm < WARMEST_SUV) * (1 + calm) * (1 + 5 * by_organ)
    inner = tuple(slice(size // 8, size - size // 8) for size in calm.shape)
    chances = chances[inner].astype(float)
    if not chances.any():
        return np.empty((0, 3), int)
    chosen = rng.choice(chances.size, count, p=chances.ravel() / chances.sum())
    return np.column_stack(np.unravel_index(chosen, chances.shape)) + [a.start for a in inner]


@dataclass
class _Painting:
    """An example that gains lesions. ``calm`` is its smoothed uptake before that."""

    example: Example
    labels: np.ndarray
    grid: Grid
    calm: np.ndarray
    rng: np.random.Generator

    def add(self, kind: str, real: Sequence[RealTumor], voxel: Index, diameter_mm: float) -> bool:
        """Paint one lesion, unless it would lie in another, in a hot organ or in the air."""
        rng, grid, background = self.rng, self.grid, float(self.calm[voxel])
        if self.labels[around(voxel, 0.35 * diameter_mm / grid.spacing_mm, grid.shape)].any():
            return False
        suv = log_uniform(rng, FAINTEST_SUV if rng.random() < 0.3 else 4, 18)
        suv = max(suv, background * rng.uniform(1.9, 3))
        centre_mm = (voxel + rng.uniform(-0.5, 0.5, 3)) * grid.spacing_mm
        tumor, lesions = _lesion(rng, kind, real, (centre_mm, diameter_mm, suv))
        axial, across, _ = np.ceil(grid.spacing_mm * CELLS_ACROSS / max(diameter_mm, 20)).clip(2)
        splits = int(axial), int(across), int(across)
        if (raster := rasterise(replace(tumor, floor_suv=1.3 * background), grid, splits)) is None:
            return False
        own, under, labels = raster.fraction, self.calm[raster.region], self.labels[raster.region]
        is_unfit = np.average((under > 0.6 * suv) | (under < TISSUE_SUV / 2), weights=own) > 0.15
        if is_unfit or own[ndimage.maximum_filter(labels, 3) > 0].any():
            return False
        self._scan(raster)
        self.example.fraction[raster.region] += own
        lobes = np.argmax(
            [lobe.depth_mm(grid_axes(grid.crop(raster.region))) for lobe in tumor.lobes], 0
        )
        numbers = self.labels.max() // LOBES + 1 + np.take(lesions, lobes)
        np.copyto(labels, LOBES * numbers + lobes, where=own > 0)
        return True

    def _scan(self, raster: TumorRaster) -> None:
        example, rng, spacing_mm = self.example, self.rng, self.grid.spacing_mm
        assert example.blur_mm is not None
        near = grow_region(raster.region, GLOW_REACH_MM / spacing_mm, self.grid.shape)
        own_blur = OwnBlur() if example.is_tank else OwnBlur.random(rng)
        extent, glow = _seen(raster, near, spacing_mm, example.blur_mm, own_blur)
        before, calm = example.image[near], self.calm[near]
        noise = (
            rng.random() * np.sqrt(glow.clip(0)) * ((before - calm) / np.sqrt(calm)).clip(-0.7, 0.7)
        )
        if rng.random() < 0.35:
            noise += glow * rng.normal(0, rng.uniform(0, 0.08), glow.shape)
        example.image[near] = before * (1 - extent) + glow + noise


def with_lesions(
    example: Example, real: Sequence[RealTumor], rng: np.random.Generator
) -> tuple[Example, np.ndarray]:
    """A copy with more lesions, and each voxel's label; see ``LOBES``."""
    grid = Grid.axial(example.image.shape, example.spacing_mm)
    image, fraction = example.image.astype(np.float32), example.fraction.astype(np.float32)
    copy, calm = replace(example, image=image, fraction=fraction), blur(image, 12, grid.spacing_mm)
    painting = _Painting(copy, lobe_labels(fraction), grid, np.maximum(calm, 0.05), rng)
    count = min(1 + int(image.size * grid.voxel_ml / ML_PER_LESION), MOST_LESIONS)
    shares, widest_mm = [row[0] for row in KINDS.values()], 0.55 * min(grid.shape * grid.spacing_mm)
    kinds = (
        ["plain"] * count if example.is_tank else rng.choice(list(KINDS), count, p=shares).tolist()
    )
    plans = [(min(log_uniform(rng, *KINDS[kind][1:]), widest_mm), kind) for kind in kinds]
    sites = np.split(_sites(calm, grid, ATTEMPTS * count, rng), count)
    for (diameter_mm, kind), tries in zip(sorted(plans, reverse=True), sites, strict=True):
        any(painting.add(kind, real, tuple(voxel), diameter_mm) for voxel in tries.tolist())
    return copy, painting.labels
