"""The stage for one case: a background, a scanner, its field of view, and places for tumors."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pet_tfa.grid import Grid
from pet_tfa_sim.phantom import sites
from pet_tfa_sim.phantom.body import Body
from pet_tfa_sim.phantom.build import Build
from pet_tfa_sim.phantom.canvas import Blob, Canvas
from pet_tfa_sim.phantom.disease import Disease
from pet_tfa_sim.phantom.priors import log_uniform
from pet_tfa_sim.phantom.template import Template, load_templates
from pet_tfa_sim.phantom.variants.patient import varied_body
from pet_tfa_sim.recipe import Recipe
from pet_tfa_sim.scanner.settings import FAMILIES, Scanner

Site = tuple[np.ndarray, float]
"""A tumor's centre (z, y, x) and diameter, in millimetres."""

TANK = "tank"
TANK_SHARE = 0.12
"""Share of built-in regions that are a uniform tank, as in a physical phantom."""

PARTIAL_SHARE = 0.2
"""Share of body scans that begin and end at any height."""


@dataclass(frozen=True, eq=False)
class Layout:
    """A background on a scanner's grid.

    Attributes:
        patient: Cases that share anatomy share this name, and stay on one side of a split.
        draw_site: Proposes a place for a tumor, given how many were proposed before.
        anatomy: Of a built-in whole body, each voxel's number in ``ORGANS``.
    """

    patient: str
    scanner: Scanner
    grid: Grid
    activity: np.ndarray
    density: np.ndarray
    draw_site: Callable[[int], Site]
    anatomy: np.ndarray | None = None

    @property
    def is_tank(self) -> bool:
        """Whether this is a physical phantom rather than a patient."""
        return self.patient.startswith(TANK)


def _centred_grid(scanner: Scanner, centre_mm: np.ndarray, shape: tuple[int, ...]) -> Grid:
    origin = centre_mm - (np.array(shape) - 1) / 2 * scanner.spacing_mm
    return Grid.axial(shape, scanner.spacing_mm, origin[::-1])


def _resized(site: Site, recipe: Recipe, rng: np.random.Generator) -> Site:
    return site if recipe.diameter_mm is None else (site[0], log_uniform(rng, *recipe.diameter_mm))


