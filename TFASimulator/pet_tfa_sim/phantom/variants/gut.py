"""Busy bowel, and the upper abdomen's less usual looks."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from pet_tfa_sim.phantom.build import Build
from pet_tfa_sim.phantom.canvas import Blob, Shape, Tube
from pet_tfa_sim.phantom.organs import SIDES, bursts, organ
from pet_tfa_sim.phantom.priors import log_uniform

LOOP_POINTS = 8
LOOP_STEP_MM = 17.0


def small_bowel(rng: Generator, build: Build) -> Iterator[Shape]:
    """Curling loops that fill the belly, from barely seen to as bright as on metformin."""
    at, front = build.abdomen, -0.42 * build.belly
    low, high = build.blood * rng.uniform(0.55, 1.1), log_uniform(rng, 2, 7)
    chance = rng.uniform(0.02, 0.35)
    if rng.random() < 0.1:
        high, chance = rng.uniform(6, 14), 0.8
    corners = at(285, front, -0.34), at(-5, 0.06, 0.38)
    for _ in range(rng.integers(6, 22)):
        headings = np.cumsum(rng.normal(0, 1, (LOOP_POINTS, 3)), 0)
        steps = LOOP_STEP_MM * headings / np.linalg.norm(headings, axis=1, keepdims=True)
        path = np.clip(rng.uniform(*corners) + np.cumsum(steps, 0), *corners)
        suv = bursts(rng, LOOP_POINTS, low, high * rng.uniform(0.5, 1), chance)
        yield Tube(path, rng.uniform(5, 10, LOOP_POINTS), suv, site="bowel")


def abdominal_variants(rng: Generator, build: Build) -> Iterator[Shape]:
    """A long liver, a large spleen, a bright stomach, caecum, rectum and anus, and the adrenals."""
    at, liver = build.abdomen, 1.4 * build.blood
    if rng.random() < 0.5:
        yield organ(rng, at(45, -0.05, -0.36), (60, 48, 28), liver, drift_mm=8, site="liver")
    if rng.random() < 0.2:
        spleen = liver * rng.uniform(0.75, 1.5)
        yield organ(rng, at(10, 0.17, 0.35), (72, 55, 32), spleen, (0.5, 0, 0), site="spleen")
    yield organ(rng, at(35, -0.25, -0.2), (20, 22, 14), 0.5, drift_mm=7)
    if rng.random() < 0.4:
        course = [(-45, 0.06, 0.06), (-40, 0.05, 0.22), (0, -0.15, 0.25), (40, -0.3, 0.1)]
        path = np.array([at(*bend) for bend in (*course, (30, -0.2, -0.07))])
        suv = log_uniform(rng, 2.2, 7) * rng.uniform(0.55, 1, 5)
        yield Tube(path + rng.normal(0, 7, (5, 3)), rng.uniform(7, 17, 5), suv, site="bowel")
    stretches = [
        (at(215, -0.15, -0.3), at(150, -0.05, -0.37), 14, 0.35),
        (at(275, 0.27, 0), at(325, 0.25, 0), 10, 0.25),
        (at(345, 0.22, 0), at(372, 0.24, 0), 9, 0.5),
    ]
    for start, end, radius_mm, chance in stretches:
        if rng.random() < chance:
            path = np.linspace(start, end, 3) + rng.normal(0, 0.4 * radius_mm, (3, 3))
            suv = log_uniform(rng, 2.2, 8) * rng.uniform(0.55, 1, 3)
            yield Tube(path, radius_mm * rng.uniform(0.7, 1.2, 3), suv, site="bowel")
    for side in SIDES:
        adrenal = at(-12, 0.13, side * 0.12)
        yield organ(rng, adrenal, (14, 10, 5), log_uniform(rng, 1.2, 3), site="abdomen")


def breathing_band(rng: Generator, build: Build) -> Iterator[Shape]:
    """Cold domes of liver and spleen, as when the CT was taken on a deeper breath than the PET."""
    if rng.random() < 0.25:
        size = build.lung_size_mm * (rng.uniform(0.07, 0.14), 0.45, 0.48)
        suv = build.blood * rng.uniform(0.25, 0.7)
        yield Blob(build.chest(rng.uniform(-0.28, -0.2), 0, 0), size, suv)
