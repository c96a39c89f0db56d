import json
from dataclasses import replace

import pytest
import slicer
import vtk
from PySide6 import QtCore

from slicer_rig import pythonqt
from support import slicer_scenes as scenes
from support.slicer_scenes import BIG, SMALL, lesions, rows
from TFASegmentationLib.process.jobs import finish
from TFASegmentationLib.scene.chosen import markups

THIRD = ((20.0, 45.0, 25.0), 10.0)
LIVER_MM = [-45.0, 45.0, 20.0]


@pytest.fixture
def kidney(logic):
    """A tumor in the left lung, two foci in the right kidney, and a liver that was found."""
    spheres = (BIG, SMALL, THIRD)
    scenes.show_known_estimate(logic, scenes.add_pet(spheres=spheres), spheres)
    record = logic.results.record
    tumor, *foci = record.estimate.lesions
    normal = {"included": False, "confidence": 0.0, "flags": ("normal-uptake",)}
    placed = (
        replace(tumor, site="lung", side="left"),
        *(replace(focus, site="kidney", side="right", **normal) for focus in foci),
    )
    estimate = replace(record.estimate, lesions=placed, landmarks={"liver": LIVER_MM})
    logic.results.update(replace(record, estimate=estimate))


def shown(table):
    return [row[0] for number, row in enumerate(rows(table)) if not table.isRowHidden(number)]


def choose(panel, text):
    (action,) = (
        a for a in pythonqt.unwrap(panel.ui.site_button).menu().actions() if a.text() == text
    )
    action.trigger()


def test_an_organ_is_one_row_that_opens_and_ticks_all_its_foci(panel, logic, kidney):
    table = panel.ui.lesion_table
    assert shown(table) == ["Lesion 1, left lung", "Right kidney (2)"]
    table.item(1, 0).setCheckState(QtCore.Qt.Checked)
    assert all(lesion.included for lesion in lesions(logic).values())
    table.selectRow(0)
    table.selectRow(1)
    assert sorted(shown(table)[2:]) == ["Lesion 2, right kidney", "Lesion 3, right kidney"]
    table.item(2, 0).setCheckState(QtCore.Qt.Unchecked)
    assert table.item(1, 0).checkState() == QtCore.Qt.PartiallyChecked
    choose(panel, "Untick all: kidney")
    assert [lesion.included for lesion in lesions(logic).values()] == [True, False, False]


def test_a_corrected_site_reaches_the_list_the_segment_and_undo(panel, logic, kidney):
    panel.ui.lesion_table.selectRow(0)
    choose(panel, "Mediastinum")
    choose(panel, "No side")
    assert shown(panel.ui.lesion_table)[0] == "Lesion 1, mediastinum"
    segment = logic.parameters.reference("contours").GetSegmentation().GetSegment("mtv-1")
    segment.GetTag("TerminologyEntry", tag := vtk.reference(""))
    assert tag.get().endswith("~SCT^72410000^Mediastinum~^^")
    logic.undo()
    assert lesions(logic)[1].side == "left"


def test_a_reference_is_automatic_until_it_is_moved_and_the_details_follow(
    application, panel, logic, kidney, settle, tmp_path
):
    markups.restore(logic.results.scan, [], {"liver": LIVER_MM})
    panel.follower.follow_now()
    settle()
    assert "Liver, automatic: SUV 1.0" in panel.ui.units_label.text
    logic.parameters.reference("liver").SetNthControlPointPosition(0, 45, -40, 20)
    settle()
    finish(logic.export(tmp_path))
    record = json.loads((tmp_path / "result.json").read_text())
    assert (record["liver"]["placed"], record["liver"]["y_mm"]) == ("user", 40)

    panel.ui.lesion_table.selectRow(0)
    volume = f"SUV 4 volume {record['lesions'][0]['mtv_suv4_ml']:.1f} ml"
    application.wait_until(lambda: volume in panel.ui.details_label.text)
    logic.include_site("kidney")
    total_ml = finish(logic.standard_figures())["totals"]["tmtv_suv4_ml"]
    assert total_ml > record["totals"]["tmtv_suv4_ml"] + 5
    application.wait_until(lambda: f"SUV 4 volume {total_ml:.1f} ml" in panel.ui.details_label.text)


def test_the_liver_button_keeps_the_reference_until_a_click_moves_it(panel, logic, kidney, settle):
    scan = logic.results.scan
    markups.restore(scan, [], {"liver": LIVER_MM})
    for clicks, wanted_mm in (([], LIVER_MM), ([(45, -40, 20)], [-45, 40, 20])):
        scenes.click(panel.ui.place_liver_button, *clicks)
        settle()
        assert markups.points_mm(scan, "liver") == [pytest.approx(wanted_mm)]
        assert logic.results.record.references_mm["liver"] == pytest.approx(wanted_mm)


def test_a_tick_under_a_reference_draws_a_warning_and_spare_points_stay(logic, kidney):
    scan = logic.results.scan
    focus = next(lesion for lesion in logic.results.record.estimate.lesions if not lesion.included)
    middle = [(axis.start + axis.stop - 1) / 2 for axis in focus.region]
    inside = logic.results.record.estimate.scan.grid.to_lps(middle).tolist()
    users = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode")
    logic.parameters.set_reference("liver", users)
    users.AddControlPointWorld([0, 0, 0])
    users.AddControlPointWorld([-inside[0], -inside[1], inside[2]])
    finish(logic.update())
    markups.restore(scan, markups.prompts(scan), logic.results.record.references_mm)
    assert len(markups.points_mm(scan, "liver")) == 2

    def is_warned():
        return any("part of a lesion" in x for x in finish(logic.standard_figures())["warnings"])

    assert not is_warned()
    logic.include_site("kidney")
    assert is_warned()


def test_a_terminology_that_the_user_chose_outlasts_a_tick(logic, kidney):
    def segment():
        return logic.parameters.reference("contours").GetSegmentation().GetSegment("mtv-1")

    segment().SetTag("TerminologyEntry", "mine")
    logic.include_site("kidney")
    segment().GetTag("TerminologyEntry", tag := vtk.reference(""))
    assert tag.get() == "mine"
