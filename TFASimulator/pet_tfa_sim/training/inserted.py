"""Lesions added to a reconstructed image, each with a blur of its own.

Most are even, with clean edges. Most scanned tumors of the simulator are lumpy or fade at the rim,
and OSEM blurs them in its own way: a network that saw only those would add a rim to every lesion.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pet_tfa.gaussian import blur
from pet_tfa.grid import Grid, Region, grow_region, relative
from pet_tfa_sim.phantom.priors import log_uniform
from pet_tfa_sim.phantom.raster import TumorRaster, rasterise
from pet_tfa_sim.phantom.tumor import Tumor, random_tumor
from pet_tfa_sim.scanner.blur import blur_matrix
from pet_tfa_sim.scanner.own_blur import OwnBlur
from pet_tfa_sim.training.examples import Example

MOST_LESIONS = 2
ATTEMPTS = 10
CLEARANCE_MM = 8.0
GLOW_REACH_MM = 22.0
WARMEST_SUV = 3.5


def _seen(
    raster: TumorRaster, within: Region, spacing_mm: np.ndarray, fwhm_mm: np.ndarray, own: OwnBlur
) -> np.ndarray:
    """A raster's extent and its uptake, blurred and averaged into the voxels of a wider block."""
    cells = np.stack([raster.occupancy, raster.occupancy * raster.uptake])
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


def _plain_tumor(rng: np.random.Generator, centre_mm: np.ndarray, suv: float) -> Tumor:
    tumor = random_tumor(rng, centre_mm, log_uniform(rng, 11, 42), suv)
    main = replace(tumor.lobes[0], waves=tumor.lobes[0].waves * (1, 1, 1, 1, rng.random() ** 2))
    lumps = tumor.lumps * (1, 1, 1, 1, rng.uniform(0, 0.4))
    return replace(tumor, lobes=(main,), lumps=lumps, core=None, rim_uptake=1.0)


def with_plain_lesions(example: Example, rng: np.random.Generator) -> Example:
    """A copy with up to two more lesions in free tissue, warm tissue too."""
    assert example.blur_mm is not None
    grid = Grid.axial(example.image.shape, example.spacing_mm)
    image, fraction, added = example.image.copy(), example.fraction.copy(), 0
    calm = np.maximum(blur(image, 12, grid.spacing_mm), 0.05)
    for _ in range(ATTEMPTS):
        index = rng.uniform(0.18, 0.82, 3) * grid.shape
        background = float(calm[voxel := tuple(index.astype(int))])
        if not 0.2 < background < WARMEST_SUV or fraction[voxel]:
            continue
        suv = max(log_uniform(rng, 3, 20), background * rng.uniform(1.9, 3))
        raster = rasterise(_plain_tumor(rng, grid.to_lps(index)[::-1], suv), grid)
        if raster is None or calm[raster.region].max() > 0.6 * suv:
            continue
        if fraction[grow_region(raster.region, CLEARANCE_MM / grid.spacing_mm, grid.shape)].any():
            continue
        near = grow_region(raster.region, GLOW_REACH_MM / grid.spacing_mm, grid.shape)
        own = OwnBlur() if example.is_tank else OwnBlur.random(rng)
        extent, glow = _seen(raster, near, grid.spacing_mm, example.blur_mm, own)
        grain = ((image[near] - calm[near]) / np.sqrt(calm[near])).clip(-0.7, 0.7)
        noise = rng.random() * np.sqrt(glow) * grain
        if rng.random() < 0.3:
            noise += glow * rng.normal(0, rng.uniform(0, 0.08), glow.shape)
        image[near] = image[near] * (1 - extent) + glow + noise
        fraction[raster.region] = raster.fraction
        if (added := added + 1) == MOST_LESIONS:
            break
    return replace(example, image=image, fraction=fraction)
