"""A data set of bodies and a small detector, both of 0.1.0, and a checkpoint of 0.3.0."""

import shutil
from pathlib import Path

import pytest

from pet_tfa import estimate, read_scan
from pet_tfa_sim.cli import main

RELEASED = Path(__file__).parents[1] / "released" / "detection"
OPTIONS = "--extent body --tumors 2,2 --pixel-mm 10 --slice-mm 10 --progress none"


@pytest.fixture
def bodies(tmp_path):
    return shutil.copytree(RELEASED / "bodies", tmp_path / "bodies")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_released_bodies_are_kept_as_they_are_and_never_extended(bodies, capsys):
    before = contents(bodies)
    assert main(["simulate", "-o", str(bodies), "--cases", "1", *OPTIONS.split()]) == 0
    assert main(["simulate", "-o", str(bodies), "--cases", "2", *OPTIONS.split()]) == 2
    assert "another kind" in capsys.readouterr().err
    assert contents(bodies) == before


def test_a_released_detector_runs_and_can_be_fine_tuned_on_released_bodies(bodies, tmp_path):
    released, tuned = RELEASED / "detector.safetensors", tmp_path / "tuned.safetensors"
    words = [bodies, "-o", tuned, "--from", released, "--steps", 1, "--progress", "none"]
    assert main(["train", *map(str, words)]) == 0
    scan = read_scan(bodies / "case-00000" / "image.nii.gz")
    for detector in (released, tuned):
        result = estimate(scan, detector=detector)
        plain = {"width": 2, "organs": [], "tracers": [], "takes_ct": False}
        assert result.model["detector"]["architecture"] == plain
        assert not any(lesion.site for lesion in result.lesions)
        # One step has taught it nothing, so the brightest thing is listed by the safety net alone.
        everything = result.including([lesion.id for lesion in result.lesions])
        assert everything.fraction.flat[scan.values.argmax()] > 0.5


def test_a_released_checkpoint_of_a_narrower_detector_resumes(bodies, tmp_path, capsys):
    shutil.copytree(RELEASED / "0.3.0" / "small.checkpoints", tmp_path / "small.checkpoints")
    words = [bodies, "-o", tmp_path / "small.safetensors", "--width", 1, "--steps", 2]
    assert main(["train", *map(str, words), "--network", "detector", "--progress", "lines"]) == 0
    assert "step 1 of 2" not in (printed := capsys.readouterr().out) and "step 2 of 2" in printed
