from operator import attrgetter

import numpy as np
import pytest
import slicer
import vtk
from PySide6 import QtCore

from pet_tfa.measurement.levels import LEVELS
from slicer_rig import dicom, mrml, views
from support import slicer_scenes as scenes
from support.dicom_builders import BQML_PER_SUV, write_pet_series
from support.slicer_scenes import BIG, SMALL, click
from support.small_scan import GRID, SUV
from TFASegmentationLib.control import viewing
from TFASegmentationLib.scene.drawn import colours, mip, view_lines

USERS_VIEWS = ("Red", "Yellow", "Green")


def pixels_of(colour, picture):
    return (np.abs(picture - 255 * np.array(colour)).max(axis=-1) < 3).sum()


def test_the_pet_is_chosen_even_if_the_ct_was_loaded_first(panel, settle):
    scenes.add_ct()
    settle()
    assert panel.ui.volume.currentNode() is None
    scenes.add_pet(spacing=(1, 1, 2), units=None, name="MR")
    settle()
    pet = scenes.add_pet(units=None)
    settle()
    assert panel.ui.volume.currentNode() is pet


def test_an_estimate_leaves_the_users_layers_alone_and_the_map_is_one_toggle_away(panel, press):
    ct, pet = scenes.add_ct(), scenes.add_pet()
    slicer.util.setSliceViewerLayers(background=ct, foreground=pet, foregroundOpacity=0.7)
    mrml.slice_logic("Green").GetSliceCompositeNode().SetForegroundVolumeID(None)
    layers = [mrml.layers(view) for view in USERS_VIEWS]
    click(panel.ui.place_point_button, SMALL[0])

    press(panel.ui.estimate_button)
    assert [mrml.layers(view) for view in USERS_VIEWS] == layers
    for view in USERS_VIEWS:
        assert mrml.view_centre(view) == pytest.approx(SMALL[0], abs=1.5)

    panel.ui.show_map.checked = True
    assert {mrml.layers(view) for view in USERS_VIEWS} == {(ct, panel.parameters.reference("map"))}
    mrml.save_and_reopen()
    panel.ui.show_map.checked = False
    names = [[node and node.GetName() for node in mrml.layers(view)] for view in USERS_VIEWS]
    assert names == [["CT", "PET"], ["CT", "PET"], ["CT", None]]
    assert mrml.slice_logic().GetSliceCompositeNode().GetForegroundOpacity() == pytest.approx(0.7)


def test_the_map_has_the_colours_of_the_isocontours_also_after_reopening(logic):
    scenes.show_known_estimate(logic, scenes.add_pet())
    mrml.save_and_reopen()
    fraction = logic.parameters.reference("map")
    slicer.util.setSliceViewerLayers(background=fraction)
    logic.parameters.reference("contours").SetDisplayVisibility(False)
    for level in LEVELS:
        slicer.util.arrayFromVolume(fraction)[:] = max(level.fraction, 0.011)
        slicer.util.arrayFromVolumeModified(fraction)
        pixel = views.render_slice(BIG[0], 20, (16, 16))[8, 8]
        assert pixel == pytest.approx(255 * np.array(level.color), abs=6)


def test_the_layout_fuses_three_planes_with_outlines_of_their_own_colours_and_a_mip(
    panel, logic, press, settle
):
    ct, pet = scenes.add_ct(), scenes.add_pet()
    slicer.util.setSliceViewerLayers(background=ct)
    scenes.show_known_estimate(logic, pet)
    panel.ui.ct.setCurrentNode(ct)

    press(panel.ui.layout_button)

    assert mrml.layers("Red") == (ct, pet)
    for plane in ("Axial", "Coronal", "Sagittal"):
        assert mrml.layers(f"TFA{plane}") == (ct, pet)
        assert mrml.slice_logic(f"TFA{plane}").GetSliceNode().GetOrientation() == plane
        for centre, colour in ((BIG[0], colours.TICKED[0]), (SMALL[0], colours.LEFT_OUT)):
            assert pixels_of(colour, views.render_slice(centre, 60, (150, 150), f"TFA{plane}")) > 50
    picture = views.render_3d(mip.view_node(), (90, 90))
    mm_per_pixel = 2 * 0.52 * 176 / 90
    dark_mm2 = (picture.max(axis=-1) < 80).sum() * mm_per_pixel**2
    assert dark_mm2 == pytest.approx(np.pi * (BIG[1] ** 2 + SMALL[1] ** 2), rel=0.25)

    other = scenes.add_pet(name="Other")
    panel.ui.volume.setCurrentNode(other)
    settle()
    assert mrml.layers("TFAAxial") == (other, None)
    mips = slicer.util.getNodesByClass("vtkMRMLVolumeRenderingDisplayNode")
    assert [each.GetVolumeNode() for each in mips if each.GetVisibility()] == [other]


def test_the_layout_opens_on_the_lesion_and_its_mip_is_drawn_again_after_reopening(
    panel, logic, press, settle
):
    scenes.show_known_estimate(logic, scenes.add_pet())
    press(panel.ui.layout_button)
    for plane in ("Axial", "Coronal", "Sagittal"):
        assert mrml.view_centre(f"TFA{plane}") == pytest.approx(BIG[0], abs=0.5)

    mrml.save_and_reopen()
    settle()
    camera = slicer.modules.cameras.logic().GetViewActiveCameraNode(mip.view_node()).GetCamera()
    near, far = camera.GetClippingRange()
    assert near < camera.GetDistance() - 80 and camera.GetDistance() + 80 < far


