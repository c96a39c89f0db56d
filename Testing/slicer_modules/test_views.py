import numpy as np
import pytest
import slicer
from PySide6 import QtCore

from pet_tfa.measurement.levels import LEVELS
from slicer_rig import dicom, mrml, views
from support import slicer_scenes as scenes
from support.dicom_builders import BQML_PER_SUV, write_pet_series
from support.slicer_scenes import BIG, SMALL, click
from support.small_scan import GRID, SUV
from TFASegmentationLib.scene.drawn import colours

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

    assert mrml.layers("Red") == (ct, None)
    for plane in ("Axial", "Coronal", "Sagittal"):
        assert mrml.layers(f"TFA{plane}") == (ct, pet)
        assert mrml.slice_logic(f"TFA{plane}").GetSliceNode().GetOrientation() == plane
        for centre, colour in ((BIG[0], colours.TICKED[0]), (SMALL[0], colours.LEFT_OUT)):
            assert pixels_of(colour, views.render_slice(centre, 60, (150, 150), f"TFA{plane}")) > 50
    mip = views.render_3d(slicer.mrmlScene.GetSingletonNode("TFAMip", "vtkMRMLViewNode"), (90, 90))
    mm_per_pixel = 2 * 0.52 * 176 / 90
    dark_mm2 = (mip.max(axis=-1) < 80).sum() * mm_per_pixel**2
    assert dark_mm2 == pytest.approx(np.pi * (BIG[1] ** 2 + SMALL[1] ** 2), rel=0.25)

    other = scenes.add_pet(name="Other")
    panel.ui.volume.setCurrentNode(other)
    settle()
    assert mrml.layers("TFAAxial") == (other, None)
    mips = slicer.util.getNodesByClass("vtkMRMLVolumeRenderingDisplayNode")
    assert [each.GetVolumeNode() for each in mips if each.GetVisibility()] == [other]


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
