"""A simulated body, surveyed by a stand-in for the detector that knows its true organs."""

from functools import cache

import numpy as np
from scipy import ndimage

from pet_tfa.estimation.detection.anatomy import Anatomy
from pet_tfa.estimation.detection.score_map import ScoreMap
from pet_tfa.estimation.networks.detector_architecture import ORGANS
from pet_tfa.grid import Grid
from pet_tfa_sim.phantom.variants.patient import varied_body

GRID = Grid.axial((160, 64, 80), 6.0, (-237, -200, -560))


@cache
def painted_body(seed=4):
    rng = np.random.default_rng(seed)
    body = varied_body(rng)
    return body.build, body.painted(GRID, rng)


def known_survey(slices=slice(0, 160), mirrored=False):
    """With no tumor. Its uptake and score are new arrays."""
    canvas, region = painted_body()[1], (slices, slice(0, 64), slice(0, 80))
    grid, step = GRID.crop(region), -1 if mirrored else 1
    labels, uptake = (each[region][..., ::step] for each in (canvas.anatomy, canvas.activity))
    x_mm = np.broadcast_to(np.arange(80) * 6.0 - 237, grid.shape)

    def cells(masks):
        blocks = np.float32(masks).reshape(len(masks), -1, 2, 32, 2, 40, 2)
        return blocks.mean((2, 4, 6))

    organs = cells([labels == number for number in range(len(ORGANS))])
    halves = cells([np.abs(x_mm) < 12, x_mm <= -12, x_mm >= 12])
    anatomy = Anatomy(organs, halves, grid.refine(0.5))
    uptake = ndimage.gaussian_filter(uptake, 0.6) / 0.7
    return ScoreMap(np.zeros_like(uptake), uptake, np.ones(3), grid, anatomy)
