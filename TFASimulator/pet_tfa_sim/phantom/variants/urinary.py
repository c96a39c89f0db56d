"""Urine wherever it collects, and the genitals."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from pet_tfa_sim.phantom.build import Build
from pet_tfa_sim.phantom.canvas import Blob, Shape, Tube, named
from pet_tfa_sim.phantom.organs import SIDES, bursts, organ
from pet_tfa_sim.phantom.priors import log_uniform

URETER_POINTS = 20


def _kidney(
    rng: Generator, centre: np.ndarray, pelvis: np.ndarray, side: int, cortex: float, urine: float
) -> Iterator[Shape]:
    """The cortex, calyces that may show as separate spots, and a pelvis that may be dilated."""
    turn = (side * rng.uniform(0.2, 0.8), side * rng.uniform(0, 0.35), rng.uniform(0, 0.4))
    inner = (rng.uniform(10, 17), cortex * rng.uniform(0.35, 1))
    z, y, x = np.array([54, 26, 29]) * rng.uniform(0.85, 1.2)
    yield organ(rng, centre, (z, y, x), cortex, turn, wall=inner, patchiness=rng.uniform(0.1, 0.3))
    dull = min(cortex, 6)
    hot, drained = max(urine * log_uniform(rng, 0.22, 1), dull), rng.random() < 0.5
    for height in np.linspace(-1, 1, rng.integers(2, 8)):
        calyx = centre + height * np.array([33, 6, -side * 6]) + rng.normal(0, (6, 6, 7))
        suv = max(hot * log_uniform(rng, 0.25, 1.2), dull, 0.5 * cortex)
        yield Tube([calyx, pelvis], (4, 2.5), (suv, dull if drained else suv))
        yield Blob(calyx, log_uniform(rng, 3.5, 9) * rng.uniform(0.8, 1.3, 3), suv)
    for _ in range(rng.poisson(0.35)):  # Cysts.
        yield Blob(centre + rng.normal(0, (25, 12, 12)), log_uniform(rng, 8, 26), 0.3)
    size = rng.uniform(1.4, 2.2) if rng.random() < 0.12 else rng.uniform(0.5, 1.4)
    yield organ(rng, pelvis, (14 * size, 8 * size, 9 * size), hot * log_uniform(rng, 0.4, 1.6))


def _ureter(rng: Generator, bends: np.ndarray, urine: float) -> Shape:
    """Peristalsis leaves urine in stretches and in single spots."""
    steps = np.linspace(0, len(bends) - 1, URETER_POINTS)
    path = np.column_stack([np.interp(steps, range(len(bends)), axis) for axis in bends.T])
    chance = log_uniform(rng, 0.02, 0.7)
    suv = bursts(rng, URETER_POINTS, 1.2, urine * rng.uniform(0.3, 1), chance)
    radii = rng.uniform(2.5, 4.5) * rng.uniform(0.7, 1.3, URETER_POINTS)
    return Tube(path + rng.normal(0, 1.5, path.shape), radii, suv, site="ureter")


def kidneys_and_bladder(
    rng: Generator, build: Build, suvs: tuple[float, float] | None = None
) -> Iterator[Shape]:
    """Kidneys at any usual height, patchy ureters, and a bladder from empty to full.

    ``suvs`` are those of urine and cortex, if they are not FDG's.
    """
    at, (urine, cortex) = build.abdomen, suvs or (log_uniform(rng, 8, 130), log_uniform(rng, 2, 6))
    bladder, below_mm = at(300, -0.1, 0) + rng.normal(0, (13, 13, 4)), rng.normal(60, 22)
    for side in SIDES:
        if rng.random() < 0.03:
            continue
        centre = at(below_mm - 7 * side, 0.2, side * 0.25) + rng.normal(0, (11, 9, 7))
        pelvis = centre + np.array([-8, -10, -side * 16]) * rng.uniform(0.6, 1.5)
        course = [(145, 0.02, 0.14), (205, -0.03, 0.14), (265, 0.1, 0.18)]
        bends = np.array([at(z, y, side * x) for z, y, x in course]) + rng.normal(0, 6, (3, 3))
        mouth = bladder + np.array([0, 16, side * 16])
        yield _ureter(rng, np.vstack([pelvis, bends, mouth]), urine)
        yield from named("kidney", *_kidney(rng, centre, pelvis, side, cortex, urine))
    radius, suv = log_uniform(rng, 15, 55), urine * log_uniform(rng, 0.6, 1.5)
    z, y, x = radius * rng.uniform((0.45, 0.75, 0.9), (1.15, 1.2, 1.5))
    yield organ(rng, bladder, (z, y, x), suv, patchiness=rng.uniform(0.05, 0.3), site="bladder")
    for _ in range(rng.integers(0, 3)):
        bulge = bladder + rng.normal(0, 0.45, 3) * (z, y, x)
        yield Blob(bulge, radius * rng.uniform(0.35, 0.7, 3), suv, site="bladder")
    if rng.random() < 0.5:
        urethra = [bladder, at(335, -0.07, 0), at(rng.uniform(340, 375), -0.12, 0)]
        yield Tube(urethra, rng.uniform(2.5, 5.5, 3), urine * rng.uniform(0.03, 0.7, 3))


def genitals(rng: Generator, build: Build) -> Iterator[Shape]:
    """Womb, vagina and ovaries, or prostate and testes; and at times urine on the skin."""
    at = build.abdomen
    if build.breast_mm:
        womb = at(265, 0.06, 0) + rng.normal(0, 7, 3)
        yield organ(rng, womb, (24, 22, 24), log_uniform(rng, 1.2, 3), patchiness=0.2)
        if rng.random() < 0.25:
            lining = [womb + rng.normal((8, -10, 0), 4), womb, at(320, 0.1, 0)]
            yield Tube(lining, (8, 6, 4), log_uniform(rng, 2.5, 7) * np.array([1, 1, 0.4]))
        for side in SIDES:
            yield organ(rng, at(255, 0.04, side * 0.15), (11, 9, 9), log_uniform(rng, 1, 3.5))
    else:
        yield organ(rng, at(335, -0.02, 0), (16, 16, 20), log_uniform(rng, 1.2, 3))
        testes, below_mm = log_uniform(rng, 1.5, 5.5), rng.uniform(385, 430)
        for side in SIDES:
            place = at(below_mm, -0.3, side * 0.06)
            yield organ(rng, place, (20, 13, 13), testes, density=1, site="pelvis")
    if rng.random() < 0.08:
        spill = at(385, -0.15, 0) + rng.normal(0, (8, 20, 6))
        yield Blob(spill, rng.uniform((3, 5, 3), (7, 18, 7)), log_uniform(rng, 4, 40))
