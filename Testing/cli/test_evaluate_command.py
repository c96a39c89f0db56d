import json

import numpy as np
import pytest

from support.cohorts import CLICK, GRID, THRESHOLD, tfa, write_contours, write_image, write_series


def write_block(path, columns, value):
    array = np.zeros(GRID.shape, np.float32)
    array[5, 5, 5 : 5 + columns] = value
    return write_image(path, array)


@pytest.mark.parametrize("estimate", ["out", "out/fraction.nii.gz"])
def test_a_folder_or_a_file_gets_the_scores_worked_out_by_hand(tmp_path, capsys, estimate):
    write_block(tmp_path / "out" / "fraction.nii.gz", 4, 0.5)
    reference = write_block(tmp_path / "reader.nrrd", 3, 1)
    assert tfa("evaluate", tmp_path / estimate, reference, "--json") == 0
    scores = json.loads(capsys.readouterr().out)
    expected = {"dsc": 3 / 5, "jsc": 1.5 / 3.5, "pixel_emse": 1, "normalized_area_emse": 1 / 9}
    assert {key: scores[key] for key in expected} == pytest.approx(expected)


def test_readers_whose_files_share_a_name_each_get_a_column(tmp_path, capsys):
    estimate = write_block(tmp_path / "estimate.nii", 4, 1)
    anna, ben = (
        write_block(tmp_path / "anna/mask.nii", 4, 1),
        write_block(tmp_path / "ben/mask.nii", 1, 1),
    )
    assert tfa("evaluate", estimate, anna, ben) == 0
    header, dice, *_, between = capsys.readouterr().out.splitlines()
    assert header.split() == ["anna_mask", "ben_mask", "mean"]
    assert dice.split() == ["Dice", "1.000", "0.400", "0.700"]
    assert between == "Dice between anna_mask and ben_mask: 0.400"


def test_a_structure_must_be_named_and_another_frame_accepted(tmp_path, capsys):
    series = write_series(tmp_path / "pet", FrameOfReferenceUID="1.2.3")
    assert tfa("estimate", series, "-o", tmp_path / "out", "--at", CLICK, *THRESHOLD) == 0
    same = write_contours(tmp_path / "same.dcm", "1.2.3", names=("GTV", "Heart"))
    other = write_contours(tmp_path / "other.dcm", "1.2.4")

    assert tfa("evaluate", tmp_path / "out", same) == 2
    assert "Heart" in capsys.readouterr().err
    assert tfa("evaluate", tmp_path / "out", other) == 2
    assert "--ignore-frame" in capsys.readouterr().err
    for arguments in ((same, "--structure", "gtv"), (other, "--ignore-frame")):
        assert tfa("evaluate", tmp_path / "out", *arguments, "--json") == 0
        scores = json.loads(capsys.readouterr().out)
        assert scores["reference_ml"] == pytest.approx(1.8 * 1.8 * 0.9, rel=0.01)


def test_what_is_no_estimate_is_refused(tmp_path, capsys):
    reference = write_block(tmp_path / "reader.nii", 3, 1)
    assert tfa("evaluate", tmp_path, reference) == 2
    assert "no fraction.nii.gz" in capsys.readouterr().err
    assert tfa("evaluate", write_block(tmp_path / "suv.nii", 3, 7.5), reference, "--json") == 2
    assert capsys.readouterr().out == ""
