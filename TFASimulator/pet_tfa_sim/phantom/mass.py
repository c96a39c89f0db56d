"""Large, uneven tumors, as of soft tissue. Vectors run z, y, x, in LPS millimetres."""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from pet_tfa_sim.phantom.priors import log_uniform
from pet_tfa_sim.phantom.tumor import Lobe, Tumor, random_waves


def _body(rng: np.random.Generator, centre_mm: np.ndarray, radius_mm: float) -> Lobe:
    """Smooth, as it pushes its way, and mostly longer along the body."""
    ratios = np.array([rng.uniform(0.95, 2.3), 1, rng.uniform(0.7, 1)])
    tilt = Rotation.from_rotvec(rng.normal(0, 0.2 if rng.random() < 0.75 else 2, 3))
    turn = Rotation.from_rotvec([rng.uniform(0, np.pi), 0, 0]) * tilt
    semi_axes_mm = radius_mm * ratios / np.cbrt(ratios.prod())
    return Lobe(
        centre_mm, semi_axes_mm, turn.as_matrix(), random_waves(rng, rng.uniform(0.04, 0.16))
    )


def _places(rng: np.random.Generator, body: Lobe, count: int, reach: float) -> np.ndarray:
    unit = rng.uniform(-reach, reach, (count, 3))
    return body.centre_mm + unit * body.semi_axes_mm @ body.rotation


def _lumps(rng: np.random.Generator, body: Lobe) -> np.ndarray:
    """Wide swells, finer mottle, and in half of the masses a few hot specks."""
    specks = int(rng.integers(1, 4)) if rng.random() < 0.5 else 0
    kinds = (
        (10, 1.1, body.radius_mm * rng.uniform(0.35, 0.8, 10), rng.normal(0, 1, 10), (0.1, 0.9)),
        (150, 1.1, body.radius_mm * rng.uniform(0.1, 0.25, 150), rng.normal(0, 1, 150), (0.2, 0.9)),
        (specks, 0.6, rng.uniform(4, 13, specks), rng.uniform(0.7, 1, specks), (1.2, 2.2)),
    )
    return np.vstack(
        [
            np.column_stack(
                [_places(rng, body, count, reach), sigmas, heights * rng.uniform(*size)]
            )
            for count, reach, sigmas, heights, size in kinds
        ]
    )


def _core(rng: np.random.Generator, body: Lobe) -> Lobe:
    """Dead tissue or fluid: in the middle of a thin wall, or to one side."""
    if rng.random() < 0.5:
        size, reach, waves = rng.uniform(0.55, 0.92), 0.13, body.waves
    else:
        size, reach, waves = rng.uniform(0.35, 0.75), 0.4, np.empty((0, 5))
    waves = np.vstack([waves, random_waves(rng, rng.uniform(0.05, 0.2), 4)])
    centre_mm, uptake = _places(rng, body, 1, reach)[0], log_uniform(rng, 0.04, 0.5)
    return Lobe(centre_mm, size * body.semi_axes_mm, body.rotation, waves, uptake)


def random_mass(
    rng: np.random.Generator, centre_mm: np.ndarray, diameter_mm: float, suv: float
) -> Tumor:
    """A mass of about this equivalent diameter. Its cold parts are tumor too."""
    lobes = [body := _body(rng, np.asarray(centre_mm, float), diameter_mm / 2)]
    if rng.random() < 0.3:
        bud = _body(rng, _places(rng, body, 1, 0.7)[0], body.radius_mm * rng.uniform(0.45, 0.8))
        lobes.append(bud)
    core = _core(rng, body) if rng.random() < 0.55 else None
    rim_uptake = rng.choice([1, rng.uniform(1, 2.5), rng.uniform(0.15, 1)], p=(0.25, 0.25, 0.5))
    return Tumor(tuple(lobes), suv, _lumps(rng, body), core, float(rim_uptake))
