"""A random patient without tumors, which can be rendered on any axial grid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pet_tfa.estimation.networks.detector_architecture import ORGANS
from pet_tfa.grid import Grid
from pet_tfa_sim.phantom import organs
from pet_tfa_sim.phantom.build import Build
from pet_tfa_sim.phantom.canvas import Canvas, Shape, smooth_noise
from pet_tfa_sim.phantom.priors import priors
from pet_tfa_sim.phantom.tumor import Axes

LUNG_DENSITY = 0.3
WALL_MM = 24.0


def _linear_weights(positions: np.ndarray, size: int) -> np.ndarray:
    """The matrix that interpolates a lattice at these indices, fading to 0 beyond its ends."""
    distances = np.abs(positions.reshape(-1, 1) - np.arange(size, dtype=np.float32))
    return np.maximum(1 - distances, 0)


@dataclass(frozen=True, eq=False)
class Body:
    """A build and its organs, in the order in which they are painted."""

    build: Build
    limbs: tuple[Shape, ...]
    below_lungs: tuple[Shape, ...]
    over_lungs: tuple[Shape, ...]

    @classmethod
    def random(cls, rng: np.random.Generator, lungs: int | None = None) -> Body:
        """Draw a plain supine patient, optionally with the lungs of a given one of the priors."""
        build = Build.random(rng, lungs)
        below = (organs.incidental_uptake, organs.bowel, organs.upper_abdomen, organs.skeleton)
        over = (organs.urinary_tract, organs.mediastinum, organs.myocardium, organs.head_and_neck)
        return cls(
            build,
            tuple(organs.limbs(rng, build)),
            tuple(shape for group in below for shape in group(rng, build)),
            tuple(shape for group in over for shape in group(rng, build)),
        )

    def render(self, grid: Grid, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Uptake in SUV and density relative to water; ``rng`` gives the tissue its texture."""
        canvas = self.painted(grid, rng)
        return canvas.activity, canvas.density

    def painted(self, grid: Grid, rng: np.random.Generator) -> Canvas:
        """The same, with the anatomy."""
        canvas = Canvas(grid)
        for shape in self.limbs:
            shape.paint(canvas)
        texture = smooth_noise(rng, grid, rng.uniform(18, 40))
        self._paint_trunk(canvas, texture)
        for shape in self.below_lungs:
            shape.paint(canvas)
        self._paint_lungs(canvas)
        for shape in self.over_lungs:
            shape.paint(canvas)
        grain = smooth_noise(rng, grid, rng.uniform(9, 16)) * float(rng.uniform(0.03, 0.14))
        canvas.activity = canvas.activity * np.exp(grain + texture * 0.06)
        return canvas

    def _trunk_profile(self) -> np.ndarray:
        """Rows of z, centre y, half depth and half width, under the fat, from crotch to jaw."""
        build = self.build
        depth, width = build.lung_size_mm[1:].tolist()
        waist = 0.55 * depth * build.belly
        rows = [
            (build.abdomen(385, 0.08, 0), 40, 0.3 * width),
            (build.abdomen(330, 0.08, 0), 0.5 * depth, 0.6 * width),
            (build.abdomen(220, 0.04, 0), 0.53 * depth, 0.58 * width),
            (
                build.abdomen(110, 0.54 - 0.55 * build.belly, 0),
                waist,
                0.52 * width * build.belly**0.5,
            ),
            (build.chest(-0.4, 0, 0), 0.58 * depth, 0.56 * width),
            (build.chest(0.1, 0.02, 0), 0.58 * depth, 0.58 * width),
            (build.chest(0.38, 0.08, 0), 0.47 * depth, 0.66 * width),
            (build.neck(12, 18, 0), 0.35 * depth, 0.55 * width),
            (build.neck(48, 10, 0), 52, 54),
            (build.neck(130, 10, 0), 52, 52),
        ]
        profile = np.array([(*point[:2], half_y, half_x) for point, half_y, half_x in rows])
        shares = (0, 0.7, 0.6, 0.4, 0.6, 1, 1, 1, 0.3, 0.1)
        return profile + build.back_mm * np.outer(shares, (0, 0.4, 0.55, 1))

    def _paint_trunk(self, canvas: Canvas, texture: np.ndarray) -> None:
        build, profile = self.build, self._trunk_profile()
        low, high = np.array([profile[0, 0], -250, -260]), np.array([profile[-1, 0], 250, 260])
        if (window := canvas.window(low, high)) is None:
            return
        region, (z, y, x) = window
        centre, half_y, half_x = (
            np.interp(z, profile[:, 0], profile[:, n]).astype(np.float32) for n in (1, 2, 3)
        )
        level = np.abs((y - centre) / half_y) ** 2.5 + np.abs(x / half_x) ** 2.5
        depth = (1 - level**0.4) * half_y + 2 * texture[region]
        fat_mm = np.minimum(half_x / 150, 1) ** 2 * build.fat_mm
        fat = build.fat + build.skin * np.exp(-(((depth + fat_mm - 2) / 4) ** 2))
        canvas.fill(region, depth + fat_mm, np.maximum(canvas.activity[region], fat), 0.95)
        lean = 1 - build.marbling * np.exp(-((2 * texture[region]) ** 2))
        canvas.fill(region, depth, build.muscle * np.exp(0.17 * texture[region]) * lean, 1)
        wall_mm = WALL_MM + 0.5 * build.back_mm
        viscera = (0.3 * build.blood + 0.3 * build.muscle) * np.exp(0.3 * texture[region])
        canvas.fill(region, depth - wall_mm, viscera, None)
        anatomy = canvas.anatomy[region]
        inside = (depth > 0) | ((depth + fat_mm > 0) & (anatomy == 0))
        anatomy[inside] = self._trunk_sites((z, y, x), depth > wall_mm)[inside]

    def _trunk_sites(self, axes: Axes, is_deep: np.ndarray) -> np.ndarray:
        """The number in ``ORGANS`` of what no organ takes: a region of the trunk."""
        build, (z, y, x) = self.build, axes
        top, back, half_width = build.chest(0.5, 0.2, 0.24)
        dome, base = build.chest(-0.28, 0, 0)[0], build.chest(-0.5, 0, 0)[0]
        depth, width = 0.43 * build.lung_size_mm[1:]
        is_within_ribs = (z < 0.6 * top) & (np.hypot(y / depth, x / width) < 1)
        # The thoracic inlet rises towards the back, and a tumor on a lung's apex is the lung's.
        _, apex_y, apex_x = build.chest(0.5, 0.11, 0.17)
        inlet = top + np.clip(0.5 * (y - apex_y) + 16, -8, 22) + np.clip(np.abs(x) - 80, 0, 20)
        from_apex = ((z - top + 20) / 45) ** 2 + ((y - apex_y) / 38) ** 2
        is_deep = is_deep | ((z > 0.8 * top) & (np.abs(y) < 30) & (np.abs(x) < half_width))
        regions = [
            ("lung", from_apex + ((np.abs(x) - apex_x) / 30) ** 2 < 1),
            ("head-neck", z > inlet),
            ("mediastinum", is_deep & (z > dome) & (y < back) & (np.abs(x) < half_width)),
            ("lung", is_deep & (z > dome) & (np.abs(x) > half_width) & is_within_ribs),
            ("chest-wall", z > np.where(is_deep, dome, base)),
            ("abdomen", z > build.abdomen(190, 0, 0)[0]),
            ("limb", (z < build.abdomen(345, 0, 0)[0]) & (np.abs(x) > 35)),
        ]
        numbers = [np.uint8(ORGANS.index(site)) for site, _ in regions]
        return np.select([where for _, where in regions], numbers, np.uint8(ORGANS.index("pelvis")))

    def _paint_lungs(self, canvas: Canvas) -> None:
        size_mm = self.build.lung_size_mm
        if (window := canvas.window(-size_mm / 2, size_mm / 2)) is None:
            return
        region, axes = window
        lattice = priors().lung_mask(self.build.lungs)
        along_z, along_y, along_x = (
            _linear_weights((axis / float(size) + 0.5) * knots - 0.5, knots)
            for axis, size, knots in zip(axes, size_mm, lattice.shape, strict=True)
        )
        inside = along_y @ np.tensordot(along_z, lattice, 1) @ along_x.T
        # Blood settles towards the back of a supine patient's lungs.
        suv = self.build.lung * (1 + 0.6 * axes[1] / float(size_mm[1]))
        depth = (inside - 0.5) * max(canvas.edge_mm, 5.0)
        canvas.fill(region, depth, suv, LUNG_DENSITY)
        canvas.name(region, depth, "lung")
