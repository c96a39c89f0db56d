"""Tumors as continuous objects. Vectors run z, y, x, in LPS millimetres."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from pet_tfa_sim.phantom.priors import log_uniform, priors

Axes = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Coordinates along z, y and x, shaped so that they broadcast to a volume."""


@dataclass(frozen=True, eq=False)
class Lobe:
    """An ellipsoid whose radius in direction u is scaled by exp(sum of a cos(w . u + phase)).

    Attributes:
        centre_mm: Its centre.
        semi_axes_mm: Its three half-lengths.
        rotation: Rows are the directions of those axes.
        waves: One row for each term of the sum: w (three numbers), phase, a.
        uptake: Relative to the tumor's own uptake.
    """

    centre_mm: np.ndarray
    semi_axes_mm: np.ndarray
    rotation: np.ndarray = field(default_factory=lambda: np.eye(3))
    waves: np.ndarray = field(default_factory=lambda: np.empty((0, 5)))
    uptake: float = 1.0

    @property
    def radius_mm(self) -> float:
        """Radius of the sphere with the ellipsoid's volume."""
        return float(np.cbrt(self.semi_axes_mm.prod()))

    def bounds_mm(self) -> np.ndarray:
        """The lowest and highest corner of a box around the lobe."""
        directions = np.random.default_rng(0).normal(size=(3, 400)).astype(np.float32)
        directions /= np.linalg.norm(directions, axis=0)
        surface = (directions * self._reach(*directions)).T * self.semi_axes_mm @ self.rotation
        return self.centre_mm + 1.06 * np.array([surface.min(0), surface.max(0)])

    def _reach(self, u: np.ndarray, v: np.ndarray, w: np.ndarray) -> np.ndarray:
        log_radius = np.zeros_like(u)
        for along_u, along_v, along_w, phase, amplitude in self.waves.tolist():
            log_radius += amplitude * np.cos(along_u * u + along_v * v + along_w * w + phase)
        return np.exp(log_radius)

    def depth_mm(self, axes: Axes) -> np.ndarray:
        """Distance below the surface: exact for a sphere, approximate otherwise."""
        z, y, x = (
            axis - centre for axis, centre in zip(axes, self.centre_mm.tolist(), strict=True)
        )
        rows = (self.rotation / self.semi_axes_mm[:, None]).tolist()
        u, v, w = (a * z + b * y + c * x for a, b, c in rows)
        length = np.sqrt(u * u + v * v + w * w) + 1e-6
        return (self._reach(u / length, v / length, w / length) - length) * self.radius_mm


@dataclass(frozen=True, eq=False)
class Tumor:
    """A union of lobes with lumpy uptake. A necrotic core has less uptake, and is still tumor.

    Attributes:
        lobes: The first is the main one.
        suv: Uptake of the main lobe, before the factors below.
        lumps: Gaussians added to log uptake, one a row: centre (three numbers), sigma, height.
        core: The necrotic part, whose ``uptake`` multiplies what it covers.
        rim_uptake: Factor at the surface; it fades to 1 with depth.
        floor_suv: Living tumor has at least this uptake; lobes, lumps and rim scale the rest.
    """

    lobes: tuple[Lobe, ...]
    suv: float
    lumps: np.ndarray = field(default_factory=lambda: np.empty((0, 5)))
    core: Lobe | None = None
    rim_uptake: float = 1.0
    floor_suv: float = 0.0

    def sample(self, axes: Axes) -> tuple[np.ndarray, np.ndarray]:
        """Depth below the surface (negative outside) and uptake in SUV, at these coordinates."""
        radius_mm = self.lobes[0].radius_mm
        depth = self.lobes[0].depth_mm(axes)
        uptake = np.full_like(depth, self.lobes[0].uptake)
        for lobe in self.lobes[1:]:
            lobe_depth = lobe.depth_mm(axes)
            takeover = np.clip(0.5 + (lobe_depth - depth) / (0.4 * radius_mm), 0, 1)
            uptake += takeover * (lobe.uptake - uptake)
            depth = np.maximum(depth, lobe_depth)
        if len(self.lumps):
            uptake *= self._lumpiness(axes, depth > 0)
        if self.rim_uptake != 1:
            fade = np.exp(-np.maximum(depth, 0) / min(0.35 * radius_mm, 7.0))
            uptake *= 1 + (self.rim_uptake - 1) * fade
        uptake = self.floor_suv + (self.suv - self.floor_suv) * uptake
        if self.core is not None:
            uptake *= 1 - (1 - self.core.uptake) * np.clip(0.5 + self.core.depth_mm(axes) / 5, 0, 1)
        return depth, uptake

    def _lumpiness(self, axes: Axes, inside: np.ndarray) -> np.ndarray:
        lumps = self.lumps.astype(np.float32)
        z, y, x = (
            np.exp(-np.minimum(0.5 * ((axis.reshape(-1, 1) - lumps[:, n]) / lumps[:, 3]) ** 2, 20))
            for n, axis in enumerate(axes)
        )
        log_uptake = (z[:, None] * y * lumps[:, 4]) @ x.T
        level = log_uptake[inside].mean() if inside.any() else 0
        return np.exp(np.clip(log_uptake - level, -1.5, 1.5))


