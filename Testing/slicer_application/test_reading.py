"""Whole readings in the Slicer application, with the X server's mouse and keys.

Each test ends by checking Slicer's log; see the fixture `user`.
"""

import json
import re

import numpy as np
import pydicom
import pytest

from pet_tfa.measurement.levels import LEVELS
from slicer_application.patients import write_patient
from support.cohorts import contents, read_rows
from TFASegmentationLib.scene.drawn import colours

PLANES = ("TFAAxial", "TFACoronal", "TFASagittal")
WIDEST_PANEL_PX = 520


def listed(user):
    return {each["id"]: each for each in user.ask("lesions()")}


def pixels_in(user, view, colour):
    picture = np.asarray(user.picture(f"view_widget({view!r})"))[..., :3]
    return (np.abs(picture - 255 * np.array(colour)).max(axis=-1) < 25).sum()


def assert_shown_on(user, lesion):
    """Three fused planes through the lesion, and its outline in each and on the MIP."""
    for view in (*PLANES, "TFAMip"):
        assert pixels_in(user, view, colours.TICKED[lesion["id"] - 1]) > 15, view
    for view in PLANES:
        assert user.ask(f"slice_centre({view!r})") == pytest.approx(lesion["ras"], abs=1)
        assert user.ask(f"layers({view!r})") == user.ask("[chosen('ct'), chosen('volume')]")
    assert pixels_in(user, "TFAMip", (0.8, 0.8, 0.8)) > 3000, "The MIP is blank"
    assert user.ask("panel_width()") < WIDEST_PANEL_PX
    assert user.ask("hidden_outlines()") == []


def estimate(user, folder):
    user.import_dicom(folder)
    user.open_module("TFASegmentation")
    if user.ask("lesions()"):  # The last patient's.
        user.choose("volume", user.ask("newest_pet()"))
    user.click("Estimate TFA")
    assert user.ask("all(is_in_sight(widget(name)) for name in ('lesion_table', 'layout_button'))")
    user.click("PET/CT layout")
    assert_shown_on(user, listed(user)[1])
    for is_on in (True, False):
        user.press("i")
        assert (pixels_in(user, "TFAAxial", LEVELS[0].color) > 15) == is_on


