"""Normal uptake of PSMA ligands.

PSMA-11 and DCFPyL leave through the urine. PSMA-1007 leaves through the bile, and its liver has a
mean SUV of 11.7 +- 3.9 against 5.4 +- 1.7, and its spleen 11.2 +- 3.5 against 8.1 +- 3.5
(doi:10.1186/s13550-024-01097-3). The other ranges are our choice, and wide.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator

from pet_tfa_sim.phantom import organs
from pet_tfa_sim.phantom.build import Build
from pet_tfa_sim.phantom.canvas import Shape, Tube, named
from pet_tfa_sim.phantom.organs import SIDES, Group, bursts, organ, toned
from pet_tfa_sim.phantom.priors import log_uniform
from pet_tfa_sim.phantom.variants import face, gut, heart, urinary

HEPATIC_SHARE = 0.4
"""Share of scans with a ligand like PSMA-1007."""

SINK_SHARE = 0.08
"""Share of patients whose organs are dim, as after radioligand therapy or with much tumor."""


def with_tissue_uptake(rng: Generator, build: Build) -> Build:
    """Muscle and marrow take up little, so blood stands out and the lungs do not."""
    muscle = log_uniform(rng, 0.25, 0.75)
    return replace(
        build,
        blood=muscle * log_uniform(rng, 2, 6.5),
        muscle=muscle,
        fat=muscle * rng.uniform(0.4, 1),
        lung=muscle * log_uniform(rng, 0.6, 1.7),
        marrow=muscle * log_uniform(rng, 0.9, 3.2),
        skin=muscle * rng.uniform(0, 0.9),
    )


def organ_groups(rng: Generator) -> tuple[list[Group], list[Group]]:
    """One ligand's organs: those of the belly, and those that are painted over the lungs."""
    is_hepatic = rng.random() < HEPATIC_SHARE
    avidity = rng.uniform(0.3, 0.6) if rng.random() < SINK_SHARE else 1
    liver = avidity * log_uniform(rng, *((6, 21) if is_hepatic else (2.8, 9.5)))
    spleen = avidity * log_uniform(rng, *((5, 22) if is_hepatic else (2.2, 16)))
    cortex = avidity * log_uniform(rng, *((8, 32) if is_hepatic else (12, 65)))
    urine = log_uniform(rng, *((1, 12) if is_hepatic else (4, 160)))
    bile = log_uniform(rng, 3, 50) if is_hepatic else log_uniform(rng, 0.7, 18)
    belly: list[Group] = [
        toned(gut.intestines, log_uniform(rng, 0.6, 1.7)),
        toned(organs.upper_abdomen, rng.uniform(0.5, 1.3), liver=liver, spleen=spleen),
        toned(gut.abdominal_variants, rng.uniform(0.5, 1), liver=liver, spleen=spleen),
        partial(_upper_gut, bile=bile),
    ]
    return belly, [
        partial(urinary.kidneys_and_bladder, suvs=(urine, cortex)),
        toned(urinary.genitals, rng.uniform(0.5, 1.1)),
        heart.great_vessels,
        partial(heart.heart_muscle, patterns={"cold": 1}),
        toned(face.nose_and_throat, rng.uniform(0.3, 0.9)),
        toned(_glands, avidity),
        _small_spots,
    ]


def _upper_gut(rng: Generator, build: Build, bile: float) -> Iterator[Shape]:
    """Pancreas, gallbladder and bile duct; then the duodenum, and the jejunum's bright coils."""
    at, suv = build.abdomen, log_uniform(rng, 4, 26)
    pancreas = np.array([at(60, -0.08, -0.06), at(25, -0.12, 0.04), at(5, 0.1, 0.28)])
    yield Tube(pancreas + rng.normal(0, 5, (3, 3)), (13, 9, 9), log_uniform(rng, 1.2, 5))
    if rng.random() < 0.85:
        z, y, x = rng.uniform((10, 12, 9), (26, 30, 17))
        yield organ(rng, at(35, -0.22, -0.2), (z, y, x), bile, drift_mm=9, site="bowel")
    duct = np.array([at(0, -0.1, -0.14), at(35, -0.08, -0.1), at(70, 0, -0.12)])
    yield Tube(duct + rng.normal(0, 4, (3, 3)), rng.uniform(2.5, 5), bile, site="bowel")
    course = [(25, -0.18, -0.08), (35, -0.05, -0.16), (65, 0, -0.17), (95, -0.02, -0.13)]
    course += [(102, -0.12, -0.02), (90, -0.1, 0.07), (60, -0.06, 0.1), (45, -0.14, 0.16)]
    path = np.array([at(*bend) for bend in course]) + rng.normal(0, (13, 5, 5))
    shares = rng.uniform(rng.uniform(0.1, 0.8), 1, 8)
    yield Tube(path + rng.normal(0, 4, (8, 3)), rng.uniform(6, 13, 8), suv * shares, site="bowel")
    corners = (
        at(rng.uniform(130, 250), -0.42 * build.belly, rng.uniform(-0.25, 0.05)),
        at(25, 0.08, 0.4),
    )
    for _ in range(rng.integers(2, 12)):
        path, hot = gut.loop(rng, corners), suv * rng.uniform(0.35, 1.1)
        suvs = bursts(rng, len(path), 0.25 * hot, hot, 0.7)
        yield Tube(path, rng.uniform(6, 12, len(path)), suvs, site="bowel")


