import numpy as np
import pytest

from pet_tfa.grid import Grid
from pet_tfa_sim.phantom.raster import rasterise, total_fraction
from pet_tfa_sim.phantom.tumor import Lobe, Tumor, random_tumor, sphere


def centred_grid(shape, spacing_mm):
    origin = -(np.array(shape) - 1) / 2 * spacing_mm
    return Grid.axial(shape, spacing_mm, origin[::-1])


@pytest.mark.parametrize("diameter_mm", [6, 8, 10, 17, 37, 90, 150])
def test_a_spheres_fractions_sum_to_its_volume_within_half_a_percent(diameter_mm):
    rng = np.random.default_rng(diameter_mm)
    for _ in range(3):
        grid = centred_grid((110, 110, 110), rng.uniform(1.6, 5.5, 2)[[0, 1, 1]])
        raster = rasterise(sphere(rng.uniform(-3, 3, 3), diameter_mm, 5.0), grid)
        volume_ml = np.pi / 6 * diameter_mm**3 / 1000
        assert raster.fraction.sum() * grid.voxel_ml == pytest.approx(volume_ml, rel=0.005)


def test_a_sphere_centred_on_a_voxel_corner_gives_each_of_eight_voxels_an_octant():
    grid = centred_grid((4, 4, 4), np.full(3, 5.0))
    fraction = total_fraction([rasterise(sphere(np.zeros(3), 8, 1.0), grid)], grid.shape)
    assert fraction[1:3, 1:3, 1:3] == pytest.approx(np.pi / 6 * 8**3 / 8 / 125, rel=0.005)
    assert np.count_nonzero(fraction) == 8


def test_the_papers_setting_takes_the_cross_section_at_a_32nd_of_a_pixel():
    grid = centred_grid((1, 20, 20), np.full(3, 4.07))
    raster = rasterise(sphere(np.array([6.0, 1.3, -0.4]), 20, 1.0), grid, (1, 32, 32))
    assert raster.fraction.sum() * 4.07**2 == pytest.approx(np.pi * (10**2 - 6**2), rel=0.002)


def test_a_tumor_lands_where_its_centre_is():
    grid = Grid.axial((20, 24, 28), (3.0, 4.0, 4.0), (-50, 10, 100))
    fraction = total_fraction([rasterise(sphere(np.array([131, 47, 2]), 22, 1), grid)], grid.shape)
    index = np.tensordot(np.indices(grid.shape), fraction, 3) / fraction.sum()
    assert grid.to_lps(index) == pytest.approx([2, 47, 131], abs=0.05)


def test_a_necrotic_core_is_cold_but_still_tumor():
    core = Lobe(np.zeros(3), np.full(3, 15.0), uptake=0.1)
    tumor = Tumor((Lobe(np.zeros(3), np.full(3, 25.0)),), suv=10.0, core=core)
    raster = rasterise(tumor, centred_grid((21, 21, 21), np.full(3, 4.0)))
    middle = tuple(side // 2 for side in raster.uptake.shape)
    assert (raster.uptake[middle], raster.occupancy[middle]) == pytest.approx((1.0, 1.0))
    assert raster.uptake.max() == pytest.approx(10.0)


def test_random_tumors_have_about_the_size_asked_for_and_uneven_uptake():
    rng, grid = np.random.default_rng(0), centred_grid((50, 50, 50), np.full(3, 4.0))
    rasters = [rasterise(random_tumor(rng, np.zeros(3), 40, 8.0), grid) for _ in range(12)]
    diameters = [np.cbrt(6 / np.pi * 64 * raster.fraction.sum()) for raster in rasters]
    assert np.median(diameters) == pytest.approx(40, rel=0.1)
    assert all(np.std(raster.uptake[raster.occupancy == 1]) > 0.05 for raster in rasters)


def test_a_tumor_outside_the_grid_gives_nothing():
    assert rasterise(sphere(np.full(3, 500.0), 20, 1.0), Grid.axial((8, 8, 8), 4.0)) is None
