import numpy as np
import pytest

from pet_tfa import InputError, Reviewer, estimate, read_results, write_results
from support.cohorts import tfa
from support.random_reviews import FOCI, GRID, first_estimate, listing

POINTS = GRID.to_lps(FOCI).tolist()


@pytest.fixture
def reviewer():
    return Reviewer(first_estimate(), device="cpu")


def at(result, focus):
    """The lesion that fills a focus."""
    (lesion,) = (one for one in result.lesions if result.including([one.id]).fraction[focus] > 0.5)
    return lesion


def test_not_tumor_on_one_of_two_joined_foci_lists_that_one_unticked(reviewer):
    assert at(reviewer.estimate, FOCI[4]) is at(reviewer.estimate, FOCI[5])
    result = reviewer.not_tumor(POINTS[4])
    assert (at(result, FOCI[4]).included, at(result, FOCI[5]).included) == (False, True)
    assert result.is_reviewed and not first_estimate().is_reviewed


def test_an_edited_lesion_has_its_mask_s_volume_on_any_grid(reviewer):
    key, fine = at(reviewer.estimate, FOCI[2]).id, GRID.refine(2)
    mask = np.zeros(fine.shape, bool)
    mask[19:26, 45:52, 20:27] = True
    lesion = reviewer.edit(key, mask, fine).lesion(key)
    assert lesion.fraction.sum() * GRID.voxel_ml == pytest.approx(14**3 / 1000, rel=1e-3)
    assert (lesion.edited, lesion.mtv_interval_ml) == (True, None)


def test_undo_and_redo_go_through_every_kind_of_change(reviewer):
    changes = [
        lambda: reviewer.rename(1, "Primary"),
        lambda: reviewer.merge([2, 3]),
        lambda: reviewer.include([1]),
        lambda: reviewer.delete([4]),
    ]
    states = [listing(reviewer.estimate), *(listing(change()) for change in changes)]
    assert len(set(map(repr, states))) == 5
    assert [listing(reviewer.undo()) for _ in changes] == states[-2::-1]
    assert [listing(reviewer.redo()) for _ in changes] == states[1:]


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("add", [(900, 0, 0)], "outside"),
        ("not_tumor", [(0, 0, float("nan"))], "point"),
        ("add_box", [(900, 0, 0, 950, 9, 9)], "box"),
        ("merge", [[1, 1]], "two lesions"),
        ("rename", [99, "Node"], "99"),
        ("include", [[99]], "99"),
        ("delete", [[99]], "99"),
        ("edit", [1, np.ones((2, 2, 2))], "shape"),
    ],
)
def test_a_refused_change_names_its_cause_and_changes_nothing(reviewer, method, arguments, message):
    before = reviewer.estimate
    with pytest.raises(InputError, match=message):
        getattr(reviewer, method)(*arguments)
    assert reviewer.estimate is before


def test_a_point_that_is_taken_back_after_reading_gives_the_first_list_again(reviewer, tmp_path):
    write_results(reviewer.not_tumor(POINTS[4]), tmp_path)
    assert listing(Reviewer(read_results(tmp_path)).follow([])) == listing(first_estimate())


def test_estimate_keeps_a_reviewed_folder_unless_told_to_replace_it(reviewer, tmp_path, capsys):
    write_results(first_estimate(), tmp_path / "source")
    write_results(reviewer.rename(1, "Primary"), tmp_path / "out")
    command = ["estimate", tmp_path / "source" / "suv.nii.gz", "-o", tmp_path / "out"]
    assert tfa(*command) == 2
    assert "--replace-reviewed" in capsys.readouterr().err
    assert read_results(tmp_path / "out").lesion(1).name == "Primary"
    assert tfa(*command, "--replace-reviewed") == 0
    assert listing(read_results(tmp_path / "out")) == listing(estimate(first_estimate().scan))
