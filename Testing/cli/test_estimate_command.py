import json
import os

import numpy as np
import pytest

from pet_tfa.reading import read_fraction_map
from support.cohorts import (
    CLICK,
    GRID,
    ROOT,
    THRESHOLD,
    contents,
    read_image,
    read_rows,
    sphere,
    start_python,
    tfa,
    write_image,
    write_scan,
    write_series,
)
from support.estimates import ball, ball_ml


def test_the_bundled_sample_is_estimated_without_a_click(tmp_path, capsys):
    assert tfa("estimate", ROOT / "Resources" / "sample-pet.nii.gz", "-o", tmp_path) == 0
    assert f"Report: {tmp_path / 'report.html'}" in capsys.readouterr().out
    ours = read_image(tmp_path / "fraction.nii.gz")
    truth, _ = read_fraction_map(ROOT / "Resources" / "sample-fraction.nii.gz")
    assert 2 * np.minimum(ours, truth).sum() / (ours.sum() + truth.sum()) > 0.7


def test_a_click_with_negative_coordinates_on_dicom_writes_every_file(tmp_path):
    series, out = write_series(tmp_path / "pet"), tmp_path / "out"
    assert tfa("estimate", series, "-o", out, "--at", CLICK, "--dose-mbq", 175, *THRESHOLD) == 0
    assert set(os.listdir(out)) == {
        *("fraction.nii.gz", "suv.nii.gz", "isocontours.seg.nrrd", "lesions.csv", "result.json"),
        *("report.html", "rtstruct.dcm", "seg.dcm", "fraction.dcm"),
    }
    (lesion,) = read_rows(out / "lesions.csv")
    assert float(lesion["mtv_ml"]) == pytest.approx(ball_ml(12), rel=0.15)
    assert float(lesion["suv_max"]) == pytest.approx(20, rel=1e-3)  # Half the header's dose.


def test_a_box_gives_nothing_outside_it(tmp_path):
    scan = write_scan(tmp_path / "pet.nii")
    assert tfa("estimate", scan, "-o", tmp_path, "--box", "-30,-30,-20,30,30,0", *THRESHOLD) == 0
    marked = GRID.to_lps(np.argwhere(read_image(tmp_path / "fraction.nii.gz")))
    assert marked[:, 2].max() == -1.5


def test_a_series_is_asked_for_and_then_chosen(tmp_path, capsys):
    write_series(tmp_path / "study" / "a", 9, SeriesNumber=3)
    write_series(tmp_path / "study" / "b", 15, SeriesNumber=4)
    command = ("estimate", tmp_path / "study", "-o", tmp_path / "out", "--at", CLICK, *THRESHOLD)
    assert tfa(*command) == 2
    assert "--series" in capsys.readouterr().err
    assert tfa(*command, "--series", 4) == 0
    (lesion,) = read_rows(tmp_path / "out" / "lesions.csv")
    assert float(lesion["mtv_ml"]) == pytest.approx(ball_ml(15), rel=0.15)


def test_an_excluded_lesion_stays_listed_but_leaves_the_map(tmp_path):
    both = ball(GRID, (-18, 0, 0), 9) + ball(GRID, (18, 0, 0), 9)
    scan, out = write_image(tmp_path / "pet.nii", 1 + 9 * both), tmp_path / "out"
    clicks = ("--at", "-18,0,0", "--at", "18,0,0")
    assert tfa("estimate", scan, "-o", out, *clicks, *THRESHOLD, "--exclude", 1) == 0
    first, second = json.loads((out / "result.json").read_text())["lesions"]
    assert (first["included"], second["included"]) == (False, True)
    assert read_image(out / "fraction.nii.gz").sum() * 0.027 == pytest.approx(second["mtv_ml"])


def test_finding_no_tumor_is_a_success(tmp_path, capsys):
    scan = write_image(tmp_path / "pet.nii", 1 + sphere())
    box = ("--box", "-30,-30,-20,30,30,20")
    assert tfa("estimate", scan, "-o", tmp_path / "out", *box, "--method", "suv-2.5") == 0
    assert "No tumor found" in capsys.readouterr().out
    assert read_rows(tmp_path / "out" / "lesions.csv") == []


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    write_scan(folder / "pet.nii")
    os.truncate(write_scan(folder / "cut.nii.gz"), 500)
    write_series(folder / "ct", Modality="CT")
    (folder / "empty").mkdir()
    (folder / "empty.nii").touch()
    (folder / "notes.txt").write_text("not a scan")
    (folder / "damaged.safetensors").write_bytes(b"\x08" + bytes(100))
    return folder


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("missing", "does not exist"),
        ("empty", "is empty"),
        ("empty.nii", "is empty"),
        ("cut.nii.gz", "truncated"),
        ("ct", "no PET"),
        ("notes.txt", "not a scan"),
        ("pet.nii --at 900,0,0", "outside"),
        ("pet.nii --box 900,0,0,950,9,9", "no voxel"),
        ("pet.nii --at -1,2", "expected 3 numbers"),
        ("pet.nii --at nan,0,0", "expected 3 numbers"),
        ("pet.nii --weight-kg -70", "above 0"),
        ("pet.nii --method magic", "no method"),
        ("pet.nii --method snakes", "point or a box"),
        ("pet.nii --model damaged.safetensors", "damaged.safetensors"),
        ("pet.nii --include 1 --exclude 1", "both"),
        (f"pet.nii --at {CLICK} --method 40-percent --exclude 7", "no lesion 7"),
        ("pet.nii -o notes.txt/out", "not a folder"),
    ],
)
def test_bad_input_gives_one_message_and_no_output(inputs, monkeypatch, capfd, arguments, message):
    monkeypatch.chdir(inputs)
    before = contents(inputs)
    assert tfa("estimate", "-o", "out", *arguments.split()) == 2
    printed = capfd.readouterr()
    (line,) = printed.err.splitlines()
    assert message in line
    assert not printed.out
    assert not (inputs / "out").exists()
    assert contents(inputs) == before


def test_bad_input_is_refused_before_torch_is_imported(inputs):
    scan, out = inputs / "pet.nii", inputs / "out"
    child = start_python(
        "-X", "importtime", "-m", "pet_tfa", "estimate", scan, "-o", out, "--at", "900,0,0"
    )
    log = child.communicate()[1]
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert child.returncode == 2
    assert "numpy" in imported
    assert "torch" not in imported
