"""Normal FDG uptake, organ by organ, with the variation that readers learn to ignore."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from pet_tfa_sim.phantom.build import Build
from pet_tfa_sim.phantom.canvas import Blob, Shape, Tube, named
from pet_tfa_sim.phantom.priors import log_uniform

SIDES = (-1, 1)
BONE = 1.3

Group = Callable[[Generator, Build], Iterator[Shape]]
"""Draws some of a patient's organs."""


def toned(group: Group, factor: float, **suvs: float) -> Group:
    """The same organs with their uptake multiplied, or for the sites in ``suvs``, replaced."""

    def shapes(rng: Generator, build: Build) -> Iterator[Shape]:
        for shape in group(rng, build):
            suv: Any = suvs.get(shape.site) or np.multiply(shape.suv, factor)
            yield replace(shape, suv=suv)

    return shapes


def organ(
    rng: Generator,
    centre_mm: np.ndarray,
    semi_axes_mm: tuple[float, float, float],
    suv: float,
    turn: tuple[float, float, float] = (0, 0, 0),
    *,
    drift_mm: float = 3.0,
    wall: tuple[float, float] = (0, 0),
    patchiness: float = 0.08,
    density: float | None = None,
    site: str = "",
) -> Blob:
    """An ellipsoid, varied in place, size and tilt. ``wall`` is thickness and uptake within."""
    return Blob(
        centre_mm + rng.normal(0, drift_mm, 3),
        np.multiply(semi_axes_mm, rng.uniform(0.85, 1.15) * rng.uniform(0.88, 1.12, 3)),
        suv,
        tuple(turn + rng.normal(0, 0.12, 3)),
        *wall,
        density=density,
        patchiness=patchiness,
        seed=int(rng.integers(2**31)),
        site=site,
    )


def bursts(rng: Generator, count: int, low: float, high: float, chance: float) -> np.ndarray:
    """Uptake along a tube: ``low``, with stretches of up to ``high`` that begin by chance."""
    suv, hot = np.full(count, low), False
    for n in range(count):
        hot = rng.random() < (0.6 if hot else chance)
        suv[n] = max(low, high * rng.uniform(0.35, 1)) if hot else low * rng.uniform(0.7, 1.3)
    return suv


def head_and_neck(rng: Generator, build: Build) -> Iterator[Shape]:
    """Brain, eye muscles, mouth, tonsils, salivary glands, larynx and thyroid."""
    at, grey = build.neck, log_uniform(rng, 4.5, 14)
    yield from named(
        "brain",
        organ(rng, at(208, 2, 0), (54, 80, 63), grey, wall=(18, 0.5 * grey), patchiness=0.13),
        organ(rng, at(160, 42, 0), (22, 28, 46), 0.85 * grey),
    )
    yield Tube([at(180, 12, 0), at(135, 16, 0), at(40, 26, 0)], (12, 6, 4), (0.6 * grey, 2, 1.3))
    yield organ(rng, at(112, -52, 0), (13, 22, 17), log_uniform(rng, 1, 6), patchiness=0.4)
    yield organ(rng, at(152, -22, 0), (8, 7, 12), log_uniform(rng, 1.2, 5))
    yield organ(rng, at(58, -24, 0), (9, 11, 11), log_uniform(rng, 1, 8), wall=(6, 1))
    pairs = [
        ((203, -5, 19), (13, 24, 10), grey),
        ((175, -8, 44), (18, 36, 17), 0.8 * grey),
        ((176, -66, 28), (8, 15, 9), log_uniform(rng, 2, 9)),
        ((120, -20, 17), (13, 8, 7), log_uniform(rng, 1.8, 9)),
        ((132, 0, 54), (21, 14, 10), log_uniform(rng, 1, 4.5)),
        ((92, -32, 31), (12, 12, 9), log_uniform(rng, 1.3, 5)),
        ((96, -66, 10), (6, 12, 6), log_uniform(rng, 1, 7)),
        ((28, -22, 16), (19, 9, 8), log_uniform(rng, 1, 2.2 if rng.random() < 0.92 else 6)),
    ]
    for number, ((z, y, x), size, suv) in enumerate(pairs):
        site = "brain" if number < 2 else "head-neck"
        for side in SIDES:
            own = suv * rng.uniform(0.85, 1.15)
            yield organ(rng, at(z, y, side * x), size, own, drift_mm=1.5, site=site)


