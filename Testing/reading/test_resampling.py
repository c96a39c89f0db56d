import numpy as np
import pytest

from pet_tfa.grid import Grid
from pet_tfa.reading import resample_fraction
from support.small_scan import GRID, SUV, stored_as, turned

FRACTION = SUV / 4


@pytest.mark.parametrize("orientation", ["LPS", "RAS", "PIR"])
def test_the_same_voxels_in_another_order_are_unchanged(orientation):
    result = resample_fraction(*stored_as(FRACTION, GRID, orientation), GRID)
    np.testing.assert_array_equal(result, FRACTION)


def test_a_finer_mask_gives_the_mean_of_each_block():
    fine = GRID.refine((2, 3, 5))
    mask = np.random.default_rng(0).random(fine.shape) < 0.4
    means = mask.reshape(6, 2, 9, 3, 11, 5).mean(axis=(1, 3, 5))
    np.testing.assert_allclose(resample_fraction(mask, fine, GRID), means, atol=1e-6)


def test_a_shifted_voxel_is_shared_and_not_given_to_its_nearest_neighbour():
    source = Grid.axial((1, 1, 1), GRID.spacing_mm, GRID.to_lps([2, 3, 4.3]))
    result = resample_fraction(np.ones((1, 1, 1)), source, GRID)
    np.testing.assert_allclose(result[2, 3, 4:6], [0.7, 0.3], atol=1e-6)
    assert np.count_nonzero(result) == 2


@pytest.mark.parametrize("seed", range(6))
def test_volume_and_centre_survive_any_grid(seed):
    random = np.random.default_rng(seed)
    source = Grid.axial((12, 14, 10), random.uniform(0.8, 3, 3), random.uniform(-9, 0, 3))
    source = turned(source, random.uniform(-90, 90, 3) * (seed % 2))
    target = Grid.axial((30, 30, 30), random.uniform(3, 4, 3), (-40, -40, -40))
    values = random.random(source.shape)
    result = resample_fraction(values, source, target)

    def centre(array, grid):
        return grid.to_lps([np.average(axis, weights=array) for axis in np.indices(grid.shape)])

    assert result.sum() * target.voxel_ml == pytest.approx(values.sum() * source.voxel_ml, 2e-3)
    np.testing.assert_allclose(centre(result, target), centre(values, source), atol=0.15)


def test_an_oblique_box_matches_its_analytic_fractions():
    source = turned(Grid.axial((20, 20, 20), 1.5, (-14, -14, -14)))
    target = Grid.axial((14, 14, 14), 4, (-26, -26, -26))
    points = np.argwhere(np.ones(target.shape))[:, None] + np.random.default_rng(0).uniform(
        -0.5, 0.5, (1, 600, 3)
    )
    truth = (np.abs(source.to_index(target.to_lps(points)) - 9.5) < 10).all(axis=2).mean(axis=1)
    result = resample_fraction(np.ones(source.shape, bool), source, target)
    assert np.abs(result.ravel() - truth).max() < 0.08
    assert result[6:8, 6:8, 6:8].min() == 1


def test_nothing_and_things_far_away_give_zeros():
    assert not resample_fraction(FRACTION * 0, GRID, GRID).any()
    assert not resample_fraction(FRACTION, Grid.axial(GRID.shape, 2, (900, 0, 0)), GRID).any()
