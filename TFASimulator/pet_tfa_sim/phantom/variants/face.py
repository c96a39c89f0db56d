"""Nose, mouth, tonsils and larynx, which are small, bright and different in everyone."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.random import Generator

from pet_tfa_sim.phantom.build import Build
from pet_tfa_sim.phantom.canvas import Shape, Tube, named
from pet_tfa_sim.phantom.organs import SIDES, organ
from pet_tfa_sim.phantom.priors import log_uniform


def nose_and_throat(rng: Generator, build: Build) -> Iterator[Shape]:
    """All that lies between the brain and the windpipe."""
    parts = (_nose, _arches, _small_pairs)
    return named("head-neck", *(shape for part in parts for shape in part(rng, build)))


def _nose(rng: Generator, build: Build) -> Iterator[Shape]:
    """Its outline, air in the sinuses, and a lining that a cold makes bright."""
    at = build.neck
    yield organ(rng, at(150, -98, 0), (22, 16, 13), log_uniform(rng, 0.8, 3), density=1)
    lining = log_uniform(rng, 1, 5)
    for side in SIDES:
        yield organ(rng, at(148, -66, side * 26), (14, 15, 10), 0.3, density=0.2)
        own = lining * rng.uniform(0.6, 1.1)
        yield organ(rng, at(152, -68, side * 7), (14, 26, 6), own, drift_mm=2, patchiness=0.3)


def _arches(rng: Generator, build: Build) -> Iterator[Shape]:
    """Horseshoes: the gums, the floor of the mouth, the ring of tonsils, and the vocal cords."""
    arches = [
        # Height, y at the bend and at the ends, half width, radius, and the range of uptake.
        (128, -84, -48, 24, 4.5, (1, 4)),
        (100, -74, -42, 17, 5.5, (1.5, 10)),
        (112, -26, -14, 17, 7.0, (2, 11)),
        (58, -32, -12, 9, 4.5, (1.5, 14)),
        (52, -8, -20, 11, 5.0, (1.5, 14)),
    ]
    angles = np.linspace(-np.pi / 2, np.pi / 2, 7)
    for z, bend, ends, half_width, radius_mm, limits in arches:
        if rng.random() < 0.4:
            ys, xs = ends + (bend - ends) * np.cos(angles), half_width * np.sin(angles)
            path = np.array([build.neck(z, y, x) for y, x in zip(ys, xs, strict=True)])
            shares = rng.uniform(0.4, 1, 4)[[0, 1, 2, 3, 2, 1, 0]] * rng.uniform(0.85, 1.15, 7)
            suv = log_uniform(rng, *limits) * shares
            yield Tube(path + rng.normal(0, (4, 3, 1)), radius_mm * rng.uniform(0.8, 1.25), suv)


def _small_pairs(rng: Generator, build: Build) -> Iterator[Shape]:
    """Palate, tongue base, floor of the mouth, and the muscles of the voice."""
    voice_mm = partial(rng.uniform, 5, 10)
    pairs = [
        ((146, -38, 4), (5, 12, 8), log_uniform(rng, 1.5, 6)),
        ((98, -22, 8), (9, 6, 9), log_uniform(rng, 1.5, 6)),
        ((100, -52, 17), (7, 18, 5), log_uniform(rng, 1.2, 8)),
        ((52, -12, 6), (voice_mm(), voice_mm(), voice_mm()), log_uniform(rng, 2, 11)),
        ((170, -66, 36), (4, 16, 4), log_uniform(rng, 2, 10)),
        ((118, -88, 10), (7, 5, 14), log_uniform(rng, 0.8, 4)),
    ]
    for (z, y, x), size, suv in pairs:
        if rng.random() < 0.6:
            for side in SIDES:
                place = build.neck(z, y, side * x)
                yield organ(rng, place, size, suv * rng.uniform(0.8, 1.2), drift_mm=1.5)