def aortic_arch(build: Build) -> list[np.ndarray]:
    """The aorta's course from the heart to its highest place."""
    at = build.chest
    return [at(0, -0.18, -0.03), at(0.2, -0.15, -0.03), at(0.28, 0, 0.05)]


def plain_aorta(rng: Generator, build: Build) -> Iterator[Shape]:
    """An aorta that runs the same way in everyone."""
    down = [build.chest(0.2, 0.18, 0.09), build.chest(-0.3, 0.15, 0.05)]
    path = [*aortic_arch(build), *down, build.abdomen(150, -0.05, 0.02)]
    yield Tube(np.array(path), np.linspace(16, 9, 6), build.blood * rng.uniform(1, 1.2), 1)


def mediastinum(rng: Generator, build: Build, aorta: Group = plain_aorta) -> Iterator[Shape]:
    """The blood in the heart, great vessels, windpipe and gullet."""
    at, blood = build.chest, build.blood
    yield organ(rng, at(-0.08, -0.13, 0.01), (44, 42, 52), blood, density=1, site="heart")
    yield from aorta(rng, build)
    for side in SIDES:
        root = [at(0.1, -0.08, 0.02), at(0.08, 0.04, side * 0.17), at(-0.05, 0.1, side * 0.23)]
        yield Tube(root, (13, 10, 5), blood * rng.uniform(0.8, 1.3), site="mediastinum")
        yield Tube([at(0.28, -0.1, side * 0.05), build.neck(120, -5, side * 30)], 7, blood)
    yield Tube([at(0.17, 0.03, 0), build.neck(45, -26, 0)], 8, 0.3, density=0.1)
    gullet = np.linspace(build.neck(30, -8, 3), at(-0.33, 0.08, 0.05), 7) + rng.normal(0, 3, (7, 3))
    yield Tube(gullet, rng.uniform(4, 7), bursts(rng, 7, blood, log_uniform(rng, 1.5, 4), 0.3))


def myocardium(rng: Generator, build: Build) -> Iterator[Shape]:
    """The wall of the left ventricle, which is cold, patchy or hot."""
    at, blood = build.chest, build.blood
    wall = blood * rng.uniform(0.8, 1.3) if rng.random() < 0.3 else log_uniform(rng, 2, 18)
    centre = at(-0.16, -0.19, 0.15) + rng.normal(0, 6, 3)
    turn, size = (rng.uniform(0.5, 1.0), 0.3, 0.2), rng.uniform(0.85, 1.2)
    if rng.random() < 0.2:
        yield organ(
            rng, centre + np.array([3, -12, -35]), (32, 42, 26), 0.4 * wall, turn, wall=(6, blood)
        )
    yield organ(
        rng,
        centre,
        (34 * size, 48 * size, 34 * size),
        wall,
        turn,
        wall=(rng.uniform(9, 16), blood),
        patchiness=log_uniform(rng, 0.08, 0.8),
        density=1,
    )
    yield organ(rng, centre + size * np.array([14, 28, -28]), (25, 25, 25), blood)


