import numpy as np
import pytest
from scipy import ndimage

from pet_tfa.estimation.detection.detector_input import RISE_GAIN, STEPS_PER_LOG, detector_inputs
from pet_tfa.estimation.detection.watershed import peaks_among
from pet_tfa.estimation.networks.detector_architecture import SHELLS
from pet_tfa.gaussian import neighbour_mean


@pytest.mark.parametrize("reach", SHELLS)
def test_a_shell_channel_is_the_rise_above_the_brightest_voxel_on_a_hollow_cube(reach):
    rng = np.random.default_rng(reach)
    uptake = rng.lognormal(0, 1, (13, 16, 19)).astype(np.float32)
    hollow = np.pad(np.zeros((2 * reach - 1,) * 3, bool), 1, constant_values=True)
    brightest = ndimage.maximum_filter(uptake, footprint=hollow, mode="constant")
    expected = np.maximum(np.log((uptake + 0.3) / (brightest + 0.3)), 0)
    rise = detector_inputs(uptake)[2 + SHELLS.index(reach)] / RISE_GAIN
    assert expected.max() > 0.1
    assert rise == pytest.approx(expected, abs=1.01 / STEPS_PER_LOG)


def test_a_ball_rises_above_its_shell_and_a_tube_does_not():
    uptake = np.ones((20, 20, 30), np.float32)
    uptake[9:12, 9:12, 4:7] = uptake[:, 9:12, 20:23] = 10
    rise = detector_inputs(uptake)[2 + SHELLS.index(3)]
    assert rise[10, 10, 5] > 5 and rise[10, 10, 21] == 0


@pytest.mark.parametrize("shape", [(9, 8, 7), (1, 5, 2)])
def test_neighbour_means_and_peaks_are_those_of_scipy_s_filters(shape):
    values = np.random.default_rng(0).integers(0, 9, shape).astype(np.float32)
    assert neighbour_mean(values) == pytest.approx(ndimage.uniform_filter(values, 3), abs=1e-5)
    is_peak, candidates = values == ndimage.maximum_filter(values, 3), values != 7
    assert np.array_equal(peaks_among(values, candidates), np.argwhere(is_peak & candidates))


def test_the_ct_s_channels_are_zero_where_there_is_none_and_air_is_not():
    uptake, ct = np.ones((1, 1, 4), np.float32), np.float32([[[np.nan, -3024, -1000, 40]]])
    without, given = (detector_inputs(uptake, each, takes_ct=True) for each in (None, ct))
    assert np.array_equal(given[:-2], detector_inputs(uptake, ct))
    assert not without[-2:].any() and not given[-2:, ..., 0].any()
    assert given[-2, 0, 0, 1:] == pytest.approx([0.5, 0.5, 1.54])
