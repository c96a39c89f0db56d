"""How one patient's cancer spreads over a whole body. Vectors run z, y, x, in millimetres."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pet_tfa.grid import Grid
from pet_tfa_sim.phantom import sites
from pet_tfa_sim.phantom.build import Build
from pet_tfa_sim.phantom.priors import log_uniform
from pet_tfa_sim.phantom.variants.bones import bone_paths

SPREAD = {
    "nodes": 0.27,
    "skeleton": 0.14,
    "lung": 0.12,
    "liver": 0.06,
    "breast": 0.07,
    "abdomen": 0.03,
    "limb": 0.02,
    "viscera": 0.07,
    "anywhere": 0.22,
}
"""Share of all patients' tumors at each kind of site. One patient has a few kinds."""

PSMA_SPREAD = {"skeleton": 0.4, "nodes": 0.3, "prostate": 0.16, "lung": 0.03, "anywhere": 0.11}
SPREADS = {"fdg": SPREAD, "psma": PSMA_SPREAD}

BULKY_SHARE = 0.08
DIAMETERS_MM = {"fdg": ((10, 42), (40, 110)), "psma": ((7, 30), (30, 70))}
"""The range of usual tumors, and of bulky ones."""


def _node_chains(build: Build) -> list[list[np.ndarray]]:
    """The left side's lymph nodes, from neck to groin."""
    neck, chest, at = build.neck, build.chest, build.abdomen
    return [
        [neck(120, -5, 38), neck(60, -2, 36), neck(10, 0, 45), neck(5, 0, 85)],
        [chest(0.42, -0.1, 0.42), chest(0.3, -0.05, 0.53), chest(0.1, -0.1, 0.56)],
        [chest(0.5, -0.05, 0.05), chest(0.2, -0.05, 0.05), chest(0.05, 0.06, 0)],
        [chest(0.3, -0.25, 0.04), chest(0.15, -0.05, 0.1), chest(0, 0.05, 0.2)],
        [at(-20, 0.05, 0.03), at(70, 0, 0.07), at(165, -0.05, 0.06)],
        [at(10, -0.12, 0.08), at(90, -0.22, 0.06), at(170, -0.28, 0.15)],
        [at(165, -0.03, 0.06), at(240, 0.03, 0.2), at(300, -0.14, 0.25)],
        [at(310, -0.25, 0.27), at(380, -0.24, 0.25)],
    ]


def _along(rng: np.random.Generator, path: np.ndarray) -> np.ndarray:
    first = rng.integers(len(path) - 1)
    return path[first] + rng.random() * (path[first + 1] - path[first])


@dataclass(frozen=True, eq=False)
class Disease:
    """Where a patient's tumors grow.

    Attributes:
        chances: Of each kind of site in the tracer's ``SPREADS``.
        tissue_mm: Points spread evenly over the scanned body, so that no place is safe.
    """

    build: Build
    chances: np.ndarray
    tissue_mm: np.ndarray
    tracer: str = "fdg"

    @classmethod
    def random(
        cls,
        rng: np.random.Generator,
        build: Build,
        grid: Grid,
        density: np.ndarray,
        tracer: str = "fdg",
    ) -> Disease:
        """Draw a pattern of spread for a body that has this density on this grid."""
        voxels = rng.choice(np.flatnonzero(density >= min(0.25, density.max())), 1000)
        indices = np.column_stack(np.unravel_index(voxels, grid.shape))
        tissue_mm = grid.to_lps(indices + rng.uniform(-0.5, 0.5, indices.shape))[:, ::-1]
        shares = np.array(list(SPREADS[tracer].values()))
        return cls(build, 0.8 * rng.dirichlet(3 * shares) + 0.2 * shares, tissue_mm, tracer)

    def draw_site(self, rng: np.random.Generator) -> tuple[np.ndarray, float]:
        """The centre and diameter of one more tumor."""
        kind = rng.choice(list(SPREADS[self.tracer]), p=self.chances)
        if kind in sites.REGION_SITES:
            return sites.draw_site(rng, self.build, {kind: 1})
        limits_mm = DIAMETERS_MM[self.tracer][rng.random() < BULKY_SHARE]
        return self._place(rng, kind), log_uniform(rng, *limits_mm)

    def _place(self, rng: np.random.Generator, kind: str) -> np.ndarray:
        build, side = self.build, int(rng.choice([-1, 1]))
        if kind == "nodes":
            chains = _node_chains(build)
            if (
                self.tracer == "psma"
            ):  # Prostate cancer climbs along the iliac vessels and the aorta.
                chains += [chains[4], chains[6]] * 4
            chain = np.array(chains[rng.integers(len(chains))]) * (1, 1, side)
            return _along(rng, chain) + rng.normal(0, 7, 3)
        if kind == "skeleton":
            if rng.random() < 0.35:
                return build.spine(rng.uniform(-400, 220)) + rng.normal(0, 8, 3)
            paths, radii_mm = zip(*bone_paths(build), strict=True)
            chances = np.square(radii_mm)
            return _along(rng, paths[rng.choice(len(paths), p=chances / chances.sum())])
        if kind == "prostate":
            return build.abdomen(335, 0.02, 0) + rng.normal(0, (9, 8, 10))
        if kind == "breast" and build.breast_mm:
            return build.breast(side, rng.uniform(0.25, 0.9)) + rng.normal(0, (17, 0, 17))
        if kind == "viscera":
            at = build.abdomen
            spleen, adrenal, pancreas = at(-10, 0.22, 0.35), at(-15, 0.14, 0.13), at(25, -0.08, 0)
            colon, rectum, gullet = at(140, 0, 0.39), at(290, 0.22, 0), build.chest(-0.1, 0.1, 0)
            places = [
                spleen,
                adrenal * (1, 1, side),
                pancreas,
                colon * (1, 1, side),
                rectum,
                gullet,
            ]
            return places[rng.integers(len(places))] + rng.normal(0, (18, 9, 9))
        return rng.choice(self.tissue_mm)