def upper_abdomen(rng: Generator, build: Build) -> Iterator[Shape]:
    """Liver, spleen and stomach, which the lungs then cut to the shape of the diaphragm."""
    at, liver = build.abdomen, build.blood * rng.uniform(1.15, 1.7)
    depth, width = build.lung_size_mm[1:].tolist()
    yield from named(
        "liver",
        organ(rng, at(-15, 0, -0.24), (88, 0.43 * depth, 0.25 * width), liver, patchiness=0.04),
        organ(rng, at(-28, -0.22, 0), (40, 36, 72), liver, patchiness=0.04),
    )
    spleen = liver * rng.uniform(0.7, 1.15)
    yield organ(rng, at(-10, 0.22, 0.35), (50, 42, 24), spleen, (0.5, 0, 0), site="spleen")
    size, wall = rng.uniform(0.65, 1.2), log_uniform(rng, 1.3, 6)
    for centre, semi_axes in (
        (at(-18, -0.02, 0.22), (38, 32, 30)),
        (at(35, -0.25, 0.1), (22, 22, 45)),
    ):
        z, y, x = np.multiply(semi_axes, size)
        yield organ(
            rng, centre, (z, y, x), wall, drift_mm=7, wall=(9, 0.5), patchiness=0.35, site="bowel"
        )


def urinary_tract(rng: Generator, build: Build) -> Iterator[Shape]:
    """Kidneys with their calyces, ureters that show in stretches, the bladder and the gonads."""
    at, urine, cortex = build.abdomen, log_uniform(rng, 6, 70), log_uniform(rng, 1.8, 5)
    bladder = at(298, -0.12, 0) + rng.normal(0, (8, 8, 3))
    for side in SIDES:
        centre = at(52 - 8 * side, 0.2, side * 0.26) + rng.normal(0, (14, 6, 5))
        if rng.random() < 0.03:
            continue
        turn = (side * 0.5, side * 0.2, 0.2)
        yield organ(
            rng, centre, (52, 25, 29), cortex, turn, wall=(14, 0.6 * cortex), patchiness=0.2
        )
        pelvis, hot = centre + np.array([-6, -9, -side * 15]), urine * log_uniform(rng, 0.15, 1)
        for _ in range(rng.integers(2, 7)):
            calyx = centre + rng.uniform(-1, 1, 3) * (36, 10, 10)
            yield Tube([calyx, pelvis], (rng.uniform(3, 7), 2), (hot * rng.uniform(0.4, 1), cortex))
        yield organ(rng, pelvis, tuple(rng.uniform(0.5, 1.4) * np.array([15, 8, 9])), hot)
        bends = np.array([pelvis, at(130, 0.02, side * 0.15), at(230, 0.06, side * 0.18), bladder])
        steps = np.linspace(0, 3, 13)
        path = np.column_stack([np.interp(steps, range(4), bends[:, n]) for n in range(3)])
        suv = bursts(rng, 13, 1.0, urine * rng.uniform(0.3, 1), rng.uniform(0, 0.5))
        yield Tube(path + rng.normal(0, 2.5, (13, 3)), rng.uniform(2.5, 5.5, 13), suv)
    radius = rng.uniform(17, 48)
    yield organ(rng, bladder, (0.85 * radius, radius, 1.1 * radius), urine, patchiness=0.15)
    if rng.random() < 0.55:
        yield Tube([bladder, at(345, -0.05, 0)], 4, (urine, log_uniform(rng, 1, urine)))
        testes = log_uniform(rng, 1.5, 4.5)
        for side in SIDES:
            yield organ(rng, at(405, -0.3, side * 0.06), (20, 13, 13), testes, density=1)
    else:
        yield organ(rng, at(268, 0.08, 0), (24, 20, 22), log_uniform(rng, 1.2, 5), patchiness=0.3)


