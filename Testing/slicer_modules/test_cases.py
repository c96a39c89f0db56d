import json
import shutil

import numpy as np
import pytest
import slicer

from pet_tfa import InputError, Reviewer, estimate, read_results, read_scan
from pet_tfa.cohort import save_case
from slicer_rig import mrml
from support import slicer_scenes as scenes
from support.cohorts import CENTRE, ROOT, contents, read_rows, tfa, write_image, write_listing
from support.random_reviews import FOCI, GRID, first_estimate, listing
from support.slicer_scenes import click, lesions
from TFASegmentationLib.process.jobs import finish

TO_RAS = np.array([-1, -1, 1])


@pytest.fixture
def out(application, panel, press, tmp_path):
    """A batch of three spheres, whose first case is open."""
    assert tfa("batch", write_listing(tmp_path / "in"), "-o", tmp_path / "out") == 0
    application.dialogs.answers.append(tmp_path / "out")
    press(panel.ui.open_results_button)
    return tmp_path / "out"


def test_each_case_takes_the_place_of_the_last_and_is_saved_to_its_own_folder(panel, out, press):
    counts, logic = set(), panel.logic
    for name in ("r9", "r12", "r15"):
        assert panel.ui.cases.currentText == f"{name}: to review"
        assert np.array_equal(
            slicer.util.arrayFromVolume(logic.results.scan.volume),
            read_results(out / name).scan.values,
        )
        logic.rename(1, f"In {name}")
        press(panel.ui.save_case_button)
        counts.add(slicer.mrmlScene.GetNumberOfNodes())
        press(panel.ui.next_case_button)
    assert len(counts) == 1
    assert panel.ui.cases_label.text == "out: 3 reviewed"
    rows = read_rows(out / "cohort-lesions.csv")
    assert [row["name"] for row in rows] == [f"In {row['case']}" for row in rows]


def test_a_case_has_its_own_liver_point_and_none_of_the_last_s(logic, out):
    places = {"r9": np.add(CENTRE, -6), "r12": np.add(CENTRE, 6), "r15": None}
    for name, place in places.items():
        save_case(Reviewer(read_results(out / name)).set_liver(place), out / name)
    for name, place in places.items():
        finish(logic.open_case(out / name))
        nodes = slicer.util.getNodesByClass("vtkMRMLMarkupsFiducialNode")
        assert all(node.GetName().startswith(f"{name} ") for node in nodes)
        assert not logic.pending and not logic.unsaved
        if (liver := logic.parameters.reference("liver")) is None:
            assert place is None
            continue
        assert liver.GetDisplayNode().GetVisibility() and liver.GetNumberOfControlPoints() == 1
        assert liver.GetNthControlPointPositionWorld(0) == pytest.approx(place * TO_RAS, abs=2)
        liver.GetDisplayNode().SetVisibility(False)


@pytest.mark.parametrize(
    ("answer", "shown", "saved_name"),
    [
        ("Cancel", "r9: changed, not saved", ""),
        ("Discard", "r12: to review", ""),
        ("Save", "r12: to review", "Primary"),
    ],
)
def test_leaving_a_changed_case_asks(application, panel, out, press, answer, shown, saved_name):
    panel.logic.rename(1, "Primary")
    application.dialogs.answers.append(answer)
    press(panel.ui.next_case_button)
    assert application.dialogs.shown == ["r9 has changes that are not saved."]
    assert (panel.ui.cases.currentText, read_results(out / "r9").lesion(1).name) == (
        shown,
        saved_name,
    )


def test_a_script_cannot_leave_a_changed_case_unawares_even_in_a_reopened_scene(logic, out):
    logic.include([])
    mrml.save_and_reopen()
    with pytest.raises(InputError, match="not saved"):
        finish(logic.open_case(out / "r12"))
    assert finish(logic.save_case()) == []
    assert read_results(out / "r9").included == ()


def test_a_save_that_is_refused_keeps_the_case_open_with_its_changes(
    application, panel, out, press
):
    panel.logic.rename(1, "Mine")
    save_case(Reviewer(read_results(out / "r9")).rename(1, "Theirs"), out / "r9")
    before = contents(out)
    application.dialogs.answers.append("Save")
    press(panel.ui.next_case_button)
    assert "saved by someone else" in application.dialogs.shown[-1]
    assert (lesions(panel.logic)[1].name, contents(out)) == ("Mine", before)


def test_a_damaged_case_is_told_and_passed_over(application, panel, out, press):
    finish(panel.logic.list_cases(out))  # The worker answers once it has read r12 ahead.
    (out / "r12" / "suv.nii.gz").write_bytes(b"")
    press(panel.ui.next_case_button)
    assert "suv.nii.gz" in application.dialogs.shown[-1]
    assert panel.ui.cases.currentText == "r9: to review"
    press(panel.ui.next_case_button)
    assert panel.ui.cases.currentText == "r15: to review"


def test_a_released_folder_opens_with_its_review_and_is_saved_with_its_figures(logic, tmp_path):
    folder = shutil.copytree(ROOT / "Testing" / "released" / "scenes" / "export", tmp_path / "old")
    before = json.loads((folder / "result.json").read_text())
    finish(logic.open_case(folder))
    assert not logic.pending and not logic.unsaved
    finish(logic.save_case())
    after = json.loads((folder / "result.json").read_text())
    totals = {key: after["totals"][key] for key in before["totals"]}
    assert totals == pytest.approx(before["totals"], rel=1e-5)
    assert after["liver"] == before["liver"] | {"placed": "user"}
    assert [one["name"] for one in after["lesions"]] == [one["name"] for one in before["lesions"]]


@pytest.mark.parametrize("detect", [False, True])
def test_points_and_a_box_give_the_same_lesions_in_every_front(panel, press, tmp_path, detect):
    path = write_image(tmp_path / "pet.nii.gz", first_estimate().scan.values, GRID)
    first, second, refused = (GRID.to_lps(FOCI[n]) + 0.5 for n in (0, 5, 4))
    box = np.array([first - 14, second + 22]).ravel()
    words = [
        f"{flag}={','.join(map(str, mm))}"
        for flag, mm in (("--at", first), ("--at", second), ("--not-at", refused), ("--box", box))
    ]
    assert tfa("estimate", path, "-o", tmp_path / "cli", *words, *["--detect"] * detect) == 0
    from_python = estimate(
        read_scan(path), at=[first, second], not_at=[refused], box=box, detect=detect
    )

    ijk_to_ras = np.diag([-1, -1, 1, 1]) @ GRID.affine[:, [2, 1, 0, 3]]
    pet = slicer.util.addVolumeFromArray(first_estimate().scan.values, ijk_to_ras.copy())
    scenes.set_units(pet, "{SUVbw}g/ml")
    panel.logic.choose_volume(pet)
    click(panel.ui.place_point_button, first * TO_RAS, second * TO_RAS)
    click(panel.ui.place_not_tumor_button, refused * TO_RAS)
    roi = scenes.add_box(box.reshape(2, 3).mean(axis=0) * TO_RAS, 1)
    roi.SetSize(*(box[3:] - box[:3]))
    panel.parameters.set_reference("box", roi)
    panel.parameters["detect"] = detect
    press(panel.ui.estimate_button)
    finish(panel.logic.export(tmp_path / "slicer"))

    assert len(from_python.included) >= 2
    for front in ("cli", "slicer"):
        assert listing(read_results(tmp_path / front)) == listing(from_python)
