"""The aorta, and the heart muscle, which ranges from cold to the brightest thing in the chest."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from pet_tfa.estimation.networks.detector_architecture import AORTA
from pet_tfa_sim.phantom.build import Build
from pet_tfa_sim.phantom.canvas import Blob, Shape, Tube, named
from pet_tfa_sim.phantom.organs import SIDES, aortic_arch, mediastinum, organ
from pet_tfa_sim.phantom.priors import log_uniform

PATTERNS = {"cold": 0.2, "even": 0.35, "patchy": 0.27, "basal": 0.18}


def great_vessels(rng: Generator, build: Build) -> Iterator[Shape]:
    """The vena cava and the vessels of groin and arm; then the mediastinum."""
    at, chest, blood = build.abdomen, build.chest, build.blood * rng.uniform(0.7, 1.1)
    fork = build.spine(at(155, 0, 0)[0]) - (0, 28, 0)
    yield Tube([at(30, 0.03, -0.09), fork - (0, -4, 18)], rng.uniform(8, 12), blood)
    for side in SIDES:
        iliac = [fork, at(225, 0.08, 0.17), at(300, -0.17, 0.22), at(400, -0.1, 0.27)]
        subclavian = [chest(0.36, -0.12, 0.08), chest(0.45, -0.12, 0.3), chest(0.36, -0.03, 0.56)]
        for path in (iliac, subclavian):
            bends = np.array(path) * (1, 1, side) + rng.normal(0, 3, (len(path), 3))
            yield Tube(bends, rng.uniform(5, 8.5), blood)
    yield from mediastinum(rng, build, _winding_aorta)


def _winding_aorta(rng: Generator, build: Build) -> Iterator[Shape]:
    """It comes down on the left of the spine, and moves in front of it. Age widens and bends it."""
    heights_mm = [*build.lung_size_mm[0] * np.array([0.2, 0.02, -0.15, -0.3, -0.55])]
    heights_mm.append(build.abdomen(150, 0, 0)[0])
    beside = np.array([(0, -8, 27), (0, -13, 27), (0, -21, 22), (0, -27, 13), (0, -29, 6)])
    down = np.array(list(map(build.spine, heights_mm))) + np.vstack([beside, (0, -27, 2)])
    down[:4] += rng.normal((0, 0, 1), (0, 4, 4)) + rng.normal(0, 2, (4, 3))
    path, suv = np.vstack([aortic_arch(build), down]), build.blood * rng.uniform(1, 1.25)
    radii = np.array([16, 16, 14, 13, 12.5, 12, 12, 10.5, 8]) * rng.uniform(0.85, 1.25)
    for part, site in (
        (slice(0, 7), "mediastinum"),
        (slice(6, 9), "abdomen"),
        (slice(3, 7), AORTA),
    ):
        yield Tube(path[part], radii[part], suv, 1, site)


def heart_muscle(
    rng: Generator, build: Build, patterns: Mapping[str, float] = PATTERNS
) -> Iterator[Shape]:
    """The left ventricle in one of the patterns; at times papillary muscles and right heart."""
    return named(
        "heart", *_chambers(rng, build, rng.choice(list(patterns), p=list(patterns.values())))
    )


def _chambers(rng: Generator, build: Build, pattern: str) -> Iterator[Shape]:
    blood, size = build.blood, rng.uniform(0.82, 1.35)
    centre = build.chest(-0.19, -0.19, 0.14) + rng.normal(0, (14, 9, 9))
    to_apex = np.array([-0.4, -0.62, 0.66]) + rng.normal(0, 0.2, 3)
    turn = Rotation.align_vectors([to_apex], [[0, 1, 0]])[0]
    semi_axes = size * np.array([34, rng.uniform(40, 54), 34])

    def on_wall(along: float, angle: float, outwards: float = 0.8) -> np.ndarray:
        """A point of the ventricle, from the base at -1 to the apex at 1."""
        across = outwards * np.sqrt(1 - along**2)
        unit = np.array([across * np.cos(angle), along, across * np.sin(angle)])
        return centre + turn.apply(unit * semi_axes)

    hot = log_uniform(rng, 2.2, 20 if pattern == "even" else 11)
    wall = hot if pattern in ("even", "patchy") else blood * rng.uniform(0.7, 1.4)
    if pattern != "cold" and rng.random() < 0.3:
        right, suv = centre + np.array([3, -14, -36]), hot * rng.uniform(0.2, 0.5)
        yield organ(rng, right, (32, 42, 28), suv, wall=(6, blood), patchiness=0.4)
    yield Blob(
        centre,
        semi_axes,
        wall,
        tuple(turn.as_rotvec()),
        wall_mm=rng.uniform(9, 21),
        inner_suv=max(blood, wall * rng.uniform(0, 0.35)),
        density=1,
        patchiness=rng.uniform(0.3, 0.8) if pattern == "patchy" else rng.uniform(0.05, 0.25),
        seed=int(rng.integers(2**31)),
    )
    yield Blob(on_wall(-0.85, 0, 0), size * rng.uniform(18, 30), blood)
    if pattern == "basal":
        angles = rng.uniform(0, 2 * np.pi) + np.linspace(0, rng.uniform(2.2, 2 * np.pi), 8)
        for along in (-0.45, -0.2, 0.1)[: rng.integers(1, 4)]:
            ring = [on_wall(along, angle) for angle in angles]
            yield Tube(ring, rng.uniform(6, 8), hot * rng.uniform(0.5, 1, 8))
    if pattern != "cold" and rng.random() < 0.35:
        for angle in rng.uniform(0, 2 * np.pi, 2):
            papillary = [on_wall(-0.2, angle, 0.4), on_wall(0.3, angle, 0.6)]
            yield Tube(papillary, rng.uniform(4, 7), hot * rng.uniform(0.6, 1.2))
    if rng.random() < 0.1:
        atrium, suv = build.chest(-0.12, -0.1, -0.11), log_uniform(rng, 2, 5)
        yield organ(rng, atrium, (28, 24, 22), suv, wall=(5, blood), patchiness=0.5)