def bowel(rng: Generator, build: Build) -> Iterator[Shape]:
    """Wandering small bowel, and the colon from caecum to anus."""
    at, low = build.abdomen, rng.uniform(0.9, 1.6)
    front = -0.4 * build.belly
    for _ in range(rng.integers(4, 10)):
        start = at(rng.uniform(50, 250), rng.uniform(front, 0), rng.uniform(-0.25, 0.33))
        path = start + np.cumsum(rng.normal(0, 15, (6, 3)), 0)
        path = np.clip(path, at(270, front, -0.36), at(25, 0.05, 0.38))
        radii = rng.uniform(6, 12, 6)
        yield Tube(path, radii, bursts(rng, 6, low, log_uniform(rng, 2, 8), 0.35), site="bowel")
    sag = rng.uniform(50, 160)
    route = [(205, -0.12, -0.33), (140, 0, -0.39), (70, -0.15, -0.35), (sag, front, -0.05)]
    route += [(50, -0.25, 0.3), (10, 0, 0.41), (120, 0.08, 0.41), (205, -0.08, 0.35)]
    route += [(245, -0.12, 0.1), (250, 0.2, 0), (310, 0.25, 0), (355, 0.2, 0)]
    bends = np.array([at(*bend) for bend in route]) + rng.normal(0, 7, (len(route), 3))
    steps = np.linspace(0, len(route) - 1, 30)
    path = np.column_stack([np.interp(steps, range(len(route)), bends[:, n]) for n in range(3)])
    suv = bursts(rng, 30, low, log_uniform(rng, 2, 14), rng.uniform(0.05, 0.6))
    yield Tube(path + rng.normal(0, 4, (30, 3)), rng.uniform(7, 16, 30), suv, site="bowel")


def skeleton(rng: Generator, build: Build) -> Iterator[Shape]:
    """Red marrow: spine, breastbone and pelvis."""
    at, marrow = build.abdomen, build.marrow
    z, top = build.spine_ends_mm
    while z < top:
        size = float(np.interp(z, (-250, 150), (1, 0.5)))
        suv = marrow * rng.uniform(0.85, 1.15)
        yield Blob(build.spine(z), size * np.array([16, 18, 23]), suv, density=BONE, site="bone")
        z += 34 * size
    yield Tube(
        [build.chest(0.36, -0.3, 0), build.chest(-0.12, -0.5, 0)], (12, 8), marrow, BONE, "bone"
    )
    for side in SIDES:
        wing = [at(175, 0.02, side * 0.44), at(205, 0.33, side * 0.16), at(295, 0.04, side * 0.32)]
        yield Tube([*wing, at(335, -0.2, side * 0.06)], (9, 15, 17, 9), 0.85 * marrow, BONE, "bone")


def incidental_uptake(rng: Generator, build: Build) -> Iterator[Shape]:
    """Tense muscles, worn joints, brown fat and breast tissue, in some patients."""
    neck, chest = build.neck, build.chest
    muscles = [
        (neck(125, 10, 48), neck(5, -35, 18), 9),
        (neck(85, 12, 25), neck(0, 5, 55), 8),
        (neck(120, 42, 18), neck(0, 55, 35), 13),
        (chest(0.38, 0.42, 0.3), chest(0.42, 0.15, 0.62), 17),
        (chest(0.2, -0.45, 0.2), chest(0.36, -0.15, 0.58), 13),
        (chest(0.2, 0.5, 0.1), build.abdomen(170, 0.4, 0.12), 16),
        (chest(-0.35, 0.15, 0.08), build.abdomen(50, 0.08, 0.06), 6),
        (build.abdomen(60, 0.17, 0.13), build.abdomen(290, -0.05, 0.28), 16),
        (build.abdomen(400, -0.12, 0.36), build.abdomen(640, -0.1, 0.36), 22),
    ]
    for start, end, radius in muscles:
        if rng.random() < 0.14:
            suv = build.muscle * log_uniform(rng, 1.4, 3.8)
            for side in SIDES:
                path = np.linspace(start, end, 3) * (1, 1, side) + rng.normal(0, 4, (3, 3))
                yield Tube(path, radius * np.array([0.6, 1, 0.6]), suv * rng.uniform(0.6, 1.1))
    joint, breast = log_uniform(rng, 0.7, 2.6), log_uniform(rng, 0.4, 2)
    brown_fat = log_uniform(rng, 2, 6) if rng.random() < 0.03 else 0
    for side in SIDES:
        yield organ(
            rng, chest(0.45, 0.05, side * 0.62), (24, 24, 24), joint, wall=(8, 0.7), patchiness=0.35
        )
        if build.fat_mm > 15:
            yield organ(rng, chest(-0.05, -0.57, side * 0.36), (30, 16, 30), breast, density=1)
        if brown_fat:
            path = np.array([neck(80, 15, 38), neck(15, 10, 52), neck(0, 5, 95)]) * (1, 1, side)
            yield Tube(path + rng.normal(0, 3, (3, 3)), rng.uniform(5, 11, 3), brown_fat)


