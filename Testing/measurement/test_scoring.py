import json

import numpy as np
import pytest

from pet_tfa.errors import InputError
from pet_tfa.measurement import evaluate
from support.estimates import ball, ball_ml, centred_grid

GRID = centred_grid()
FOUND, MISSED, FALSE = (-30, 0, 0), (30, 30, 10), (30, -30, -20)


@pytest.fixture(scope="module")
def reader():
    estimate = ball(GRID, FOUND, 12) + ball(GRID, FALSE, 6)
    reference = ball(GRID, FOUND, 15) + ball(GRID, MISSED, 8)
    return evaluate(estimate, {"A": reference}, GRID)["readers"]["A"]


def test_lesions_are_found_missed_or_false(reader):
    assert reader["lesion_counts"] == {"found": 1, "missed": 1, "false": 1}
    found, missed, false = reader["lesions"]
    assert found["dsc"] == pytest.approx(2 * 12**3 / (12**3 + 15**3), abs=0.005)
    assert missed["centroid_mm"] == pytest.approx(MISSED, abs=0.1)
    assert false["estimate_ml"] == pytest.approx(ball_ml(6), rel=0.02)
    assert reader["lesion_means"]["dsc"]["mean"] == pytest.approx(found["dsc"] / 2)


@pytest.mark.parametrize("level", ["slices", "lesions"])
@pytest.mark.parametrize("key", ["tp", "fp", "fn", "pixel_emse"])
def test_slices_and_lesions_add_up_to_the_scan(reader, level, key):
    assert sum(row[key] for row in reader[level]) == pytest.approx(reader["scan"][key])


def test_slice_means_cover_the_slices_that_the_reader_marked():
    estimate, reference = np.zeros((2, *GRID.shape))
    estimate[[2, 9], 5, 5] = reference[[2, 3], 5, 5] = 1
    scores = evaluate(estimate, {"A": reference}, GRID)["readers"]["A"]
    assert [(row["index"], row["dsc"]) for row in scores["slices"]] == [(2, 1), (3, 0), (9, 0)]
    assert scores["slice_means"]["dsc"]["mean"] == 0.5


def test_slices_are_axial_in_a_scan_that_is_stored_coronally():
    grid = centred_grid("coronal")
    disc = np.zeros(grid.shape)
    disc[4:9, 7, 4:9] = 1
    scores = evaluate(disc, {"A": disc}, grid)
    assert scores["slice_axis"] == 1
    assert [row["index"] for row in scores["readers"]["A"]["slices"]] == [7]


def test_several_readers_are_averaged_and_compared_with_each_other():
    first, second = np.zeros((2, *GRID.shape), bool)
    first[5, 5, 0:4] = second[5, 5, 2:6] = True
    scores = evaluate(first, {"A": first, "B": second}, GRID)
    assert scores["dsc"] == scores["reader_means"]["dsc"]["mean"] == 0.75
    assert (scores["pixel_emse"], scores["normalized_area_emse"]) == (2, 0)
    assert scores["jsc"] == pytest.approx(2 / 3)
    assert scores["consensus"]["pixel_emse"] == 1
    assert [(pair["readers"], pair["dsc"]) for pair in scores["between_readers"]] == [
        (["A", "B"], 0.5)
    ]


@pytest.mark.parametrize("has_estimate", [False, True])
def test_scores_are_strict_json_even_for_empty_maps(has_estimate):
    tumor = ball(GRID, FOUND, 8)
    scores = evaluate(tumor * has_estimate, {"none": tumor * 0, "some": tumor}, GRID)
    assert json.loads(json.dumps(scores, allow_nan=False)) == scores


def test_scoring_needs_a_reader():
    with pytest.raises(InputError, match="at least one"):
        evaluate(np.zeros(GRID.shape), {}, GRID)
