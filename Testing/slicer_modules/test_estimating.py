import os
import subprocess
import sys

import numpy as np
import pytest
import SimpleITK as sitk
import slicer
import vtk

from pet_tfa.cli import main as tfa
from pet_tfa.errors import InputError
from slicer_rig import dicom, mrml
from support import slicer_scenes as scenes
from support.slicer_scenes import BIG, SMALL
from TFASegmentationLib.control import estimating
from TFASegmentationLib.process.jobs import finish


def estimate(logic, volume, points=None, box=None):
    logic.choose_volume(volume)
    logic.parameters.set_reference("points", points)
    logic.parameters.set_reference("box", box)
    return finish(logic.estimate())


@pytest.mark.parametrize("is_cancelled", [False, True])
def test_segments_that_are_drawn_in_steps_are_all_there_even_after_cancel(
    logic, monkeypatch, is_cancelled
):
    monkeypatch.setattr(estimating, "_SEGMENTS_AT_ONCE", 1)
    logic.choose_volume(scenes.add_pet())
    logic.parameters.set_reference("points", scenes.add_points(BIG[0], SMALL[0]))

    def drawn():
        keys = logic.parameters.reference("contours").GetSegmentation().GetSegmentIDs()
        return [key for key in keys if key.startswith("mtv")]

    job = logic.estimate()
    while not logic.results.record:
        next(job)
    assert drawn() == ["mtv-1"]
    job.close() if is_cancelled else finish(job)
    assert drawn() == ["mtv-1", "mtv-2"] and not logic.pending


def warp(shift_mm):
    """A thin-plate transform: a shift, and a bulge near one corner."""
    source, target = vtk.vtkPoints(), vtk.vtkPoints()
    for corner in np.ndindex(2, 2, 2):
        point = 200 * np.array(corner) - 100
        source.InsertNextPoint(*point)
        target.InsertNextPoint(*(point + shift_mm + 12 * all(corner)))
    spline = vtk.vtkThinPlateSplineTransform()
    spline.SetBasisToR()
    spline.SetSourceLandmarks(source)
    spline.SetTargetLandmarks(target)
    node = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLTransformNode")
    node.SetAndObserveTransformToParent(spline)
    return node


@pytest.mark.parametrize(
    ("spacing", "degrees", "transform"),
    [
        ((-4, -4, 3), (0, 0, 0), None),
        ((4, 4, -3), (0, 0, 0), None),
        ((-4, 4, 3), (12, -20, 35), None),
        ((-4, -4, 3), (0, 0, 0), "rigid"),
        ((-4, -4, 3), (0, 0, 0), "warp"),
    ],
    ids=["plain", "flipped", "oblique", "rigid transform", "warp"],
)
def test_a_click_gives_the_tumor_where_it_is_shown(logic, spacing, degrees, transform):
    volume = scenes.add_pet(spacing, degrees)
    if transform == "rigid":
        scenes.add_transform(scenes.rigid((30, 10, -70), (80, -25, 40)), volume)
    elif transform == "warp":
        volume.SetAndObserveTransformNodeID(warp((45, 0, -30)).GetID())
    shown_at = scenes.to_world(volume, BIG[0])

    estimate(logic, volume, scenes.add_points(shown_at))

    fraction, contours = (logic.parameters.reference(role) for role in ("map", "contours"))
    assert scenes.map_ml(fraction) == pytest.approx(scenes.sphere_ml(BIG), rel=0.3)
    assert scenes.map_centre(fraction) == pytest.approx(shown_at, abs=1.5)
    outline_centre = scenes.segment_voxels(contours, "mtv-1")[0].mean(axis=0)
    assert scenes.to_world(contours, outline_centre) == pytest.approx(shown_at, abs=1.5)
    logic.jump_to(1)
    view = slicer.util.arrayFromVTKMatrix(mrml.slice_logic().GetSliceNode().GetSliceToRAS())
    assert view[:3, 3] == pytest.approx(shown_at, abs=1.5)


def test_a_box_gives_the_tumor_inside_it_and_nothing_outside(logic):
    volume = scenes.add_pet()
    scenes.add_transform(scenes.rigid(shift=(100, 0, -50)), volume)
    shown_at = scenes.to_world(volume, SMALL[0])

    record = estimate(logic, volume, box=scenes.add_box(shown_at, 44))

    fraction = logic.parameters.reference("map")
    assert scenes.map_centre(fraction) == pytest.approx(shown_at, abs=1.5)
    assert scenes.map_ml(fraction) == pytest.approx(scenes.sphere_ml(SMALL), rel=0.4)
    assert not any("tilted" in warning for warning in record.estimate.warnings)


def test_a_tilted_box_and_a_scaling_transform_are_warned_of(logic):
    volume = scenes.add_pet()
    scenes.add_transform(scenes.rigid((0, 0, 30)) @ np.diag([1.1, 1.1, 1.1, 1]), volume)

    record = estimate(logic, volume, box=scenes.add_box(scenes.to_world(volume, BIG[0]), 44))

    assert "tilted" in " ".join(record.estimate.warnings)
    assert "changes sizes" in " ".join(record.estimate.warnings)


