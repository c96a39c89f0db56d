import shlex

import numpy as np
import pytest
import SimpleITK as sitk

from pet_tfa.estimation import load_model
from pet_tfa_sim.cli import main
from pet_tfa_sim.cli.retrain import MODELS, commands


def retrain(scans, output, *options):
    return main(["retrain", str(scans), "-o", str(output), "--progress", "none", *options])


@pytest.fixture
def scans(tmp_path):
    for patient in "abc":
        (tmp_path / "scans" / patient).mkdir(parents=True)
        image = sitk.GetImageFromArray(np.ones((30, 30, 30), np.float32))
        sitk.WriteImage(image, tmp_path / "scans" / patient / "pet.nii")
    return tmp_path / "scans"


@pytest.mark.parametrize("name", MODELS)
def test_a_shipped_model_records_the_command_that_retrains_it(name):
    recorded = shlex.split(load_model(name).card["training"]["command"])
    *_, training = commands([name])
    options = recorded[recorded.index("-o") :]
    for idle in ("--jobs", "--progress"):
        if idle in options:
            del options[options.index(idle) : options.index(idle) + 2]
    expected = [*training[training.index("-o") :]]
    assert sorted(word.removeprefix("broad-") for word in options) == sorted(expected)
    assert recorded[2 : recorded.index("-o")] == [
        word.removeprefix("detector-") for word in training[1 : training.index("-o")]
    ]


def test_a_short_run_makes_a_model_with_no_path_in_its_card_and_is_not_repeated(scans, tmp_path):
    output, options = tmp_path / "out", ("--only", "resolution", "--shrink", "99999")
    assert retrain(scans, output, *options) == 0
    path = output / "resolution.safetensors"
    assert str(tmp_path) not in str(load_model(path).card)
    assert sorted(p.name for p in (output / "backgrounds").iterdir()) == ["a", "c"]
    written = path.stat().st_mtime_ns
    assert retrain(scans, output, *options) == 0
    assert path.stat().st_mtime_ns == written


def test_a_folder_without_patients_or_an_output_inside_it_is_refused(scans, tmp_path, capsys):
    assert retrain(tmp_path / "nowhere", tmp_path / "out") == 2
    assert "a folder for each patient" in capsys.readouterr().err
    assert retrain(scans, scans / "out") == 2
    assert "outside" in capsys.readouterr().err
    assert not (tmp_path / "out").exists() and not (scans / "out").exists()