def sphere(centre_mm: np.ndarray, diameter_mm: float, suv: float) -> Tumor:
    """A uniform sphere."""
    return Tumor((Lobe(np.asarray(centre_mm, float), np.full(3, diameter_mm / 2)),), suv)


def random_waves(rng: np.random.Generator, spread: float, count: int = 7) -> np.ndarray:
    """Waves whose sum has this standard deviation, most of it in the long ones."""
    frequencies = np.geomspace(1.8, 7, count)
    directions = rng.normal(size=(count, 3))
    directions *= (frequencies / np.linalg.norm(directions, axis=1))[:, None]
    amplitudes = spread * np.sqrt(2) / frequencies / np.linalg.norm(1 / frequencies)
    return np.column_stack([directions, rng.uniform(0, 2 * np.pi, count), amplitudes])


def _random_lobe(
    rng: np.random.Generator, centre_mm: np.ndarray, radius_mm: float, uptake: float = 1.0
) -> Lobe:
    """A lobe with the proportions and irregularity of one clinical tumor."""
    middle, short, spread = rng.choice(priors().shape).tolist()
    # Clinical masks of several merged nodes overstate what one small lobe looks like.
    temper = rng.uniform(0.3, 1) if radius_mm > 10 else rng.uniform(0.1, 0.8)
    ratios = np.array([1, middle, short]) ** temper
    turn = rng.normal(0, 0.25, 3) if rng.random() < 0.35 else rng.normal(0, 2, 3)
    return Lobe(
        centre_mm,
        radius_mm * ratios / np.cbrt(ratios.prod()),
        Rotation.from_rotvec(turn).as_matrix(),
        random_waves(rng, min(spread, 0.2) * temper),
        uptake,
    )


def confluent_tumor(
    rng: np.random.Generator, centre_mm: np.ndarray, diameter_mm: float, suv: float
) -> Tumor:
    """Nodes that have grown together, in a chain that runs mostly along the body."""
    count = int(rng.integers(3, 8))
    radii_mm = diameter_mm / 2 / np.cbrt(count) * np.sort(rng.uniform(0.7, 1.3, count))[::-1]
    lobes = [_random_lobe(rng, np.asarray(centre_mm, float), radii_mm[0])]
    for radius_mm in radii_mm[1:]:
        parent, direction = lobes[rng.integers(-min(len(lobes), 2), 0)], rng.normal(0, (2.5, 1, 1))
        step = direction / np.linalg.norm(direction) * (parent.radius_mm + radius_mm) * 0.8
        lobes.append(_random_lobe(rng, parent.centre_mm + step, radius_mm, rng.uniform(0.6, 1.3)))
    return Tumor(tuple(lobes), suv)


def random_tumor(
    rng: np.random.Generator, centre_mm: np.ndarray, diameter_mm: float, suv: float
) -> Tumor:
    """An irregular tumor of about this equivalent diameter; larger ones are less uniform."""
    bulk = float(np.clip((diameter_mm - 10) / 45, 0, 1))
    extra_lobes = rng.integers(1, 4) if rng.random() < 0.05 + 0.45 * bulk else 0
    radius_mm = diameter_mm / 2 / np.cbrt(1 + 0.3 * extra_lobes)
    main = _random_lobe(rng, np.asarray(centre_mm, float), radius_mm)
    lobes = [main]
    for _ in range(extra_lobes):
        direction = rng.normal(size=3)
        size = rng.uniform(0.45, 0.95)
        step = direction / np.linalg.norm(direction) * (1 + size) * rng.uniform(0.45, 0.8)
        centre = main.centre_mm + step * main.semi_axes_mm @ main.rotation
        lobes.append(_random_lobe(rng, centre, size * radius_mm, log_uniform(rng, 0.3, 2.5)))

    sigmas = radius_mm * np.exp(rng.uniform(np.log(0.13), np.log(0.6), 60))
    places = main.centre_mm + rng.uniform(-1.5, 1.5, (60, 3)) * radius_mm
    heights = rng.normal(0, rng.uniform(0.05, 0.35 + 0.45 * bulk), 60)

    core = None
    if rng.random() < 0.45 * bulk:
        size = rng.uniform(0.4, 0.92)
        shift = rng.normal(0, 0.12, 3) * radius_mm
        waves = np.vstack([main.waves, random_waves(rng, 0.1, 3)])
        dead = log_uniform(rng, 0.04, 0.5)
        core = Lobe(main.centre_mm + shift, size * main.semi_axes_mm, main.rotation, waves, dead)
    rim = rng.uniform(0.6 - 0.4 * bulk, 1) if rng.random() < 0.25 + 0.4 * bulk else 1.0
    return Tumor(tuple(lobes), suv, np.column_stack([places, sigmas, heights]), core, rim)