def _tank(
    grid: Grid, centre_mm: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Uniform water, most often with a cold insert."""
    canvas = Canvas(grid)
    canvas.activity[:], canvas.density[:] = rng.uniform(0.4, 2), 1
    if rng.random() < 0.6:
        radius_mm, angle = rng.uniform(12, 30), rng.uniform(0, 2 * np.pi)
        offset = rng.uniform(50, 75) * np.array([0, np.sin(angle), np.cos(angle)])
        Blob(centre_mm + offset, (500, radius_mm, radius_mm), 0, density=0.3).paint(canvas)
    return canvas.activity, canvas.density


def _patient(recipe: Recipe, rng: np.random.Generator) -> Body:
    return Body.random(rng) if recipe.tracer == "fdg" else varied_body(rng, recipe.tracer)


def _region(recipe: Recipe, rng: np.random.Generator, template: Template | None) -> Layout:
    """A block that just holds its first tumor with some surroundings."""
    background: Body | Template | None = template
    if template is not None:
        patient, site = template.patient, (template.draw_site(rng), log_uniform(rng, 12, 130))
    elif rng.random() < TANK_SHARE:
        patient, site = f"{TANK}-{rng.integers(10**6)}", (np.zeros(3), log_uniform(rng, 8, 50))
    else:
        background = _patient(recipe, rng)
        patient = f"lungs-{background.build.lungs}"
        site = sites.draw_site(rng, background.build, sites.REGION_SITES)
    centre, diameter_mm = _resized(site, recipe, rng)

    scanner = recipe.draw_scanner(rng, finest_mm=max(1.6, diameter_mm / 36))
    if background is None:
        scanner = replace(scanner, breathing_mm=recipe.parameters.get("breathing_mm", 0.0))
    span_mm = 1.4 * diameter_mm + 60
    width = max(48, 16 * round(span_mm / scanner.pixel_mm / 16))
    shape = (max(40, 8 * round(span_mm / scanner.slice_mm / 8)), width, width)
    middle = centre + rng.uniform(-3, 3, 3) * scanner.spacing_mm
    grid = _centred_grid(scanner, middle, shape)
    activity, density = background.render(grid, rng) if background else _tank(grid, centre, rng)

    def draw_site(attempt: int) -> Site:
        if attempt == 0:
            return centre, diameter_mm
        place = middle + rng.uniform(-0.34, 0.34, 3) * shape * grid.spacing_mm
        return _resized((place, log_uniform(rng, 10, 45)), recipe, rng)

    return Layout(patient, scanner, grid, activity, density, draw_site)


def _whole_template(recipe: Recipe, rng: np.random.Generator, template: Template) -> Layout:
    scanner = recipe.draw_scanner(rng, finest_mm=3.0)
    corners = template.grid.to_lps(np.array(list(np.ndindex(2, 2, 2))) * template.grid.shape - 0.5)
    size_mm = np.ptp(corners, axis=0)[::-1]
    shape = tuple(np.maximum(np.round(size_mm / scanner.spacing_mm), 1).astype(int).tolist())
    grid = _centred_grid(scanner, corners.mean(0)[::-1], shape)

    def draw_site(attempt: int) -> Site:
        return _resized((template.draw_site(rng), log_uniform(rng, 10, 70)), recipe, rng)

    return Layout(template.patient, scanner, grid, *template.render(grid, rng), draw_site)


def _field_of_view(
    scanner: Scanner, build: Build, bottom_mm: float, top_mm: float, front_mm: float = 0.0
) -> Grid:
    """A grid between two heights that holds the patient, and what juts so far out in front.

    The patient's midline is in the middle of its columns.
    """
    depth_mm = 300 + 2 * build.fat_mm + build.back_mm + front_mm
    rows, columns = (
        scanner.matrix or 16 * round(mm / scanner.pixel_mm / 16)
        for mm in (depth_mm, (430 if build.arms_up else 520) + 2 * build.back_mm)
    )
    shape = (round((top_mm - bottom_mm) / scanner.slice_mm), rows, columns)
    centre_mm = np.array([(top_mm + bottom_mm) / 2, -5 - front_mm / 2, 0])
    return _centred_grid(scanner, centre_mm, shape)


def _chest(recipe: Recipe, rng: np.random.Generator) -> Layout:
    body = _patient(recipe, rng)
    build, scanner = body.build, recipe.draw_scanner(rng, finest_mm=2.6)
    grid = _field_of_view(scanner, build, build.abdomen(60, 0, 0)[0], build.neck(50, 0, 0)[0])

    def draw_site(attempt: int) -> Site:
        return _resized(sites.draw_site(rng, build, sites.CHEST_SITES), recipe, rng)

    return Layout(f"lungs-{build.lungs}", scanner, grid, *body.render(grid, rng), draw_site)


def _scanned_heights_mm(build: Build, rng: np.random.Generator) -> tuple[float, float]:
    """Most scans run from the thighs to the head; the others end anywhere."""
    top = build.neck(rng.choice([rng.uniform(120, 240), rng.uniform(270, 380)]), 0, 0)[0]
    bottom = build.abdomen(rng.uniform(360, 540 if rng.random() < 0.7 else 950), 0, 0)[0]
    if rng.random() < PARTIAL_SHARE:
        length = rng.uniform(260, 0.8 * (top - bottom))
        bottom = rng.uniform(bottom, top - length)
        top = bottom + length
    return bottom, top


def _whole_body(recipe: Recipe, rng: np.random.Generator) -> Layout:
    body = varied_body(rng, recipe.tracer)
    build, scanner = body.build, recipe.draw_scanner(rng, finest_mm=4.4)
    if recipe.scanner in FAMILIES and "slice_mm" not in recipe.parameters:
        scanner = replace(scanner, slice_mm=float(rng.uniform(4.5, 5.5)))
    bottom, top = _scanned_heights_mm(build, rng)
    # The projector's kernel is compiled anew for each number of slices, so few numbers are used.
    step_mm = 8 * scanner.slice_mm
    bottom = top - step_mm * round((top - bottom) / step_mm)
    front_mm = max(build.breast_mm, -build.head_y_mm - 30 - build.fat_mm)
    canvas = body.painted(_field_of_view(scanner, build, bottom, top, front_mm), rng)
    disease = Disease.random(rng, build, canvas.grid, canvas.density, recipe.tracer)

    def draw_site(attempt: int) -> Site:
        return _resized(disease.draw_site(rng), recipe, rng)

    volumes = canvas.grid, canvas.activity, canvas.density
    return Layout(f"lungs-{build.lungs}", scanner, *volumes, draw_site, canvas.anatomy)


def draw_layout(recipe: Recipe, rng: np.random.Generator) -> Layout:
    """Choose a background, a scanner and a field of view."""
    template = None
    if recipe.templates:
        templates = load_templates(recipe.templates)
        template = templates[rng.integers(len(templates))]
    if recipe.extent == "region":
        return _region(recipe, rng, template)
    if template:
        return _whole_template(recipe, rng, template)
    return _chest(recipe, rng) if recipe.extent == "chest" else _whole_body(recipe, rng)
