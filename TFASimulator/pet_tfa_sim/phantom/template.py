"""Real scans as backgrounds for simulated tumors."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
from scipy import ndimage

from pet_tfa.errors import InputError
from pet_tfa.grid import Grid

TISSUE_SUV = 0.8
"""Typical median uptake of a body; a template without SUV is scaled to it."""

CLEARANCE_MM = 14.0
"""How far a delineated tumor's uptake is taken to reach beyond its contour."""


@dataclass(frozen=True, eq=False)
class Template:
    """A tumor-free scan in SUV, with the indices of the voxels where a tumor may be placed."""

    patient: str
    activity: np.ndarray
    grid: Grid
    tissue: np.ndarray

    def draw_site(self, rng: np.random.Generator) -> np.ndarray:
        """A point in the tissue, as z, y, x in millimetres."""
        return self.grid.to_lps(rng.choice(self.tissue) + rng.uniform(-0.5, 0.5, 3))[::-1]

    def render(self, grid: Grid, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Uptake on another grid, mirrored where the scan ends, and a density guessed from it."""
        mapping = np.linalg.inv(self.grid.affine) @ grid.affine
        activity = ndimage.affine_transform(
            self.activity, mapping, output_shape=grid.shape, order=1, mode="mirror"
        )
        smooth = ndimage.gaussian_filter(activity, 4 / grid.spacing_mm)
        return activity, np.clip(smooth / (0.6 * TISSUE_SUV), 0, 1)


def _without_tumors(values: np.ndarray, tumors: np.ndarray, spacing_mm: np.ndarray) -> np.ndarray:
    """Replace tumors by the mirror image of the tissue around them, which keeps its texture."""
    covered = ndimage.distance_transform_edt(~tumors, spacing_mm) < CLEARANCE_MM
    nearest = ndimage.distance_transform_edt(
        covered, spacing_mm, return_distances=False, return_indices=True
    )
    last = np.reshape(values.shape, (3, 1, 1, 1)) - 1
    mirrored = tuple(np.clip(2 * nearest - np.indices(values.shape), 0, last))
    return np.where(covered[mirrored], values[tuple(nearest)], values[mirrored])


@lru_cache(maxsize=4)
def load_templates(paths: tuple[str, ...]) -> tuple[Template, ...]:
    """Read scans or cohorts. Where a case has delineations, those tumors are painted out."""
    from pet_tfa.cohort import find_cases

    templates, note = [], logging.getLogger(__name__).warning
    for case in (case for path in paths for case in find_cases(Path(path), note=note)):
        scan, references = case.read()
        values = np.maximum(scan.values, 0)
        if not values.any():
            raise InputError(f"The template {case.name} holds no uptake.")
        tumors = np.any([fraction > 0 for fraction in references.values()], axis=0)
        if tumors.any():
            values = _without_tumors(values, tumors, scan.grid.spacing_mm)
        if not scan.is_suv:
            values = values * (TISSUE_SUV / np.median(values[values > 0.5 * values.mean()]))
        tissue = np.argwhere(ndimage.gaussian_filter(values, 1.5) > 0.4 * TISSUE_SUV)
        if not len(tissue):
            raise InputError(f"The template {case.name} has no tissue with an SUV above 0.3.")
        sites = tissue[:: 1 + len(tissue) // 20_000].copy()
        templates.append(Template(case.patient, values.astype(np.float32), scan.grid, sites))
    return tuple(templates)
