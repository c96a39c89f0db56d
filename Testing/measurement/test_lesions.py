import numpy as np
import pytest

from pet_tfa.measurement import measure_lesions
from support.estimates import ORIENTATIONS, ball, ball_ml, centred_grid, estimate_from

GRID = centred_grid()


@pytest.mark.parametrize("orientation", ORIENTATIONS)
def test_a_sphere_has_its_volume_and_centre_in_any_orientation(orientation):
    grid = centred_grid(orientation)
    [lesion] = measure_lesions(estimate_from(grid, ball(grid, (11, -7, 4), 15)))
    assert lesion.mtv_ml == pytest.approx(ball_ml(15), rel=0.005)
    assert lesion.position_mm == pytest.approx((11, -7, 4), abs=0.1)
    assert (lesion.suv_max, lesion.suv_peak) == pytest.approx((9, 9))


def test_the_mean_is_weighted_by_fraction_and_a_hot_fringe_does_not_set_the_maximum():
    fraction = np.zeros(GRID.shape, np.float32)
    fraction[5, 5, 5:8] = 1, 0.5, 0.125
    estimate = estimate_from(GRID, fraction)
    estimate.scan.values[5, 5, 5:8] = 10, 4, 32
    [lesion] = measure_lesions(estimate)
    assert lesion.suv_max == 10
    assert lesion.suv_mean == pytest.approx(16 / 1.625)
    assert lesion.tlg_g == pytest.approx(16 * GRID.voxel_ml)


@pytest.mark.parametrize("spacing_mm", [(1, 1, 1), (2, 1.65, 1.65), (3.27, 5.47, 5.47)])
def test_the_peak_spreads_one_hot_voxel_over_one_millilitre(spacing_mm):
    grid = centred_grid(spacing_mm=spacing_mm)
    fraction = np.zeros(grid.shape, np.float32)
    fraction[12, 15, 17] = 1
    [lesion] = measure_lesions(estimate_from(grid, fraction))
    assert lesion.suv_peak - 1 == pytest.approx(8 * grid.voxel_ml, rel=0.003)


def test_the_peak_at_the_edge_of_the_scan_is_not_diluted():
    fraction = np.zeros(GRID.shape, np.float32)
    fraction[0, 0, 0] = 1
    estimate = estimate_from(GRID, fraction)
    estimate.scan.values[:] = 7
    assert measure_lesions(estimate)[0].suv_peak == pytest.approx(7)


def test_the_position_of_a_hollow_lesion_is_in_its_wall():
    shell = ball(GRID, (0, 0, 0), 24) - ball(GRID, (0, 0, 0), 14)
    [lesion] = measure_lesions(estimate_from(GRID, shell))
    assert 14 < np.linalg.norm(lesion.position_mm) < 24


def test_without_suv_there_is_a_volume_and_no_uptake():
    [lesion] = measure_lesions(estimate_from(GRID, ball(GRID, (0, 0, 0), 10), is_suv=False))
    assert lesion.mtv_ml == pytest.approx(ball_ml(10), rel=0.01)
    assert [lesion.suv_max, lesion.suv_mean, lesion.suv_peak, lesion.tlg_g] == [None] * 4
