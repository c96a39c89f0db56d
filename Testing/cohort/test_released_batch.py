import json
import shutil

import pytest

from pet_tfa.cohort import run, run_cohort
from support.cohorts import CLICK, ROOT, THRESHOLD, contents, read_rows, tfa


@pytest.fixture
def released(tmp_path):
    return shutil.copytree(ROOT / "Testing" / "released" / "batch", tmp_path / "batch")


def resumed(folder, **options):
    cohort = run_cohort(folder / "in" / "list.csv", folder / "out", method=THRESHOLD[1], **options)
    assert not cohort.failed
    return [outcome.resumed for outcome in cohort.outcomes]


def test_the_records_of_the_first_release_are_kept_and_summarised(released, monkeypatch):
    monkeypatch.setattr(run, "__version__", "0.1.0")
    before = contents(released / "out")
    assert resumed(released) == [True, True]
    assert before.items() <= contents(released / "out").items()
    image, series = read_rows(released / "out" / "cohort.csv")
    assert float(image["dsc"]) == pytest.approx(json.loads(before["image/scores.json"])["dsc"])
    assert (float(series["suv_max"]), series["resolution_mm"]) == (pytest.approx(5, rel=1e-3), "")
    lesions = read_rows(released / "out" / "cohort-lesions.csv")
    assert [(row["case"], row["flags"]) for row in lesions] == [("image", ""), ("series", "")]


@pytest.mark.parametrize(("version", "options"), [("0.1.0", {"resolution_mm": 5}), ("9.0", {})])
def test_a_new_option_or_release_redoes_them_in_place(released, monkeypatch, version, options):
    monkeypatch.setattr(run, "__version__", version)
    names = set(contents(released / "out" / "series"))
    assert resumed(released, **options) == [False, False]
    assert set(contents(released / "out" / "series")) == names | {"review.json", "sources.json"}
    assert "sul_peak" in read_rows(released / "out" / "series" / "lesions.csv")[0]
    assert resumed(released, **options) == [True, True]


def test_a_result_of_the_first_release_gets_the_scores_that_it_had(released, capsys):
    folder = released / "out" / "image"
    assert tfa("evaluate", folder, released / "in" / "truth.nii.gz", "--json") == 0
    now, then = (
        json.loads(capsys.readouterr().out),
        json.loads((folder / "scores.json").read_bytes()),
    )
    assert then.keys() <= now.keys()
    for key in ("dsc", "jsc", "pixel_emse", "normalized_area_emse", "reference_ml", "hd95_mm"):
        assert now[key] == pytest.approx(then[key])


def test_its_files_are_known_as_results_and_its_keys_and_columns_live_on(released):
    folder = released / "out" / "series"
    then = json.loads((folder / "result.json").read_bytes())
    columns = list(read_rows(folder / "lesions.csv")[0])
    scan = released / "in" / "image.nii.gz"
    assert tfa("estimate", scan, "-o", folder, "--at", CLICK, *THRESHOLD) == 0
    now = json.loads((folder / "result.json").read_bytes())
    assert set(contents(folder)) == {*now["files"], "batch-record.json"}
    assert list(read_rows(folder / "lesions.csv")[0])[: len(columns)] == columns
    assert then.keys() <= now.keys() and now["format_version"] == then["format_version"]
    assert all(then[key].keys() <= now[key].keys() for key in ("totals", "scan", "settings"))
    assert then["lesions"][0].keys() <= now["lesions"][0].keys()
