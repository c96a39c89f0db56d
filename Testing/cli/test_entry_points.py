import fnmatch
import tomllib

import pytest

import pet_tfa
from pet_tfa.cli.parsing import Parser, run_command
from pet_tfa.estimation import SHIPPED_MODELS
from pet_tfa.estimation.classical import METHODS
from support.cohorts import CENTRE, ROOT, start_python, tfa, write_scan
from support.estimates import ball_ml


def test_the_python_api_reads_estimates_and_measures(tmp_path):
    scan = pet_tfa.read_scan(write_scan(tmp_path / "pet.nii"))
    (lesion,) = pet_tfa.measure_lesions(pet_tfa.estimate(scan, at=[CENTRE], method="50-percent"))
    assert lesion.mtv_ml == pytest.approx(ball_ml(12), rel=0.15)


def test_every_public_name_exists_and_no_other_appears():
    assert all(getattr(pet_tfa, name) for name in pet_tfa.__all__)
    assert not hasattr(pet_tfa, "nothing")


def test_the_package_and_its_help_load_no_library():
    child = start_python(
        "-c",
        "import sys; from pet_tfa.cli import main; main(['--version'])\n"
        "print({'numpy', 'torch', 'SimpleITK'} & set(sys.modules))",
    )
    assert child.communicate()[0].splitlines() == [f"pet-tfa {pet_tfa.__version__}", "set()"]


def test_the_help_names_every_method_and_model(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "400")
    assert tfa("estimate", "--help") == 0
    text = capsys.readouterr().out
    assert [name for name in (*METHODS, *SHIPPED_MODELS) if name not in text] == []


def test_no_command_shows_the_choices_and_fails(capsys):
    assert tfa() == 2
    assert "evaluate" in capsys.readouterr().err


@pytest.mark.parametrize(("error", "code"), [(KeyboardInterrupt, 130), (MemoryError, 2)])
def test_an_interrupt_or_a_lack_of_memory_is_one_line(capsys, error, code):
    def run(args):
        raise error

    parser = Parser()
    parser.set_defaults(run=run)
    assert run_command(parser, []) == code
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_the_wheel_takes_every_data_file_of_the_packages():
    setup = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    patterns = ["*.py", "*.pyc*", ".*", *setup["package-data"]["*"]]
    files = [
        path for folder in setup["package-dir"].values() for path in (ROOT / folder).rglob("*")
    ]
    left_out = [
        path
        for path in files
        if path.is_file() and not any(fnmatch.fnmatch(path.name, p) for p in patterns)
    ]
    assert files
    assert left_out == []
