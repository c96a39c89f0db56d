import csv
import json

import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
import slicer
from PySide6 import QtCore

from slicer_rig import dicom, mrml, segment_editor
from support import slicer_scenes as scenes
from support.scan_pairs import Pose, Spot, torso, visit
from support.slicer_scenes import BIG, SMALL, click, lesions, rows, sphere_ml
from TFASegmentationLib.process.jobs import finish
from TFASegmentationLib.scene.drawn.segments import segment_names


def shown(node):
    return bool(node.GetDisplayNode().GetVisibility())


def test_switching_scans_switches_prompts_settings_results_and_views(panel, logic, settle, press):
    first, second = scenes.add_pet(name="A"), scenes.add_pet(name="B", spheres=[SMALL])
    slicer.util.setSliceViewerLayers(background=first)
    panel.ui.volume.setCurrentNode(first)
    panel.ui.resolution_mm.value = 6
    points = click(panel.ui.place_point_button, BIG[0])
    press(panel.ui.estimate_button)
    contours, table = logic.parameters.reference("contours"), rows(panel.ui.lesion_table)
    contours.GetSegmentation().AddEmptySegment("", "Drawn on A")

    panel.ui.volume.setCurrentNode(second)

    assert panel.ui.scan_label.text == "B"
    assert rows(panel.ui.lesion_table) == []
    assert not panel.ui.export_button.enabled
    assert (panel.ui.points.currentNode(), panel.ui.resolution_mm.value) == (None, 0)
    assert not shown(contours) and not shown(points)
    assert mrml.layers("Yellow") == (second, None)
    assert mrml.start().GetSelectionNode().GetActivePlaceNodeID() is None

    click(panel.ui.place_point_button, SMALL[0])
    press(panel.ui.estimate_button)
    assert [lesion.centre for lesion in lesions(logic).values()] == [pytest.approx(SMALL[0], abs=2)]
    assert "Drawn on A" not in segment_names(logic.parameters.reference("contours")).values()
    hierarchy, nodes = slicer.mrmlScene.GetSubjectHierarchyNode(), logic.results.scan.linked_nodes()
    names = {"B tumor points", "B TFA fraction", "B TFA contours", "B TFA lesions"}
    assert {node.GetName() for node in nodes} == names
    parents = {hierarchy.GetItemParent(hierarchy.GetItemByDataNode(node)) for node in nodes}
    assert parents == {hierarchy.GetItemByDataNode(second)}

    panel.ui.volume.setCurrentNode(first)
    settle()
    assert rows(panel.ui.lesion_table) == table
    assert (panel.ui.points.currentNode(), panel.ui.resolution_mm.value) == (points, 6)
    assert shown(contours) and shown(points)
    assert not panel.ui.undo_button.enabled


def test_another_scans_points_are_neither_taken_by_choice_nor_by_accident(
    application, panel, logic, settle
):
    first, second = scenes.add_pet(name="A"), scenes.add_pet(name="B")
    panel.ui.volume.setCurrentNode(first)
    theirs = click(panel.ui.place_point_button, BIG[0])
    panel.ui.volume.setCurrentNode(second)

    slicer.mrmlScene.RemoveNode(click(panel.ui.place_point_button, SMALL[0]))
    settle()
    assert panel.ui.points.currentNode() is None
    panel.ui.points.setCurrentNode(theirs)

    assert application.dialogs.shown == ["A tumor points belongs to A."]
    assert logic.points_mm() == []


def test_no_point_can_be_placed_while_the_views_show_another_scan(panel, logic, settle):
    scenes.show_known_estimate(logic, first := scenes.add_pet(name="A"))
    panel.ui.place_point_button.click()

    slicer.util.setSliceViewerLayers(background=scenes.add_pet(name="B"))
    settle()

    assert panel.ui.stranger_label.text.startswith("The views show B.")
    assert not panel.ui.place_point_button.enabled
    assert mrml.start().GetSelectionNode().GetActivePlaceNodeID() is None
    slicer.util.setSliceViewerLayers(background=first)
    settle()
    assert panel.ui.place_point_button.enabled


def test_a_job_ends_on_the_scan_that_it_began_with(logic):
    first, second = scenes.add_pet(name="A"), scenes.add_pet(name="B")
    logic.parameters.set_reference("points", scenes.add_points(BIG[0]))
    logic.choose_volume(first)
    job = logic.estimate()
    next(job)
    logic.choose_volume(second)
    finish(job)

    assert logic.results.record is None
    assert len(logic.results_of(first).record.estimate.lesions) == 1
    assert not shown(logic.results_of(first).scan.reference("contours"))


def test_the_results_of_a_removed_scan_pass_to_no_other(panel, logic, settle):
    scenes.show_known_estimate(logic, removed := scenes.add_pet(name="A"))
    contours = logic.parameters.reference("contours")
    slicer.mrmlScene.RemoveNode(removed)
    other = scenes.add_pet(name="A")
    settle()
    assert panel.ui.volume.currentNode() is other
    assert (logic.results.record, shown(contours)) == (None, False)