def _glands(rng: Generator, build: Build) -> Iterator[Shape]:
    """The salivary and lacrimal glands, of which one may have withered; tonsils and thyroid."""
    saliva = log_uniform(rng, 6, 32)
    pairs = [
        # Place, semi-axes, uptake, and the share of patients who show them.
        ((134, -2, 55), (25, 15, 12), saliva, 1),
        ((122, -4, 47), (14, 10, 14), saliva, 0.6),
        ((138, -32, 56), (6, 13, 5), saliva * rng.uniform(0.4, 1), 0.35),
        ((92, -30, 32), (16, 14, 11), saliva * rng.uniform(0.7, 1.4), 1),
        ((98, -62, 13), (7, 14, 5), saliva * log_uniform(rng, 0.15, 0.9), 0.9),
        ((184, -72, 39), (6, 8, 5), saliva * log_uniform(rng, 0.5, 1.8), 1),
        ((150, -20, 13), (11, 6, 5), saliva * log_uniform(rng, 0.12, 0.6), 0.8),
        ((138, -42, 6), (5, 14, 8), saliva * log_uniform(rng, 0.12, 0.5), 0.8),
        ((118, -20, 16), (12, 7, 6), log_uniform(rng, 1.5, 7), 0.8),
        ((60, -20, 6), (8, 8, 5), log_uniform(rng, 1.5, 7), 0.8),
        ((28, -22, 16), (19, 9, 8), log_uniform(rng, 1, 5), 0.95),
    ]
    nod = rng.normal(0, 0.18)
    for place, semi_axes, suv, share in pairs:
        if rng.random() < share:
            z, y, x = place + rng.normal(0, (4, 3, 2))
            size = np.multiply(semi_axes, log_uniform(rng, 0.75, 1.3))
            for side in SIDES:
                own = suv * (rng.uniform(0.8, 1.2) if rng.random() < 0.96 else 0.15)
                centre = build.neck(z + nod * y, y, side * x)
                gland = organ(
                    rng, centre, tuple(size), own, drift_mm=1.5, patchiness=0.15, density=1
                )
                yield from named("head-neck", gland)


def _small_spots(rng: Generator, build: Build) -> Iterator[Shape]:
    """Ganglia, reactive nodes in armpit and groin, and the prostate."""
    at, ganglia = build.abdomen, log_uniform(rng, 2, 8)
    spots = [(build.neck(5, 10, 21), ganglia), (at(15, 0.06, 0.08), ganglia)]
    spots += [(at(240, 0.26, 0.09), 0.7 * ganglia), (build.neck(105, -6, 24), 0.7 * ganglia)]
    for z_mm in rng.uniform(-320, 200, 4):
        spots.append((build.spine(z_mm) + np.array([0, 16, 22]), 0.6 * ganglia))
    nodes = (build.chest(0.28, -0.08, 0.54), at(325, -0.25, 0.27))
    spots += [(place + rng.normal(0, 9, 3), log_uniform(rng, 1, 4)) for place in nodes]
    for place, suv in spots:
        for side in SIDES:
            if rng.random() < 0.6:
                yield organ(rng, place * (1, 1, side), (8, 4, 4), suv * rng.uniform(0.6, 1.2))
    if not build.breast_mm and rng.random() < 0.6:
        prostate = log_uniform(rng, 1.8, 5)
        yield organ(rng, at(338, 0, 0), (16, 17, 22), prostate, patchiness=0.25, site="pelvis")