def shoulder_mm(build: Build, side: int) -> np.ndarray:
    """Where an arm begins."""
    return build.chest(0.42, 0.05, side * 0.6)


def plain_arm(rng: Generator, build: Build, side: int) -> np.ndarray:
    """Shoulder, elbow and hand of an arm that lies over the head or along the body."""
    at, between = build.abdomen, rng.uniform
    if build.arms_up:
        elbow = build.neck(between(220, 270), between(-80, 10), side * between(120, 200))
        hand = build.neck(between(320, 420), 20, side * 40)
    else:
        waist_mm = 0.55 * build.lung_size_mm[2] * max(build.belly, 1) + build.fat_mm
        waist_mm += 0.5 * build.back_mm
        elbow = at(between(50, 90), between(0, 0.3), 0) + np.array([0, 0, side * (waist_mm + 38)])
        hand = at(between(330, 400), between(-0.5, 0.1), side * between(0.4, 0.75))
    return np.array([shoulder_mm(build, side), elbow, hand])


def limbs(
    rng: Generator, build: Build, arms: Mapping[int, np.ndarray] | None = None
) -> Iterator[Shape]:
    """Head, arms and legs as fat around muscle, and tracer left at the injection site.

    ``arms`` has the joints of each side's arm, if it is not to be a plain one.
    """
    at, girth = build.abdomen, rng.uniform(0.85, 1.15)
    skull_mm, jaw_mm = build.stature * np.array([[85, 100, 78], [58, 62, 62]])
    yield Blob(build.neck(192, -3, 0), skull_mm, 0.7, density=1.1, site="head-neck")
    yield Blob(build.neck(128, -30, 0), jaw_mm, build.muscle, density=1, site="head-neck")
    for side in SIDES:
        shoulder, elbow, hand = arms[side] if arms else plain_arm(rng, build, side)
        arm = (np.array([shoulder, elbow, hand]), np.array([46, 34, 22]) * girth)
        joints = [
            (320, 0.05, 0.33),
            (480, 0, 0.36),
            (760, 0, 0.33),
            (900, 0.1, 0.33),
            (1150, 0.1, 0.3),
        ]
        leg_path = np.array([at(z, y, side * x) for z, y, x in joints])
        leg_path[:, 1] -= build.knee_lift_mm * np.array([0, 0.36, 1, 0.7, 0.2])
        leg = (leg_path, np.array([72, 68, 42, 47, 27]) * girth)
        for path, radii in (arm, leg):
            yield Tube(path, radii + 0.5 * build.fat_mm, build.fat, 0.95, "limb")
            yield Tube(path, radii, build.muscle * rng.uniform(0.75, 1.1), 1)
            yield Tube(path, 0.2 * radii, rng.uniform(0.3, 0.9), BONE, "bone")
            yield Tube(path + np.array([0, -12, -side * 18]), 0.1 * radii, build.blood)
        if rng.random() < 0.2:
            site = elbow + (hand - elbow) * rng.choice([0, 0.05, 0.9]) + (0, -22, 0)
            tail = site + (shoulder - elbow) * rng.uniform(0.02, 0.3)
            yield Tube(
                [site, tail], (rng.uniform(4, 10), 3), (log_uniform(rng, 4, 80), 3), site="limb"
            )