def work_on_the_mip(user):
    second = listed(user)[2]
    user.click_in("TFAMip", second["ras"])
    assert re.match("Lesion 2[:,]", user.ask("panel().ui.details_label.text"))
    user.press("d")
    assert 2 not in listed(user)

    left, top, right, bottom = user.ask("rectangle(view_widget('TFAMip'))")
    user.drag((left + 20, bottom - 100), ((left + right) // 2, bottom - 100))
    assert abs(user.ask("mip_direction()")[0]) > 0.3
    user.press("a")
    user.click_in("TFAMip", second["ras"])
    (added,) = (one for one in listed(user).values() if one["included"] and one["id"] != 1)
    assert added["ras"] == pytest.approx(second["ras"], abs=2)
    assert added["ml"] == pytest.approx(second["ml"], rel=0.15)

    user.press("ctrl+z", "ctrl+z", "x")
    user.click_in("TFAMip", second["ras"])
    assert not listed(user)[2]["included"] or listed(user)[2]["ml"] < 0.9 * second["ml"]
    user.click_at((left + 20, top + 20), button=3)
    assert user.ask("qt.QApplication.activePopupWidget()") is None
    user.press("ctrl+z")
    assert listed(user)[2] == second


def correct_a_site_and_move_the_liver(user):
    user.click_row(0)
    user.click("Site")
    user.hands("key", "Up", "Up", "Up", "Return")
    user.settle()
    assert "bone" in user.ask("panel().ui.lesion_table.item(0, 0).text()")

    (automatic,) = user.ask("points('liver')")
    user.click("Liver")
    assert user.ask("slice_centre('TFAAxial')") == pytest.approx(automatic, abs=1)
    assert pixels_in(user, "TFAAxial", (0.2, 0.45, 0.8)) > 30
    user.click_in("TFAAxial", moved := np.add(automatic, (0, -25, 0)).tolist())
    assert user.ask("points('liver')") == [pytest.approx(moved, abs=3)]
    assert "Liver: SUV" in user.ask("panel().ui.units_label.text")
    user.click_row(0)


def paint_undo_and_redo(user):
    user.click("Edit")
    user.click("Paint")
    volumes_ml, centre = [listed(user)[1]["ml"]], np.array(listed(user)[1]["ras"])
    for offset_mm in (30, -30):
        user.click_in("TFAAxial", (centre + np.array([offset_mm, 0, 0])).tolist())
        volumes_ml.append(listed(user)[1]["ml"])
    assert np.diff(volumes_ml).min() > 0.05
    for button, index in (("Undo", 1), ("Undo", 0), ("Redo", 1), ("Redo", 2)):
        user.click(f"{button}Button")
        assert listed(user)[1]["ml"] == pytest.approx(volumes_ml[index]), button
    user.open_module("TFASegmentation")
    assert listed(user)[1]["edited"]
    assert user.ask("hidden_outlines()") == []


def rename_while_busy(user):
    ids = list(listed(user))
    user.click_row(0)
    user.ask("panel().ui.resolution_mm.setValue(7)")
    user.hands("mousemove", *user.ask("on_screen(widget('Estimate TFA'))"), "click", 1, "key", "F2")
    user.enter("mediastinal mass")
    assert listed(user)[1]["label"] == "mediastinal mass"
    assert set(listed(user)) >= {key for key in ids if key < 3}


def export(user, folder, patient):
    folder.mkdir()
    user.click("export_button")
    user.give_path(folder)
    totals = json.loads((folder / "result.json").read_text())["totals"]
    assert totals["mtv_ml"] == pytest.approx(ticked_ml(user))
    for name in ("seg.dcm", "rtstruct.dcm", "rtstruct-ct.dcm"):
        assert pydicom.dcmread(folder / name).PatientID == patient


def ticked_ml(user):
    return sum(one["ml"] for one in listed(user).values() if one["included"])


def save_and_reopen(user, path):
    user.click_row(0)
    before = listed(user)
    assert user.ask(f"slicer.util.saveScene({str(path)!r})")
    user.press("ctrl+w")
    if user.ask("dialog_text()"):
        user.click("Close scene (discard modifications)")
    assert listed(user) == {}
    user.ask(f"slicer.util.loadScene({str(path)!r})", "0")
    user.settle()
    assert listed(user) == before
    assert_shown_on(user, before[1])


def test_two_patients_are_read_from_import_to_quit(user, tmp_path):
    first = write_patient(tmp_path / "first", "First")
    second = write_patient(tmp_path / "second", "Second", shift_mm=40)
    estimate(user, first)
    paint_undo_and_redo(user)
    work_on_the_mip(user)
    correct_a_site_and_move_the_liver(user)
    rename_while_busy(user)
    export(user, tmp_path / "first results", "First")
    save_and_reopen(user, tmp_path / "scene.mrb")

    estimate(user, second)
    assert (listed(user)[1]["label"], listed(user)[1]["edited"]) == ("Lesion 1", False)
    export(user, tmp_path / "second results", "Second")
    assert user.quit() == 0


def test_a_batch_of_three_is_corrected_and_saved_case_by_case(user, tmp_path):
    names, out = ("Ash", "Birch", "Cedar"), tmp_path / "out"
    for number, name in enumerate(names):
        write_patient(tmp_path / "scans" / name, name, shift_mm=40 * number)
    rows = [f"{name},{name}/pet,{name}/ct" for name in names]
    (tmp_path / "scans" / "list.csv").write_text("\n".join(["case,scan,ct", *rows]))
    user.run_batch(tmp_path / "scans" / "list.csv", out)

    user.open_results(out)
    user.click("PET/CT layout")
    totals_ml = {}
    for number, name in enumerate(names):
        assert user.ask("panel().ui.cases.currentText") == f"{name}: to review"
        assert_shown_on(user, listed(user)[1])
        liver = json.loads((out / name / "result.json").read_text())["liver"]
        place = [-liver["x_mm"], -liver["y_mm"], liver["z_mm"]]
        assert user.ask("points('liver')") == [pytest.approx(place, abs=0.1)]
        user.ask(f"slicer.modules.markups.logic().JumpSlicesToLocation(*{place}, True)")
        user.settle()
        assert pixels_in(user, "TFAAxial", (0.2, 0.45, 0.8)) > 30
        user.click_row(number + 1, x=10)
        totals_ml[name] = ticked_ml(user)
        if number == 0:
            user.press("n")
            user.click("Save")  # It asks.
        else:
            user.press("s", "n")

    table = read_rows(out / "cohort.csv")
    assert {row["case"]: float(row["mtv_ml"]) for row in table} == pytest.approx(totals_ml)
    assert len({round(ml) for ml in totals_ml.values()}) > 1
    assert {row["reviewed"] for row in table} == {"yes"}
    for name in names:
        assert pydicom.dcmread(out / name / "rtstruct-ct.dcm").PatientID == name
        others = [other.encode() for other in names if other != name]
        texts = [
            text for key, text in contents(out / name).items() if key.endswith((".json", ".csv"))
        ]
        assert not any(b"/" + other + b"/" in text for other in others for text in texts)


def test_the_panel_stays_narrow_however_long_the_list(user):
    user.open_module("TFASegmentation")
    for count in (0, 7, 33, 90):
        user.ask(f"show_spheres({count})")
        user.settle()
        assert user.ask("panel().ui.lesion_table.rowCount") == count
        assert user.ask("panel_width()") < WIDEST_PANEL_PX


def test_the_sample_loads_as_a_volume_and_a_preview_replaces_its_outlines(user):
    user.ask("import SampleData", "SampleData.downloadSample('Simulated PET chest')")
    user.open_module("TFASegmentation")
    user.click("Estimate TFA")
    assert user.ask("panel().logic.results.record.estimate.scan.is_suv")
    assert pixels_in(user, "Red", colours.TICKED[0]) > 15

    user.open_module("TFASimulator")
    user.hands("mousemove", *user.ask("on_screen(widget('preview_button'))"), "click", 1)
    user.wait_until("panel('TFASimulator').busy")
    assert user.ask("all(is_in_sight(widget(name)) for name in ('progress_bar', 'cancel_button'))")
    user.settle()
    user.ask("panel().logic.jump_to(1)")
    user.settle()
    assert pixels_in(user, "Red", colours.TICKED[0]) == 0


@pytest.mark.parametrize("user", [(1366, 768)], indirect=True)
@pytest.mark.parametrize("module", ["TFASegmentation", "TFASimulator"])
def test_the_module_s_own_test_passes(user, module):
    user.open_module(module)
    assert user.ask(f"slicer.selfTests[{module!r}]()", "dialog_text()") is None
