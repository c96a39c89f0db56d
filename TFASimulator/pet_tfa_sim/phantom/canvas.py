"""Soft-edged shapes painted as uptake, density and anatomy. Vectors run z, y, x, in mm."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import torch
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from pet_tfa.estimation.networks.detector_architecture import AORTA, ORGANS
from pet_tfa.grid import Grid, Region
from pet_tfa_sim.phantom.raster import grid_axes
from pet_tfa_sim.phantom.tumor import Axes

_GLOW_MM = {"ureter": 5, "bladder": 4, "kidney": 3, "brain": 3, "bowel": 2, "heart": 2, AORTA: -1}
"""A bright organ's name reaches so far beyond it, as its blurred uptake does. The aorta's is for
its lumen alone."""


def smooth_noise(rng: np.random.Generator, grid: Grid, scale_mm: float) -> np.ndarray:
    """A random field on the grid with features of about ``scale_mm`` and a spread of about 1."""
    knots = np.ceil(grid.spacing_mm * grid.shape / scale_mm).astype(int) + 1
    lattice = torch.from_numpy(1.8 * rng.standard_normal(knots, np.float32))
    field = torch.nn.functional.interpolate(lattice[None, None], grid.shape, mode="trilinear")
    return field[0, 0].numpy()


class Canvas:
    """Volumes on an axial grid, in which later shapes cover earlier ones.

    Attributes:
        activity: Uptake in SUV.
        density: Relative to water.
        anatomy: Each voxel's number in ``ORGANS``.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.axes = grid_axes(grid)
        self.edge_mm = float(grid.spacing_mm.mean())
        self.activity = np.zeros(grid.shape, np.float32)
        self.density = np.zeros(grid.shape, np.float32)
        self.anatomy = np.zeros(grid.shape, np.uint8)

    def window(self, low_mm: np.ndarray, high_mm: np.ndarray) -> tuple[Region, Axes] | None:
        """The voxels within a box and their coordinates, or None if there are none."""
        region = tuple(
            slice(*axis.ravel().searchsorted((low - self.edge_mm, high + self.edge_mm)).tolist())
            for axis, low, high in zip(self.axes, low_mm, high_mm, strict=True)
        )
        if any(span.stop <= span.start for span in region):
            return None
        z, y, x = self.axes
        return region, (z[region[0]], y[:, region[1]], x[:, :, region[2]])

    def fill(
        self, region: Region, depth_mm: np.ndarray, suv: float | np.ndarray, density: float | None
    ) -> None:
        """Paint where ``depth_mm`` is positive, with an edge one voxel wide."""
        cover = np.clip(0.5 + depth_mm / self.edge_mm, 0, 1)
        self.activity[region] += cover * (suv - self.activity[region])
        if density is not None:
            self.density[region] += cover * (density - self.density[region])

    def name(self, region: Region, depth_mm: np.ndarray, site: str) -> None:
        """Give the voxels of positive depth to one of the ``ORGANS``; with none, leave them."""
        if site:
            self.anatomy[region][depth_mm > -_GLOW_MM.get(site, 0)] = ORGANS.index(site)


def _patches(axes: Axes, seed: int, spread: float, wavelength_mm: float) -> np.ndarray:
    """A factor around 1 that is fixed in space, whatever the grid."""
    rng = np.random.default_rng(seed)
    waves = np.column_stack([rng.normal(0, 4 / wavelength_mm, (4, 3)), rng.uniform(0, 7, 4)])
    z, y, x = axes
    total = sum(np.cos(a * z + b * y + (c * x + phase)) for a, b, c, phase in waves.tolist())
    return np.exp(0.7 * spread * total - spread**2 / 2)


@dataclass(frozen=True, eq=False)
class Blob:
    """An ellipsoid, solid or as a wall around ``inner_suv``, with optionally patchy uptake."""

    centre_mm: ArrayLike
    semi_axes_mm: ArrayLike
    suv: float
    turn: Sequence[float] = (0, 0, 0)
    """Rotation vector in radians."""
    wall_mm: float = 0.0
    inner_suv: float = 0.0
    density: float | None = None
    patchiness: float = 0.0
    seed: int = 0
    site: str = ""

    def paint(self, canvas: Canvas) -> None:
        """Paint whatever part lies on the canvas."""
        centre, semi_axes = np.asarray(self.centre_mm), np.broadcast_to(self.semi_axes_mm, 3)
        rotation = Rotation.from_rotvec(self.turn).as_matrix() if any(self.turn) else np.eye(3)
        reach = np.linalg.norm(rotation * semi_axes, axis=1)
        if (window := canvas.window(centre - reach, centre + reach)) is None:
            return
        region, axes = window
        z, y, x = (axis - middle for axis, middle in zip(axes, centre.tolist(), strict=True))
        squared = sum((a * z + b * y + c * x) ** 2 for a, b, c in (rotation / semi_axes).T.tolist())
        depth = (1 - np.sqrt(squared)) * float(np.median(semi_axes))
        suv: float | np.ndarray = float(self.suv)
        if self.patchiness:
            suv = suv * _patches(axes, self.seed, self.patchiness, 2.5 * semi_axes.mean())
        canvas.fill(region, depth, suv, self.density)
        canvas.name(region, depth, self.site)
        if self.wall_mm:
            canvas.fill(region, depth - float(self.wall_mm), float(self.inner_suv), None)


@dataclass(frozen=True, eq=False)
class Tube:
    """A rounded tube through points; radius and uptake are one value, or one for each point."""

    points_mm: ArrayLike
    radius_mm: ArrayLike
    suv: ArrayLike
    density: float | None = None
    site: str = ""

    def paint(self, canvas: Canvas) -> None:
        """Paint whatever part lies on the canvas."""
        points = np.asarray(self.points_mm, float)
        radii = np.broadcast_to(self.radius_mm, len(points)).tolist()
        suvs = np.broadcast_to(self.suv, len(points)).tolist()
        for a, b in pairwise(range(len(points))):
            ends, reach = points[[a, b]], max(radii[a], radii[b])
            if (window := canvas.window(ends.min(0) - reach, ends.max(0) + reach)) is None:
                continue
            region, axes = window
            z, y, x = (axis - start for axis, start in zip(axes, ends[0].tolist(), strict=True))
            dz, dy, dx = (ends[1] - ends[0]).tolist()
            along = np.clip((z * dz + y * dy + x * dx) / (dz**2 + dy**2 + dx**2 + 1e-6), 0, 1)
            away = np.sqrt((z - along * dz) ** 2 + (y - along * dy) ** 2 + (x - along * dx) ** 2)
            depth = radii[a] + along * (radii[b] - radii[a]) - away
            canvas.fill(region, depth, suvs[a] + along * (suvs[b] - suvs[a]), self.density)
            canvas.name(region, depth, self.site)


Shape = Blob | Tube


def named(site: str, *shapes: Shape) -> Iterator[Shape]:
    """The shapes as parts of one of the ``ORGANS``."""
    return (replace(shape, site=site) for shape in shapes)
