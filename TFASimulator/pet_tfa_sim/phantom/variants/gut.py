"""Busy bowel, and the upper abdomen's less usual looks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from pet_tfa_sim.phantom import organs
from pet_tfa_sim.phantom.build import Build
from pet_tfa_sim.phantom.canvas import Blob, Shape, Tube
from pet_tfa_sim.phantom.organs import SIDES, bursts, organ
from pet_tfa_sim.phantom.priors import log_uniform

LOOP_POINTS = 8
LOOP_STEP_MM = 17.0
QUIET_SHARE, SPOTTY_SHARE = 0.5, 0.25
"""Shares of patients whose bowel is dim, and whose bowel is bright in spots as well as stretches.

Were all bowel bright and spotty, a detector would learn to pass over every lesion near it.
"""


def intestines(rng: Generator, build: Build) -> Iterator[Shape]:
    """Small bowel and colon, which are as busy as each other."""
    activity = rng.uniform(0.05, 0.6) if rng.random() < QUIET_SHARE else 1
    is_spotty, (*knots, colon) = rng.random() < SPOTTY_SHARE, organs.bowel(rng, build)
    for tube in (*_small_bowel(rng, build), *knots * is_spotty, colon):
        suv = np.asarray(tube.suv)
        if not is_spotty:
            suv = ndimage.uniform_filter1d(ndimage.maximum_filter1d(suv, 2), 3)
        yield replace(tube, suv=suv - (1 - activity) * np.maximum(suv - build.blood, 0))


def gas(rng: Generator, build: Build) -> Iterator[Shape]:
    """In stomach, colon and rectum. On a CT it is as dark as lung."""
    at = build.abdomen
    places = [at(-5, -0.2, 0.2), at(300, 0.25, 0)]
    places += list(rng.uniform(at(250, -0.4, -0.25), at(50, -0.05, 0.35), (rng.integers(12), 3)))
    for place in places:
        if rng.random() < 0.7:
            size = log_uniform(rng, 5, 20) * rng.uniform(0.6, 1.5, 3)
            yield Blob(place, size, 0.3, density=rng.uniform(0, 0.6), site="bowel")


def loop(rng: Generator, corners: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """A curling path that turns back at the walls of a box, as stopping there would make a knot."""
    headings = np.cumsum(rng.normal(0, 1, (LOOP_POINTS, 3)), 0)
    steps = LOOP_STEP_MM * headings / np.linalg.norm(headings, axis=1, keepdims=True)
    low, size = corners[0], corners[1] - corners[0]
    return low + np.abs((rng.uniform(0, size) + np.cumsum(steps, 0) + size) % (2 * size) - size)


def _small_bowel(rng: Generator, build: Build) -> Iterator[Shape]:
    """Curling loops that fill the belly, from barely seen to as bright as on metformin."""
    at, front = build.abdomen, -0.42 * build.belly
    low, high = build.blood * rng.uniform(0.55, 1.1), log_uniform(rng, 2, 7)
    chance = rng.uniform(0.02, 0.35)
    if rng.random() < 0.1:
        high, chance = rng.uniform(6, 14), 0.8
    corners = at(285, front, -0.34), at(-5, 0.06, 0.38)
    for _ in range(rng.integers(6, 22)):
        suv = bursts(rng, LOOP_POINTS, low, high * rng.uniform(0.5, 1), chance)
        yield Tube(loop(rng, corners), rng.uniform(5, 10, LOOP_POINTS), suv, site="bowel")


def abdominal_variants(rng: Generator, build: Build) -> Iterator[Shape]:
    """A long liver, a large spleen, a bright stomach, caecum, rectum and anus, and the adrenals."""
    at, liver = build.abdomen, 1.4 * build.blood
    if rng.random() < 0.5:
        yield organ(rng, at(45, -0.05, -0.36), (60, 48, 28), liver, drift_mm=8, site="liver")
    if rng.random() < 0.6:  # Its left lobe tapers, and may reach the spleen.
        tip = at(rng.uniform(-45, 10), rng.uniform(-0.3, 0), rng.uniform(0.1, 0.38))
        yield Tube(
            [at(-10, -0.25, -0.1), at(-25, -0.26, 0.08), tip], (40, 25, 9), liver, site="liver"
        )
    if rng.random() < 0.6:
        size = rng.uniform(0.55, 1.1)
        spleen, (z, y, x) = liver * rng.uniform(0.7, 1.4 * size), size * np.array([72, 55, 32])
        place = at(rng.uniform(5, 35), 0.17, 0.38)
        yield organ(rng, place, (z, y, x), spleen, (0.5, 0, 0), site="spleen")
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
