"""The skeleton around the vertebrae: where marrow shows, joints wear, and metastases settle."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from pet_tfa_sim.phantom.build import Build
from pet_tfa_sim.phantom.canvas import Blob, Shape, Tube
from pet_tfa_sim.phantom.organs import BONE, SIDES, organ
from pet_tfa_sim.phantom.priors import log_uniform

RIBS = 10


def bone_paths(build: Build) -> Iterator[tuple[np.ndarray, float]]:
    """The centre line and radius of each rib, and of the shoulder, hip and thigh bones."""
    chest, at = build.chest, build.abdomen
    angles = np.linspace(0.25, 2.7, 6)
    for side in SIDES:
        for height in np.linspace(0.5, -0.55, RIBS):
            reach = float(np.interp(height, (0.1, 0.35, 0.5), (0.54, 0.45, 0.3)))
            rib = [
                chest(height - 0.07 * a, reach * np.cos(a), side * reach * np.sin(a) ** 0.7)
                for a in angles
            ]
            yield np.array(rib), 4.5
        others = [
            ([chest(0.4, -0.28, 0.06), chest(0.52, 0, 0.52)], 6),
            ([chest(0.43, 0.15, 0.53), chest(0.35, 0.42, 0.36), chest(0.05, 0.48, 0.36)], 7),
            ([chest(0.45, 0.05, 0.61), chest(0.65 if build.arms_up else 0.2, 0.05, 0.66)], 13),
            ([at(215, -0.15, 0.42), at(170, 0.1, 0.42), at(185, 0.38, 0.17)], 9),
            ([at(190, 0.0, 0.43), at(250, 0.06, 0.33), at(295, 0.02, 0.29)], 8),
            ([at(180, 0.24, 0.32), at(240, 0.22, 0.27), at(290, 0.12, 0.28)], 8),
            ([at(215, 0.3, 0.15), at(265, 0.38, 0.02)], 14),
            ([at(300, 0.06, 0.3), at(365, 0.2, 0.2), at(345, -0.18, 0.05)], 10),
            ([at(310, 0.02, 0.31), at(350, 0.06, 0.44), at(480, 0, 0.37)], 13),
        ]
        for points, radius_mm in others:
            yield np.array(points) * (1, 1, side), radius_mm


def marrow(rng: Generator, build: Build) -> Iterator[Shape]:
    """Marrow in those bones, which stands out after chemotherapy or growth factors."""
    share = rng.uniform(0.5, 1)
    for path, radius_mm in bone_paths(build):
        suv = share * build.marrow * rng.uniform(0.7, 1.15, len(path))
        yield Tube(path, radius_mm, suv, BONE, "bone")


def spinal_column(rng: Generator, build: Build) -> Iterator[Shape]:
    """The discs, and the arches behind them. Like the vertebral bodies, they count as bone."""
    heights_mm = np.linspace(*build.spine_ends_mm, 14)
    path = np.array([build.spine(z_mm) for z_mm in heights_mm])
    sizes = np.interp(heights_mm, (-250, 150), (1, 0.6))
    arches = path + np.outer(sizes, (0, 30, 0))
    yield Tube(arches, 15 * sizes, build.marrow * rng.uniform(0.4, 0.75), 1.17, "bone")
    yield Tube(path, 22 * sizes, build.marrow * rng.uniform(0.4, 0.85), 1.12, "bone")


def skull(rng: Generator, build: Build) -> Iterator[Shape]:
    """Cheeks and scalp, the jaw, and the vault around a brain that takes up nothing yet."""
    at, stature = build.neck, build.stature
    for centre, semi_axes in ((at(192, -3, 0), (85, 100, 78)), (at(135, -10, 0), (48, 62, 72))):
        suv = build.muscle * rng.uniform(0.8, 1.6)
        yield Blob(centre, stature * np.array(semi_axes), suv, density=1, site="head-neck")
    jaw = [(150, -18, 50), (105, -25, 44), (88, -78, 14)]
    for side in SIDES:
        yield Tube([at(z, y, side * x) for z, y, x in jaw], 6, 0.6 * build.marrow, 1.7)
    vault = stature * np.array([66, 92, 72])
    yield Blob(at(205, 0, 0), vault, 0.5 * build.marrow, density=1.7, site="bone")
    yield Blob(
        at(205, 0, 0), vault - 7, build.muscle * rng.uniform(0.05, 0.5), density=1, site="brain"
    )


def worn_joints(rng: Generator, build: Build) -> Iterator[Shape]:
    """Mild spots at the shoulders, hips and the small joints of the spine."""
    chest, at = build.chest, build.abdomen
    joints = [
        chest(0.54, 0.02, 0.52),
        chest(0.4, -0.3, 0.07),
        at(345, 0.08, 0.53),
        at(370, 0.22, 0.22),
    ]
    joints += [build.spine(z_mm) + np.array([0, 24, 16]) for z_mm in rng.uniform(-320, 200, 3)]
    chance = rng.uniform(0, 0.4)
    for joint in joints:
        for side in SIDES:
            if rng.random() < chance:
                z, y, x = rng.uniform(5, 12, 3)
                yield organ(rng, joint * (1, 1, side), (z, y, x), log_uniform(rng, 1.4, 3.2))
