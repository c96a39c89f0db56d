"""The proportions and tissue uptake of one random patient.

The origin is the centre of the box around the lungs. Vectors run z (towards the head),
y (towards the back) and x (towards the patient's left), in millimetres.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pet_tfa_sim.phantom.priors import log_uniform, priors


@dataclass(frozen=True, eq=False)
class Build:
    """Landmarks and baseline uptake (SUV) that all organs are laid out from.

    Attributes:
        lungs: Which patient of the priors lends the lungs.
        lung_size_mm: The box around them.
        stature: Scale of the head, neck, abdomen and limbs.
        belly: Scale of the waist.
        fat_mm: Thickness of the fat under the skin.
        head_y_mm: How far the head lies behind the middle of the chest.
        breast_mm: How far the breasts reach from the chest wall; they hang in a prone patient.
        knee_lift_mm: How far a cushion raises the knees.
        back_mm: Further muscle on the back and the flanks.
        marbling: How much of that muscle's uptake is missing in the fat between its bellies.
        skin: What the skin takes up beyond the fat under it.
        shrug_mm: How far the shoulders are raised towards the head.
        hunch_mm: How much shorter the neck is.
    """

    lungs: int
    lung_size_mm: np.ndarray
    stature: float
    belly: float
    fat_mm: float
    head_y_mm: float
    arms_up: bool
    blood: float
    muscle: float
    fat: float
    lung: float
    marrow: float
    breast_mm: float = 0.0
    knee_lift_mm: float = 0.0
    back_mm: float = 0.0
    marbling: float = 0.0
    skin: float = 0.0
    shrug_mm: float = 0.0
    hunch_mm: float = 0.0

    @classmethod
    def random(cls, rng: np.random.Generator, lungs: int | None = None) -> Build:
        """Draw a patient, optionally with the lungs of a given one."""
        lungs = int(rng.integers(len(priors().lungs))) if lungs is None else lungs
        blood = rng.uniform(1.1, 2.3)
        return cls(
            lungs=lungs,
            lung_size_mm=priors().lung_size_mm[lungs] * rng.uniform(0.93, 1.07, 3),
            stature=rng.uniform(0.87, 1.12),
            belly=rng.uniform(0.85, 1.2),
            fat_mm=log_uniform(rng, 4, 40),
            head_y_mm=rng.uniform(-35, 25),
            arms_up=bool(rng.random() < 0.6),
            blood=blood,
            muscle=blood * log_uniform(rng, 0.3, 0.8),
            fat=rng.uniform(0.18, 0.45),
            lung=rng.uniform(0.25, 0.75),
            marrow=blood * log_uniform(rng, 0.55, 1.5 if rng.random() < 0.85 else 2.8),
        )

    def chest(self, z: float, y: float, x: float) -> np.ndarray:
        """A point in the chest, with the lung box running from -0.5 to 0.5."""
        shoulder = min(max(4 * abs(x) - 1.4, 0), 1) * min(max(3 * z - 0.3, 0), 1)
        return np.array([z, y, x]) * self.lung_size_mm + (shoulder * self.shrug_mm, 0, 0)

    def neck(self, above_mm: float, y_mm: float, x_mm: float) -> np.ndarray:
        """A point above the lung apex, measured from the axis of the neck and head."""
        axis_y = np.interp(above_mm, (0, 150), (0.02 * self.lung_size_mm[1], self.head_y_mm))
        apex = np.array([self.lung_size_mm[0] / 2, axis_y, 0])
        above_mm -= self.hunch_mm * min(max(above_mm / 100, 0), 1)
        return apex + np.array([above_mm, y_mm, x_mm]) * self.stature

    def abdomen(self, below_mm: float, y: float, x: float) -> np.ndarray:
        """A point below the lung base; y and x are shares of the lung box, as in ``chest``."""
        return self.chest(-0.5, y, x) - (below_mm * self.stature, 0, 0)

    def breast(self, side: int, outwards: float) -> np.ndarray:
        """A point on a breast's axis, from the chest wall at 0 to the nipple at 1."""
        reach_mm = 0.5 * self.fat_mm + self.breast_mm
        return self.chest(-0.08, -0.5, side * 0.35) - (0, outwards * reach_mm, 0)

    @property
    def spine_ends_mm(self) -> tuple[float, float]:
        """The heights of the sacrum's tip and of the skull's base."""
        return self.abdomen(270, 0, 0)[0], self.neck(125, 0, 0)[0]

    def spine(self, z_mm: float) -> np.ndarray:
        """The centre of the vertebral body at this height."""
        knots = np.array(
            [
                self.abdomen(290, 0.40, 0),
                self.abdomen(230, 0.30, 0),
                self.abdomen(160, 0.08, 0),
                self.abdomen(40, 0.17, 0),
                self.chest(0, 0.27, 0),
                self.chest(0.3, 0.22, 0),
                self.neck(10, 8, 0),
                self.neck(140, 5, 0),
            ]
        )
        return np.array([z_mm, np.interp(z_mm, knots[:, 0], knots[:, 1]), 0])
