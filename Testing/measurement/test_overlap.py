import numpy as np
import pytest

from pet_tfa.errors import InputError
from pet_tfa.measurement import compare
from pet_tfa.measurement.overlap import fuzzy_overlap
from support.estimates import ORIENTATIONS, ball, ball_ml, centred_grid


def test_the_metrics_match_a_case_worked_on_paper():
    scores = fuzzy_overlap([1.0, 0.5, 0.25, 0.0], [1.0, 1.0, 0.0, 0.0])
    assert (scores.tp, scores.fp, scores.fn, scores.tn) == (1.5, 0.25, 0.5, 1.75)
    assert scores.dsc == pytest.approx(3 / 3.75)
    assert scores.jsc == pytest.approx(1.5 / 2.25)
    assert scores.pixel_emse == 0.25 + 0.0625
    assert scores.normalized_area_emse == pytest.approx((0.25 / 2) ** 2)


@pytest.mark.parametrize("shape", [(50,), (9, 11), (4, 5, 6)])
def test_random_maps_follow_the_papers_formulas(shape):
    ours, theirs = np.random.default_rng(1).uniform(-1, 1.3, (2, *shape)).clip(0, 1)
    scores = fuzzy_overlap(ours, theirs)
    assert scores.tn == pytest.approx(np.minimum(1 - ours, 1 - theirs).sum())
    assert scores.dsc == pytest.approx(2 * np.minimum(ours, theirs).sum() / (ours + theirs).sum())
    assert scores.jsc == pytest.approx(scores.dsc / (2 - scores.dsc))
    assert fuzzy_overlap(theirs, ours).fn == pytest.approx(scores.fp)


def test_boolean_and_unsigned_masks_do_not_wrap_around():
    scores = fuzzy_overlap(np.array([0, 1], np.uint8), np.array([True, True]))
    assert (scores.tp, scores.fp, scores.fn) == (1, 0, 1)


@pytest.mark.parametrize(
    ("has_estimate", "has_reference", "expected"),
    [
        (False, False, (1, 1, 0, 0, 0)),
        (False, True, (0, 0, 1, -1, None)),
        (True, False, (0, 0, None, None, None)),
    ],
)
def test_empty_maps_have_defined_scores(has_estimate, has_reference, expected):
    grid = centred_grid()
    tumor = ball(grid, (0, 0, 0), 9)
    s = compare(tumor * has_estimate, tumor * has_reference, grid)
    assert (s.dsc, s.jsc, s.normalized_area_emse, s.volume_error, s.hd95_mm) == expected


@pytest.mark.parametrize("value", [255, -0.5, np.nan, np.inf])
def test_values_that_are_not_fractions_are_refused(value):
    with pytest.raises(InputError, match="reference is not a fraction map"):
        fuzzy_overlap([1, 0], [1, value])


def test_maps_of_different_shapes_are_not_broadcast():
    with pytest.raises(InputError, match="one grid"):
        fuzzy_overlap(np.ones((3, 3)), np.ones(3))


@pytest.mark.parametrize("orientation", ORIENTATIONS)
def test_concentric_spheres_are_their_difference_in_radius_apart(orientation):
    grid = centred_grid(orientation)
    scores = compare(ball(grid, (1, 2, 0), 15), ball(grid, (1, 2, 0), 21), grid)
    assert scores.hd95_mm == pytest.approx(6, abs=0.6)
    assert scores.estimate_ml == pytest.approx(ball_ml(15), rel=0.005)
    assert scores.volume_error == pytest.approx((15 / 21) ** 3 - 1, abs=0.005)


def test_a_shift_below_voxel_size_shows_in_the_distance():
    grid = centred_grid()
    sphere = ball(grid, (0, 0, 0), 20)
    assert compare(sphere, sphere, grid).hd95_mm == 0
    shifted = ball(grid, (0, 2, 0), 20)
    assert compare(shifted, sphere, grid).hd95_mm == pytest.approx(0.95 * 2, abs=0.4)


def test_the_distance_ignores_a_speck_but_not_a_second_lesion():
    grid = centred_grid()
    tumor = ball(grid, (-25, 0, 0), 20)
    assert compare(tumor + ball(grid, (40, 0, 0), 3), tumor, grid).hd95_mm < 1
    assert compare(tumor, tumor + ball(grid, (40, 0, 0), 10), grid).hd95_mm > 45