@pytest.mark.parametrize("direction", [(0, -1, 0), (0.6, 0.8, 0)])
def test_a_ray_through_the_mip_means_its_hottest_place_and_the_lesion_there(logic, direction):
    pet = scenes.add_pet()
    scenes.show_known_estimate(logic, pet)
    scenes.add_transform(scenes.rigid((0, 0, 30), (5, -9, 40)), pet)
    centre, direction = scenes.to_world(pet, SMALL[0]), np.array(direction)

    place, lesion_id = viewing.under_ray(logic.results, centre - 700 * direction, direction)
    assert (np.linalg.norm(place - centre) < 0.7 * SMALL[1], lesion_id) == (True, 2)
    assert viewing.under_ray(logic.results, centre - (0, 0, 30), direction)[1] is None
    assert viewing.under_ray(logic.results, centre + np.array([0, 0, 300]), direction) is None


@pytest.mark.parametrize(
    ("is_projection", "radius_mm"), [(False, (16**2 - 8**2) ** 0.5), (True, 16)]
)
def test_a_sphere_s_line_is_the_circle_that_a_view_cuts_or_sees(logic, is_projection, radius_mm):
    pet = scenes.add_pet(degrees=(10, 0, 25))
    scenes.show_known_estimate(logic, pet)
    estimate, to_view = logic.results.record.estimate, np.diag([2.0, 2, 1, 1])
    to_view[:3, 3] = 200, 200, -8 - BIG[0][2]
    field = view_lines.Field(
        estimate.scan.grid, *attrgetter("region", "fraction")(estimate.lesion(1))
    )

    sight = view_lines.Sight(pet, to_view, (400, 400), is_projection)
    ends = np.array(view_lines.lines([(field, [(None, (1, 0, 0))])], sight).GetPoints().GetData())

    distances_mm = np.linalg.norm((ends[:, :2] - 200) / 2 - BIG[0][:2], axis=1)
    assert len(ends) > 40 and distances_mm == pytest.approx(radius_mm, abs=1)


def test_outlines_leave_a_view_that_shows_another_pet_and_choosing_the_scan_shows_it(
    panel, logic, press, settle
):
    uncorrected, pet = scenes.add_pet(name="Uncorrected"), scenes.add_pet()
    slicer.util.setSliceViewerLayers(background=uncorrected)
    panel.ui.volume.setCurrentNode(pet)
    press(panel.ui.estimate_button)
    assert {mrml.layers(view) for view in USERS_VIEWS} == {(pet, None)}

    mrml.slice_logic("Red").GetSliceCompositeNode().SetBackgroundVolumeID(uncorrected.GetID())
    settle()
    shows = logic.parameters.reference("contours").GetDisplayNode().IsDisplayableInView
    assert [shows(f"vtkMRMLSliceNode{view}") for view in USERS_VIEWS] == [False, True, True]


@pytest.mark.parametrize(("step_mm", "is_followed"), [(0.02, False), (1.5, True)])
def test_results_follow_a_slice_correction_only_if_it_can_be_seen(logic, step_mm, is_followed):
    pet, shifts = scenes.add_pet(), vtk.vtkImageData()
    shifts.SetDimensions(2, 2, 2)
    shifts.AllocateScalars(vtk.VTK_DOUBLE, 3)
    shifts.GetPointData().GetScalars().Fill(step_mm)
    warp = slicer.mrmlScene.AddNewNodeByClass(
        "vtkMRMLGridTransformNode", "PET acquisition transform"
    )
    warp.GetTransformFromParent().SetDisplacementGridData(shifts)
    pet.SetAndObserveTransformNodeID(warp.GetID())
    scenes.show_known_estimate(logic, pet)
    assert (logic.parameters.reference("contours").GetParentTransformNode() is warp) == is_followed


def test_outlines_that_slicer_hid_on_the_way_are_shown_in_a_reopened_scene(logic, settle):
    scenes.show_known_estimate(logic, scenes.add_pet())
    logic.parameters.reference("contours").GetDisplayNode().SetSegmentVisibility("mtv-1", False)
    mrml.save_and_reopen()
    settle()
    assert logic.parameters.reference("contours").GetDisplayNode().GetSegmentVisibility("mtv-1")


def test_the_window_is_in_suv_although_the_volume_holds_becquerels(panel, settle, tmp_path):
    pet = dicom.load_series(write_pet_series(tmp_path, SUV, GRID))
    settle()
    panel.ui.suv_window.value = 5
    settle()
    assert pet.GetDisplayNode().GetWindowLevelMax() == pytest.approx(5 * BQML_PER_SUV, rel=1e-3)


def test_ticking_keeps_show_3d_on_also_after_saving(panel, logic):
    scenes.show_known_estimate(logic, scenes.add_pet())
    logic.parameters.reference("contours").CreateClosedSurfaceRepresentation()
    mrml.save_and_reopen()

    panel.ui.lesion_table.item(1, 0).setCheckState(QtCore.Qt.Checked)
    panel.ui.lesion_table.item(0, 0).setCheckState(QtCore.Qt.Unchecked)

    segmentation = logic.parameters.reference("contours").GetSegmentation()
    for key in ("tfa-1", "mtv-2"):
        surface = segmentation.GetSegment(key).GetRepresentation("Closed surface")
        assert surface.GetCenter() == pytest.approx(SMALL[0], abs=0.5)
        assert np.diff(surface.GetBounds())[::2] == pytest.approx([2 * SMALL[1]] * 3, abs=2.5)
    logic.include([])
    logic.include([1])
    assert segmentation.GetSegment("mtv-1").GetRepresentation("Closed surface").GetNumberOfPolys()
