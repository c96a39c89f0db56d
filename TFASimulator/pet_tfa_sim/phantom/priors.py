"""Clinical distributions of lung shape and of tumor place, size, shape and contrast."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

PRIORS_FILE = Path(__file__).with_name("priors.npz")
LUNG_LATTICE = (40, 32, 48)
CREDITS = (
    "Lung and tumor shapes: BAMF AIMI annotations (model-labelled), "
    "doi:10.5281/zenodo.8345959, CC BY 4.0.",
    "Tumor size and contrast: Leung et al., Phys Med Biol 65(24):245032, 2020, MIT licence.",
)


@dataclass(frozen=True, eq=False)
class Priors:
    """Tables made by ``derive_priors``. Vectors run z, y, x.

    Attributes:
        lungs: One row of packed bits per patient: the lungs on a lattice over their bounding box.
        lung_size_mm: The size of that box.
        position: Tumor centres, with the lung box running from -0.5 to 0.5.
        volume_ml: Volume of each of those tumors.
        shape: Middle over long axis, short over long axis, and spread of log radius.
        contrast: Evenly spaced quantiles of the tumor-to-background ratio.
        area_cm2: Evenly spaced quantiles of the tumor area in one slice.
    """

    lungs: np.ndarray
    lung_size_mm: np.ndarray
    position: np.ndarray
    volume_ml: np.ndarray
    shape: np.ndarray
    contrast: np.ndarray
    area_cm2: np.ndarray

    def lung_mask(self, patient: int) -> np.ndarray:
        """One patient's lungs as zeros and ones on ``LUNG_LATTICE``."""
        return np.unpackbits(self.lungs[patient]).reshape(LUNG_LATTICE).astype(np.float32)


@cache
def priors() -> Priors:
    """The tables that ship with the simulator."""
    with np.load(PRIORS_FILE) as tables:
        return Priors(**tables)


def draw_quantile(quantiles: np.ndarray, rng: np.random.Generator) -> float:
    """Draw from the distribution that has these evenly spaced quantiles."""
    return float(np.interp(rng.random(), np.linspace(0, 1, len(quantiles)), quantiles))


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """Draw between two positive limits, evenly in the logarithm."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))