def test_two_patients_are_read_and_each_export_holds_its_own_lesions_only(
    application, panel, logic, settle, press, shared_data, tmp_path
):
    ui = panel.ui
    ct = dicom.load_series(shared_data / "sarcoma-ct" / "STS_002" / "image", "CT")
    settle()
    sarcoma = dicom.load_series(shared_data / "sarcoma" / "STS_002" / "dicom" / "image", "PET")
    slicer.util.setSliceViewerLayers(background=ct, foreground=sarcoma, foregroundOpacity=0.4)
    settle()
    assert ui.volume.currentNode() is sarcoma

    press(ui.estimate_button)
    assert (ui.ct.currentNode(), mrml.layers("Green")) == (ct, (ct, sarcoma))
    assert "STS_002" in ui.scan_label.text
    largest = max(lesions(logic).values(), key=lambda lesion: lesion.ml)
    logic.include([largest.id])
    logic.rename(largest.id, "Thigh")
    logic.edit(largest.id)
    segment_editor.paint(largest.centre, 12, erase=True)
    settle()
    assert 0.1 < (largest.ml - lesions(logic)[largest.id].ml) / sphere_ml((0, 12)) < 1.05

    lung = dicom.load_series(shared_data / "lung-acrin-042" / "PET_AC", "PET")
    ui.volume.setCurrentNode(lung)
    assert (ui.ct.currentNode(), mrml.layers("Green")) == (None, (lung, None))
    press(ui.estimate_button)
    upper, lower = (39.8, 25.8, -98.6), (44.0, 14.6, -128.0)

    def lesion_at(point):
        grid = logic.results.record.estimate.scan.grid
        voxel = np.rint(grid.to_index(np.multiply(point, (-1, -1, 1)))).astype(int)
        found = (one for one in logic.results.record.estimate.lesions if one.at(voxel))
        return next(found, None)

    click(ui.place_point_button, upper)
    settle()
    whole = lesion_at(upper)
    assert lesion_at(lower).id == whole.id
    click(ui.place_not_tumor_button, lower)
    settle()
    assert lesion_at(upper).included and not lesion_at(lower).included
    press(ui.undo_button)
    np.testing.assert_array_equal(lesion_at(lower).fraction, whole.fraction)
    press(ui.redo_button)
    ui.lesion_table.item(_row_of(ui, lesion_at(lower)), 0).setCheckState(QtCore.Qt.Checked)
    ui.lesion_table.item(_row_of(ui, lesion_at(upper)), 0).setText("Upper lobe")

    mrml.save_and_reopen()
    settle()
    volumes = {
        node.GetAttribute("DICOM.instanceUIDs").split()[0]: node
        for node in slicer.util.getNodesByClass("vtkMRMLScalarVolumeNode")
        if node.GetName().startswith("PET") and node.GetAttribute("DICOM.instanceUIDs")
    }
    assert len(volumes) == 2
    for number, (uid, node) in enumerate(volumes.items()):
        source = pydicom.dcmread(slicer.dicomDatabase.fileForInstance(uid))
        folder, is_sarcoma = tmp_path / str(number), source.PatientID == "STS_002"
        ui.volume.setCurrentNode(node)
        application.dialogs.answers.append(folder)
        press(ui.export_button)

        ticked = [lesion for lesion in lesions(logic).values() if lesion.included]
        with (folder / "lesions.csv").open(encoding="utf-8-sig") as file:
            table = list(csv.DictReader(file))
        assert [float(row["mtv_ml"]) for row in table] == pytest.approx([one.ml for one in ticked])
        assert {row["name"] for row in table} - {""} == {"Thigh" if is_sarcoma else "Upper lobe"}
        image = sitk.ReadImage(folder / "fraction.nii.gz")
        assert image.GetSize() == node.GetImageData().GetDimensions()
        objects = {path.name: pydicom.dcmread(path) for path in folder.glob("*.dcm")}
        assert len(objects) == 3 + is_sarcoma
        assert {each.PatientID for each in objects.values()} == {source.PatientID}
        names = [roi.ROIName for roi in objects["rtstruct.dcm"].StructureSetROISequence]
        labels = [segment.SegmentLabel for segment in objects["seg.dcm"].SegmentSequence]
        own, other = ("Thigh", "Upper")[:: 1 if is_sarcoma else -1]
        for texts in (names, labels):
            assert any(own in text for text in texts) and not any(other in text for text in texts)
        assert sum("MTV" in name for name in names) == len(ticked)
        summary = json.loads((folder / "result.json").read_text())
        assert any(lesion["edited"] for lesion in summary["lesions"]) == is_sarcoma
    assert application.dialogs.shown == []


def _row_of(ui, lesion):
    return [row[0] for row in rows(ui.lesion_table)].index(lesion.title)


def test_follow_up_gives_each_lesion_its_status_until_either_scan_changes(
    application, panel, logic, press, tmp_path
):
    grown, gone, new = Spot((-70, 10, 60), 10), Spot((60, -20, 90), 9), Spot((0, 40, -20), 9)
    before = visit(torso(), [grown, gone], Pose())
    after = visit(torso(), [Spot(grown.centre_mm, 14), new], Pose((20, 0, 15), (0, 0, 5)))
    earlier, later = (scenes.add_estimate(logic, each) for each in (before, after))
    logic.rename(1, "Primary")
    panel.ui.earlier.setCurrentNode(earlier)

    application.dialogs.answers.append(tmp_path)
    press(panel.ui.export_changes_button)

    table = rows(panel.ui.change_table)
    assert {tuple(row[:3]) for row in table} == {
        ("Lesion 1", "Primary", "matched"),
        ("Lesion 2", "", "resolved"),
        ("", "Lesion 2", "new"),
        ("Total", "Total", ""),
    }
    (matched,) = (row for row in table if row[2] == "matched")
    assert float(matched[5]) == pytest.approx(100 * (1.4**3 - 1), abs=15)
    assert {"changes.csv", "changes.json", "report.html"} <= {p.name for p in tmp_path.iterdir()}

    logic.choose_volume(earlier)
    logic.include([1])
    logic.choose_volume(later)
    assert rows(panel.ui.change_table) == []
