"""Breasts, muscles at work, brown fat, and the small bright parts of the chest."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from pet_tfa_sim.phantom.build import Build
from pet_tfa_sim.phantom.canvas import Blob, Shape, Tube
from pet_tfa_sim.phantom.organs import SIDES, organ
from pet_tfa_sim.phantom.priors import log_uniform


def breast_fat(rng: Generator, build: Build) -> Iterator[Shape]:
    """The outline of the breasts. One is missing after a mastectomy."""
    if not build.breast_mm:
        return
    reach_mm, width_mm = 0.5 * build.fat_mm + build.breast_mm, rng.uniform(48, 72)
    for side in SIDES:
        if rng.random() < 0.96:
            semi_axes = (width_mm * rng.uniform(0.9, 1.15), 0.8 * reach_mm, width_mm)
            yield Blob(
                build.breast(side, 0.25), semi_axes, build.fat, density=0.95, site="chest-wall"
            )


def breast_glands(rng: Generator, build: Build) -> Iterator[Shape]:
    """Patchy glands, about as bright on both sides, and the nipples."""
    if not build.breast_mm:
        return
    suv, width_mm = log_uniform(rng, 0.4, 1.6), rng.uniform(20, 42)
    outwards, nipple = rng.uniform(0.5, 0.75), suv * rng.uniform(0.6, 1.3)
    for side in SIDES:
        semi_axes = (width_mm, build.breast_mm * rng.uniform(0.2, 0.33), width_mm)
        gland = suv * rng.uniform(0.8, 1.2)
        yield organ(rng, build.breast(side, outwards), semi_axes, gland, patchiness=0.3, density=1)
        yield Blob(build.breast(side, 1), (8, 5, 8), nipple, density=1)


def active_muscles(rng: Generator, build: Build) -> Iterator[Shape]:
    """Muscles that chewed, breathed hard or bore weight during uptake, on one side or both."""
    neck, chest, at = build.neck, build.chest, build.abdomen
    muscles = [
        (neck(150, -42, 48), neck(108, -35, 45), 9),
        (neck(152, -25, 34), neck(125, -22, 30), 8),
        (neck(125, -4, 11), neck(40, -2, 12), 5),
        (neck(122, 28, 8), neck(116, 18, 36), 8),
        (neck(70, 40, 25), chest(0.5, 0.2, 0.5), 11),
        (chest(0.25, 0.4, 0.45), chest(0.42, 0.2, 0.62), 11),
        (chest(0.5, 0, 0.7), chest(0.15, 0, 0.74), 16),
        (chest(0.2, 0, 0.56), chest(-0.3, -0.1, 0.56), 9),
        (at(0, -0.52, 0.12), at(260, -0.45, 0.08), 10),
        (at(220, 0.25, 0.42), at(330, 0.15, 0.52), 17),
        (at(370, 0.05, 0.15), at(520, 0.08, 0.24), 17),
    ]
    chance = 0.4 if rng.random() < 0.2 else 0.04
    for start, end, radius_mm in muscles:
        if rng.random() < chance:
            suv = log_uniform(rng, 1.5, 5)
            for side in SIDES if rng.random() < 0.7 else (rng.choice(SIDES),):
                path = np.linspace(start, end, 3) * (1, 1, side) + rng.normal(0, 3, (3, 3))
                yield Tube(path, radius_mm * np.array([0.6, 1, 0.6]), suv * rng.uniform(0.7, 1.1))


def brown_fat(rng: Generator, build: Build) -> Iterator[Shape]:
    """Mirrored streaks in the neck, over the collarbones and beside the spine, in the cold."""
    if rng.random() > 0.07:
        return
    neck, suv = build.neck, log_uniform(rng, 2.5, 12)
    streaks = [
        (neck(105, 25, 32), neck(40, 18, 42), 6),
        (neck(35, 12, 42), neck(5, 8, 85), 9),
        (neck(5, 8, 85), build.chest(0.3, 0, 0.5), 6),
    ]
    for z_mm in np.arange(rng.uniform(-90, 60), 110, 25):
        start = build.spine(z_mm) + np.array([0, 20, 24])
        streaks.append((start, start + np.array([0, 5, 9]), 5))
    for start, end, radius_mm in streaks:
        for side in SIDES:
            path = np.linspace(start, end, 4) * (1, 1, side) + rng.normal(0, 2.5, (4, 3))
            yield Tube(path, radius_mm * rng.uniform(0.5, 1.2, 4), suv * rng.uniform(0.35, 1, 4))


def chest_variants(rng: Generator, build: Build) -> Iterator[Shape]:
    """A thymus, mildly reactive hilar nodes, the gullet's lower end, and tracer in a vein."""
    chest, blood = build.chest, build.blood
    if rng.random() < 0.08:
        yield organ(rng, chest(0.2, -0.3, 0), (28, 9, 20), blood * rng.uniform(1.2, 2))
    if rng.random() < 0.25:
        for side in (*SIDES, *SIDES):
            node, suv = chest(0.05, 0.03, side * 0.16), blood * rng.uniform(1.2, 1.9)
            yield organ(rng, node, (8, 6, 6), suv, drift_mm=9)
    if rng.random() < 0.3:
        gullet = np.array([chest(-0.2, 0.1, 0.02), chest(-0.36, 0.05, 0.07)])
        yield Tube(gullet + rng.normal(0, 4, (2, 3)), (5, 8), (blood, log_uniform(rng, 2, 5)))
    if rng.random() < 0.05:
        vein = np.array([chest(0.4, -0.05, 0.62), chest(0.44, -0.18, 0.3), chest(0.3, -0.15, 0.05)])
        tracer = log_uniform(rng, 4, 30) * rng.uniform(0.2, 1, 3)
        yield Tube(vein * (1, 1, rng.choice(SIDES)), rng.uniform(2, 3.5), tracer)