def test_running_again_replaces_the_outputs_and_leaves_the_users_nodes_alone(logic):
    volume = scenes.add_pet()
    namesake = scenes.add_pet(name="TFA fraction")
    voxels = slicer.util.arrayFromVolume(volume).copy()
    estimate(logic, volume, scenes.add_points(BIG[0]))
    contours = logic.parameters.reference("contours")
    users_segment = contours.GetSegmentation().AddEmptySegment("", "My own")
    nodes, worker = scenes.data_nodes(), logic.worker.pid

    estimate(logic, volume, scenes.add_points(SMALL[0]))

    assert scenes.data_nodes() == nodes
    assert logic.worker.pid == worker
    assert scenes.map_centre(logic.parameters.reference("map")) == pytest.approx(SMALL[0], abs=1.5)
    assert contours.GetSegmentation().GetSegment(users_segment).GetName() == "My own"
    for node in (volume, namesake):
        np.testing.assert_array_equal(slicer.util.arrayFromVolume(node), voxels)


def test_the_worker_reads_a_scan_once_and_again_only_when_a_voxel_changes(logic):
    volume = scenes.add_pet()
    first = estimate(logic, volume, scenes.add_points(BIG[0]))
    messages = []
    finish(logic.estimate(), lambda _, message: messages.append(message))
    assert "Reading the scan" not in messages

    slicer.util.arrayFromVolume(volume)[:] *= 2  # Without telling the node.

    doubled = finish(logic.estimate())
    assert doubled.figures[0]["suv_max"] == pytest.approx(2 * first.figures[0]["suv_max"])


def test_a_point_outside_the_scan_is_refused_and_the_last_result_stays(logic):
    volume = scenes.add_pet()
    scenes.show_known_estimate(logic, volume)

    with pytest.raises(InputError, match="outside"):
        estimate(logic, volume, scenes.add_points((500, 0, 0)))

    assert logic.results.record.estimate.model == {"name": "default"}


def test_a_fraction_map_is_refused_as_input(logic):
    scenes.show_known_estimate(logic, scenes.add_pet())
    with pytest.raises(InputError, match="fraction map"):
        estimate(logic, logic.parameters.reference("map"))


def test_on_the_lung_scan_map_and_export_equal_the_command_lines(logic, shared_data, tmp_path):
    series = shared_data / "lung-acrin-042" / "PET_AC"
    command = ["estimate", str(series), "-o", str(tmp_path / "cli"), "--at", "-39.8,-25.8,-98.6"]
    assert tfa([*command, "--at", "-44,-14.6,-128"]) == 0

    points = scenes.add_points((39.8, 25.8, -98.6), (44.0, 14.6, -128.0))
    record = estimate(logic, dicom.load_series(series), points)
    assert record.figures[0]["suv_max"] == pytest.approx(42.2, abs=0.05)
    mrml.save_and_reopen()
    assert finish(logic.export(tmp_path / "slicer")) == []

    storage = slicer.vtkMRMLVolumeArchetypeStorageNode()
    storage.SetFileName(str(tmp_path / "map.nrrd"))
    assert storage.WriteData(logic.parameters.reference("map"))
    theirs = sitk.ReadImage(tmp_path / "cli" / "fraction.nii.gz")
    for path in (tmp_path / "map.nrrd", tmp_path / "slicer" / "fraction.nii.gz"):
        ours = sitk.Resample(sitk.ReadImage(path), theirs)
        np.testing.assert_allclose(*map(sitk.GetArrayFromImage, (ours, theirs)), atol=1e-4)
    names = [{path.name for path in (tmp_path / side).iterdir()} for side in ("cli", "slicer")]
    assert names[0] == names[1] >= {"rtstruct.dcm", "seg.dcm", "fraction.dcm", "report.html"}


def test_the_logic_works_without_qt_and_keeps_heavy_packages_out_of_slicer():
    script = """
import sys
from slicer_rig import mrml
mrml.start()
from support import slicer_scenes as scenes
from TFASegmentationLib.logic import SegmentationLogic
from TFASegmentationLib.process.jobs import finish
import TFASimulatorLib.logic
logic = SegmentationLogic()
logic.choose_volume(scenes.add_pet())
logic.parameters.set_reference("points", scenes.add_points(scenes.BIG[0]))
assert len(finish(logic.estimate()).estimate.lesions) == 1
logic.include([])
unwanted = {"qt", "PySide6", "torch", "highdicom", "matplotlib", "skimage", "safetensors", "tqdm"}
unwanted |= {"onnxruntime"}
print("imported:", sorted(unwanted & set(sys.modules)))
"""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert b"imported: []" in done.stdout, done.stdout + done.stderr
