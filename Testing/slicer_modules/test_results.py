import csv
from dataclasses import replace

import numpy as np
import pytest
import slicer
import vtk

from pet_tfa.errors import InputError
from slicer_rig import dicom, mrml, views
from support import slicer_scenes as scenes
from support.slicer_scenes import BIG, SMALL, sphere_ml
from TFASegmentationLib.process.jobs import finish
from TFASegmentationLib.scene.chosen.readers import read_segment
from TFASegmentationLib.scene.drawn.segments import segment_names
from TFASegmentationLib.scene.drawn.tables import read_table

ISOCONTOURS = ["TFA 0", "TFA 1/3", "TFA 2/3", "TFA 1"]


@pytest.fixture
def output(logic):
    return logic.parameters.reference


@pytest.fixture
def volume(logic):
    node = scenes.add_pet(spacing=(4, 4, -3))
    scenes.show_known_estimate(logic, node)
    return node


def compare(logic, reader, segment_id):
    logic.parameters.set_reference("reader", reader)
    logic.parameters["reader_segment"] = segment_id
    return {row["method"]: row for row in finish(logic.compare())}


def exported_lesions(folder):
    with (folder / "lesions.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_isocontours_are_nested_outlines_finer_than_a_voxel_with_terminology(volume, output):
    contours = output("contours")
    names = segment_names(contours)
    assert list(names.values()) == [*ISOCONTOURS, "Lesion 1 MTV"]
    volumes_ml = [scenes.segment_ml(contours, key) for key in names]
    assert volumes_ml[0] > volumes_ml[1] > sphere_ml(BIG) > volumes_ml[2] > volumes_ml[3] > 0
    assert volumes_ml[4] == pytest.approx(sphere_ml(BIG), rel=0.01)
    assert scenes.segment_voxels(contours, "tfa-0")[1] <= 4 * 4 * 3 / 1000 / 27
    assert not contours.GetDisplayNode().GetVisibility2DFill()
    for key in names:
        assert "SCT^4147007^Mass" in contours.GetSegmentation().GetSegment(key).GetTerminology()


def test_slicer_draws_four_contours_and_an_overlay_that_is_transparent_at_zero(
    logic, volume, output
):
    contours = output("contours")
    picture = views.render_slice(BIG[0], width_mm=90, size=(300, 300))
    for number in range(4):
        colour = 255 * np.array(contours.GetSegmentation().GetNthSegment(number).GetColor())
        assert (np.abs(picture - colour).max(axis=-1) < 3).sum() > 200

    contours.SetDisplayVisibility(False)
    logic.show_map(True)
    overlaid = views.render_slice(BIG[0], width_mm=90, size=(300, 300))
    logic.show_map(False)
    changed = (overlaid != views.render_slice(BIG[0], width_mm=90, size=(300, 300))).any(axis=-1)
    radius_mm = np.hypot(*(np.indices(changed.shape) - 149.5)) * 0.3
    assert changed[radius_mm < BIG[1] - 4].all()
    assert not changed[radius_mm > BIG[1] + 6].any()


def test_ticking_changes_the_map_the_segments_and_the_table(logic, volume, output):
    assert scenes.map_ml(output("map")) == pytest.approx(sphere_ml(BIG), rel=0.01)
    output("contours").GetDisplayNode().SetSegmentVisibility("tfa-0", False)

    logic.include([2])

    assert scenes.map_ml(output("map")) == pytest.approx(sphere_ml(SMALL), rel=0.02)
    assert list(segment_names(output("contours")).values()) == [*ISOCONTOURS, "Lesion 2 MTV"]
    centre = scenes.segment_voxels(output("contours"), "tfa-1")[0].mean(axis=0)
    assert centre == pytest.approx(SMALL[0], abs=0.3)
    assert [row[8] for row in read_table(output("lesion_table"))] == ["Included", "no", "yes"]
    assert not output("contours").GetDisplayNode().GetSegmentVisibility("tfa-0")


def test_deleted_outputs_come_back_with_the_next_tick(logic, volume, output):
    for role in ("map", "contours", "lesion_table"):
        slicer.mrmlScene.RemoveNode(output(role))
    logic.include([1, 2])
    assert scenes.map_ml(output("map")) == pytest.approx(sphere_ml(BIG) + sphere_ml(SMALL), 0.01)


def test_outputs_follow_the_volume_under_a_later_transform_even_when_hardened(volume, output):
    scenes.add_transform(scenes.rigid((0, 20, 0), (15, 0, 60)), volume)
    shown_at = scenes.to_world(volume, BIG[0])
    assert scenes.map_centre(output("map")) == pytest.approx(shown_at, abs=0.3)
    volume.HardenTransform()
    assert scenes.map_centre(output("map")) == pytest.approx(shown_at, abs=0.3)


def test_a_reader_is_scored_from_their_own_resolution_and_left_untouched(logic, volume, output):
    smaller = (BIG[0], 13.0)
    reader, segment_id = scenes.add_reader(smaller)
    modified = reader.GetMTime(), reader.GetDisplayNode().GetMTime()

    score = compare(logic, reader, segment_id)["TFA"]

    ours, theirs = sphere_ml(BIG), sphere_ml(smaller)
    assert score["reference_ml"] == pytest.approx(scenes.segment_ml(reader, segment_id), rel=1e-4)
    assert score["dsc"] == pytest.approx(2 * theirs / (ours + theirs), abs=0.01)
    assert score["jsc"] == pytest.approx(theirs / ours, abs=0.01)
    assert score["volume_error"] == pytest.approx(ours / theirs - 1, abs=0.04)
    assert list(segment_names(output("reader_contour")).values()) == ["Reader: GTV"]
    assert (reader.GetMTime(), reader.GetDisplayNode().GetMTime()) == modified

    logic.include([1, 2])
    assert output("score_table") is None
    scores = compare(logic, reader, segment_id)
    assert scores["TFA"]["dsc"] < scores["TFA, lesion 1 only"]["dsc"] == pytest.approx(score["dsc"])


def test_a_reader_under_another_transform_is_compared_where_it_is_shown(logic, volume):
    scenes.add_transform(scenes.rigid((0, 0, 25), (40, 0, 0)), volume)
    reader, segment_id = scenes.add_reader(((0, 0, 0), BIG[1]))
    scenes.add_transform(scenes.rigid((10, 50, 0), scenes.to_world(volume, BIG[0])), reader)
    assert compare(logic, reader, segment_id)["TFA"]["dsc"] > 0.97


def test_a_reader_given_as_a_surface_is_sampled_finely_whatever_its_settings(logic, volume):
    sphere = vtk.vtkSphereSource()
    sphere.SetCenter(*BIG[0])
    sphere.SetRadius(BIG[1])
    sphere.SetThetaResolution(90)
    sphere.SetPhiResolution(90)
    sphere.Update()
    reader = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLSegmentationNode")
    reader.SetSourceRepresentationToClosedSurface()
    reader.SetReferenceImageGeometryParameterFromVolumeNode(volume)
    reader.GetSegmentation().SetConversionParameter("Crop to reference image geometry", "1")
    segment_id = reader.AddSegmentFromClosedSurfaceRepresentation(sphere.GetOutput(), "GTV")

    assert compare(logic, reader, segment_id)["TFA"]["dsc"] > 0.98
    assert not reader.GetSegmentation().ContainsRepresentation("Binary labelmap")


@pytest.mark.parametrize("kind", ["label map", "surface"])
def test_the_segment_on_a_lesion_is_preselected_and_not_the_body(panel, logic, volume, kind):
    reader = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLSegmentationNode")
    reader.SetReferenceImageGeometryParameterFromVolumeNode(volume)
    reader.SetSourceRepresentationToClosedSurface()
    organs = {"BODY": ((0, 0, 0), 90), "Heart": SMALL, "PTV": (BIG[0], 26), "GTV": (BIG[0], 17)}
    for name, (centre, radius) in organs.items():
        sphere = vtk.vtkSphereSource(center=centre, radius=radius, phi_resolution=30)
        sphere.SetThetaResolution(30)
        sphere.Update()
        reader.AddSegmentFromClosedSurfaceRepresentation(sphere.GetOutput(), name)
    if kind == "label map":
        reader.CreateBinaryLabelmapRepresentation()
        reader.SetSourceRepresentationToBinaryLabelmap()

    panel.ui.reader.setCurrentNode(reader)
    assert panel.ui.reader_segment.currentText == "GTV"
    body = read_segment(reader, reader.GetSegmentation().GetNthSegmentID(0), volume)
    assert sum(array.nbytes for array in body.arrays.values()) < 1e6  # The worker samples it.
    panel.ui.reader.setCurrentNode(scenes.add_reader(SMALL)[0])
    assert not panel.ui.compare_button.enabled


def test_the_classical_methods_are_scored_beside_ours(logic, volume):
    logic.parameters["compare_classical"] = True
    scores = compare(logic, *scenes.add_reader(BIG))
    assert set(scores) == {
        "TFA",
        "40-percent",
        "50-percent",
        "suv-2.5",
        "snakes",
        "mrf-gmm",
        "flicm",
        "50-corrected",
    }
    assert scores["suv-2.5"]["estimate_ml"] > scores["50-percent"]["estimate_ml"]
    assert min(score["dsc"] for score in scores.values()) > 0.5


def test_several_readers_get_the_scores_of_tfa_evaluate(logic, volume):
    readers = {"A": scenes.add_reader(BIG), "B": scenes.add_reader(SMALL)}
    scores = finish(logic.score(readers))["readers"]
    assert scores["A"]["scan"]["dsc"] > 0.97
    assert scores["B"]["lesion_counts"] == {"found": 0, "missed": 1, "false": 1}


def test_an_empty_or_distant_segment_is_refused(logic, volume):
    reader, far_away = scenes.add_reader(((400, 0, 0), 10))
    with pytest.raises(InputError, match="outside the PET volume"):
        compare(logic, reader, far_away)
    with pytest.raises(InputError, match="empty"):
        compare(logic, reader, reader.GetSegmentation().AddEmptySegment())


def test_a_saved_scene_reopens_whole_and_can_be_ticked_compared_and_exported(
    logic, volume, output, tmp_path
):
    scenes.add_transform(scenes.rigid(shift=(0, 0, 30)), volume)
    logic.parameters["device"] = "cpu"
    scores = compare(logic, *scenes.add_reader((scenes.to_world(volume, BIG[0]), 15)))

    def state():
        contours = output("contours")
        return (
            [read_table(output(role)) for role in ("lesion_table", "score_table")],
            {key: round(scenes.segment_ml(contours, key), 3) for key in segment_names(contours)},
            scenes.map_centre(output("map")).round(3).tolist(),
            [logic.parameters[name] for name in logic.parameters.defaults],
            [node.GetName() for node in logic.results.scan.linked_nodes()],
        )

    saved, nodes = state(), len(scenes.data_nodes())
    mrml.save_and_reopen()
    assert state() == saved

    assert {row["method"]: row for row in finish(logic.compare())} == scores
    assert len(scenes.data_nodes()) == nodes
    logic.include([2])
    assert list(segment_names(output("contours")).values()) == [*ISOCONTOURS, "Lesion 2 MTV"]
    finish(logic.export(tmp_path))
    exported = slicer.modules.volumes.logic().AddArchetypeVolume(
        str(tmp_path / "fraction.nii.gz"), "exported", 0
    )
    assert scenes.map_ml(exported) == pytest.approx(sphere_ml(SMALL), rel=0.02)
    assert scenes.map_centre(exported) == pytest.approx(SMALL[0], abs=0.3)


def test_the_record_keeps_every_field_of_scan_lesion_and_estimate(logic, volume):
    record = logic.results.record
    facts = {"tracer": "FDG", "uptake_time_s": 3600.0, "sul_per_suv": 0.8, "post_filter_mm": 5.0}
    scan = replace(record.estimate.scan, warnings=("Odd.",), **facts)
    first, second = record.estimate.lesions
    lesions = (replace(first, flags=("leak", "edge"), name='Hilum; "ü" <1>', edited=True), second)
    given = replace(
        record.estimate, scan=scan, lesions=lesions, resolution_mm=6.5, resolution_source="header"
    )
    logic.results.update(replace(record, estimate=given))

    mrml.save_and_reopen()

    kept = logic.results.record.estimate
    for one, other in ((given, kept), (scan, kept.scan), *zip(lesions, kept.lesions, strict=True)):
        for name in vars(one).keys() - {"scan", "lesions", "values", "grid", "review"}:
            np.testing.assert_equal(getattr(other, name), getattr(one, name))


def test_a_scene_with_nothing_ticked_reopens(logic, volume, output):
    logic.include([])
    mrml.save_and_reopen()
    logic.include([1])
    assert scenes.segment_ml(output("contours"), "mtv-1") == pytest.approx(sphere_ml(BIG), 0.01)


def test_without_the_dicom_files_export_keeps_suv_and_says_what_it_lacks(
    logic, shared_data, tmp_path
):
    logic.choose_volume(dicom.load_series(shared_data / "lung-acrin-042" / "PET_AC"))
    points = scenes.add_points((39.8, 25.8, -98.6), (44.0, 14.6, -128.0))
    logic.parameters.set_reference("points", points)
    finish(logic.estimate())
    slicer.dicomDatabase = dicom.Database({})

    (warning,) = finish(logic.export(tmp_path))

    assert "No DICOM objects" in warning
    assert not list(tmp_path.glob("*.dcm"))
    assert float(exported_lesions(tmp_path)[0]["suv_max"]) == pytest.approx(42.2, abs=0.05)


def test_export_is_refused_once_the_volume_has_changed_or_gone(logic, volume, tmp_path):
    slicer.util.arrayFromVolume(volume)[0, 0, 0] += 1
    with pytest.raises(InputError, match="has changed"):
        finish(logic.export(tmp_path))
    slicer.mrmlScene.RemoveNode(volume)
    with pytest.raises(InputError, match="was removed"):
        finish(logic.export(tmp_path))
    assert not list(tmp_path.iterdir())


def test_a_scene_of_a_newer_format_is_refused_by_name_and_left_as_it_is(panel, logic, volume):
    logic.parameters.node.SetParameter("format_version", "3")
    mrml.save_and_reopen()

    with pytest.raises(InputError, match="format 3"):
        logic.include([1])
    assert "format 3" in panel.ui.status_label.text
    assert not panel.ui.estimate_button.enabled
    assert logic.parameters.node.GetParameter("format_version") == "3"
    slicer.mrmlScene.Clear(0)
    assert panel.ui.estimate_button.enabled
