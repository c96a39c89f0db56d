import numpy as np
import pytest
from scipy import ndimage

from pet_tfa.errors import InputError
from pet_tfa.estimation.classical import METHODS, defaults, segment
from pet_tfa.measurement.overlap import fuzzy_overlap

FITTED = ("snakes", "mrf-gmm", "flicm")


def ball(shape, spacing_mm, radius_mm, shift_mm=0.0):
    axes = np.ix_(
        *((np.arange(n) - (n - 1) / 2) * s for n, s in zip(shape, spacing_mm, strict=True))
    )
    distance = np.sqrt(sum(axis**2 for axis in axes[:-1]) + (axes[-1] - shift_mm) ** 2)
    return np.clip(0.5 + (radius_mm - distance) / spacing_mm[-1], 0, 1)


def scanned(activity, noise=0.15):
    image = ndimage.gaussian_filter(activity, 0.6)
    return image + noise * np.sqrt(image) * np.random.default_rng(0).normal(size=image.shape)


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("40-percent", [0, 0, 1, 1, 1]),
        ("50-percent", [0, 0, 0, 1, 1]),
        ("suv-2.5", [0, 1, 1, 1, 1]),
    ],
)
def test_thresholds_include_their_own_level(method, expected):
    marked = segment(method, [[2.4, 2.5, 4, 5, 10]], (4, 4), is_suv=True)
    assert marked.tolist() == [expected]


def test_the_corrected_threshold_is_half_way_from_the_background_to_the_peak():
    image = 4 + 6 * ball((31, 31, 31), (3, 3, 3), 20)
    assert np.array_equal(segment("50-corrected", image, (3, 3, 3), is_suv=True), image >= 7)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("shape", "spacing_mm"), [((22, 26), (4, 4)), ((24, 18, 20), (3, 4, 4))])
def test_every_method_outlines_a_bright_ball(method, shape, spacing_mm):
    truth = ball(shape, spacing_mm, 22)
    marked = segment(method, scanned(1 + 5 * truth), spacing_mm, is_suv=True)
    assert marked.dtype == np.float32 and marked.min() >= 0 and marked.max() <= 1
    assert fuzzy_overlap(marked, truth).dsc > 0.85


@pytest.mark.parametrize("method", FITTED)
def test_fitted_methods_hold_at_a_contrast_that_floods_the_threshold(method):
    truth = ball((24, 24), (4, 4), 24)
    image = scanned(1 + 0.9 * truth, noise=0.1)
    assert fuzzy_overlap(segment("40-percent", image, 4, is_suv=True), truth).dsc < 0.5
    assert fuzzy_overlap(segment(method, image, 4, is_suv=True), truth).dsc > 0.85


@pytest.mark.parametrize("method", FITTED)
def test_fitted_methods_keep_a_cold_core_and_drop_an_organ_at_the_side(method):
    truth, organ = ball((30, 40), (4, 4), 30), ball((30, 40), (4, 4), 18, shift_mm=72)
    image = scanned(1 + 5 * (truth - ball((30, 40), (4, 4), 12) + organ))
    marked = segment(method, image, 4, is_suv=False)
    assert marked[15, 20] == 1 and not marked[organ > 0].any()


def test_a_snake_moves_from_a_poor_start_to_the_edge():
    truth = ball((26, 26), (4, 4), 28)
    image = ndimage.gaussian_filter(1 + 5 * truth, 1.0)
    for start_level in (0.15, 0.85):
        marked = segment("snakes", image, 4, is_suv=False, start_level=start_level, power=1)
        assert marked.sum() == pytest.approx(truth.sum(), rel=0.08)


def test_the_markov_field_removes_what_noise_does_to_a_plain_mixture():
    truth = ball((30, 30), (4, 4), 36)
    image = scanned(1 + truth, noise=0.5)
    plain, coupled = (
        fuzzy_overlap(segment("mrf-gmm", image, 4, is_suv=False, coupling=b), truth).dsc
        for b in (0, defaults("mrf-gmm")["coupling"])
    )
    assert coupled > max(plain + 0.03, 0.88)


@pytest.mark.parametrize("method", [m for m in METHODS if m != "suv-2.5"])
def test_the_units_do_not_matter(method):
    image = scanned(1 + 5 * ball((20, 20), (4, 4), 20))
    first, second = (segment(method, image * scale, 4, is_suv=False) for scale in (1, 4096))
    assert np.array_equal(first, second)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (2, 2), (1, 1, 1), (3, 1, 2), (2, 6, 6)])
def test_tiny_and_empty_boxes_give_a_valid_map(method, shape):
    assert not segment(method, np.zeros(shape), 4, is_suv=True).any()
    marked = segment(method, np.random.default_rng(1).normal(2, 2, shape), 4, is_suv=True)
    assert marked.shape == shape and np.all((marked >= 0) & (marked <= 1))


@pytest.mark.parametrize(
    ("method", "values", "message"),
    [
        ("suv-2.5", np.ones((3, 3)), "needs SUV"),
        ("otsu", np.ones((3, 3)), "Choose from"),
        ("flicm", np.full((3, 3), np.nan), "finite"),
    ],
)
def test_what_cannot_be_done_is_refused(method, values, message):
    with pytest.raises(InputError, match=message):
        segment(method, values, 4, is_suv=False)
