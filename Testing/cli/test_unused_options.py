"""What a user gives has its effect, or a message says that it has none."""

import pytest

from support.cohorts import CLICK, THRESHOLD, tfa, write_scan


@pytest.mark.parametrize(
    ("options", "code", "words"),
    [
        ((), 0, ""),
        (("--series", "3"), 0, "A series was given"),
        (("--model", "sarcoma"), 0, "The model given is of no effect"),
        (("--model", "gone.safetensors"), 2, "no model gone.safetensors"),
        (("--detector", "gone.safetensors"), 2, "no detector gone.safetensors"),
        (("--box", "0,0,0,9,9,9", "--box", "-30,-30,-25,30,30,25"), 0, "--box takes one value"),
    ],
)
def test_an_option_without_effect_is_named(tmp_path, capsys, options, code, words):
    scan = write_scan(tmp_path / "pet.nii")
    assert tfa("estimate", scan, "-o", tmp_path / "o", "--at", CLICK, *THRESHOLD, *options) == code
    said = capsys.readouterr().err
    assert words in said and bool(words) == bool(said)


def test_a_batch_notes_the_options_that_no_case_uses(tmp_path, capsys):
    write_scan(tmp_path / "pet.nii")
    (tmp_path / "list.csv").write_text(f"scan;at\npet.nii;{CLICK}\n")
    options = ("--structure", "GTV", "--model", "sarcoma", *THRESHOLD)
    assert tfa("batch", tmp_path / "list.csv", "-o", tmp_path / "o", *options) == 0
    said = capsys.readouterr().err
    assert "No case has a delineation" in said and "The model given is of no effect" in said
