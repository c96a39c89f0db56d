"""A tumor's own blur and breathing, and the large masses."""

from dataclasses import replace

import numpy as np
import pytest

from pet_tfa.grid import Grid
from pet_tfa_sim import Recipe
from pet_tfa_sim.case import simulate_case
from pet_tfa_sim.phantom.mass import random_mass
from pet_tfa_sim.phantom.raster import rasterise
from pet_tfa_sim.scanner.own_blur import OwnBlur

VARIANCE_OF_COS4 = 35 / 128 - (3 / 8) ** 2


def moments_mm(own, fwhm_mm=6.0, slice_mm=2.0):
    """The sum, mean and variance of a point's image along the body."""
    image = own.along_body(61, fwhm_mm / slice_mm, 1, slice_mm).numpy()[:, 30]
    mm = (np.arange(61) - 30) * slice_mm
    return image.sum(), image @ mm, image @ mm**2


@pytest.mark.parametrize("travel_mm", [5, 15])
def test_a_breath_smears_a_point_about_its_true_place(travel_mm):
    total, mean, variance = moments_mm(OwnBlur(travel_mm=travel_mm))
    assert (total, mean) == pytest.approx((1, 0), abs=0.01)
    added = variance - moments_mm(OwnBlur())[2]
    assert added == pytest.approx(VARIANCE_OF_COS4 * travel_mm**2, rel=0.03)


def test_a_lesions_scale_multiplies_the_scans_blur():
    assert moments_mm(OwnBlur(1.25)) == pytest.approx(moments_mm(OwnBlur(), 7.5), abs=1e-4)


def test_motion_changes_the_image_and_not_the_truth():
    recipe = Recipe(tumors=(4, 4), diameter_mm=(15, 25), scanner="paper")
    still, moving = (simulate_case(replace(recipe, motion=on), 1) for on in (False, True))
    assert np.array_equal(still.fraction, moving.fraction) and still.fraction.any()
    assert not np.allclose(still.image, moving.image)


def test_masses_have_about_their_volume_and_are_uneven():
    grid, volumes, unevenness = Grid.axial((60,) * 3, 5.0, (-147.5,) * 3), [], []
    for seed in range(8):
        raster = rasterise(random_mass(np.random.default_rng(seed), np.zeros(3), 80, 5.0), grid)
        volumes.append(raster.fraction.sum() * grid.voxel_ml)
        unevenness.append(
            np.divide(*np.quantile(raster.uptake[raster.occupancy > 0], [0.95, 0.05]))
        )
    assert np.median(volumes) == pytest.approx(np.pi / 6 * 8**3, rel=0.2)
    assert np.median(unevenness) > 2
