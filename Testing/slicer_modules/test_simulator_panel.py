import json

import pytest
import slicer

from pet_tfa_sim.scanner.settings import PRESETS
from slicer_rig import mrml
from support import slicer_scenes as scenes


@pytest.fixture
def simulator():
    return slicer.util.getModuleWidget("TFASimulator").panel


@pytest.fixture
def press(application, simulator):
    def press(button):
        button.click()
        application.wait_until(lambda: not simulator.busy)
        assert application.dialogs.shown == []

    return press


def test_the_self_test_passes(application):
    slicer.selfTests["TFASimulator"]()
    assert application.dialogs.shown == []


def test_a_preset_fills_the_parameters_and_own_ones_survive_saving(simulator):
    ui = simulator.ui
    ui.scanner.currentText = "biograph-vision"
    assert ui.pixel_mm.value == PRESETS["biograph-vision"].pixel_mm
    assert not ui.pixel_mm.enabled
    ui.own_parameters.checked = True
    ui.pixel_mm.value = 2.5

    mrml.save_and_reopen()

    assert (ui.scanner.currentText, ui.pixel_mm.value) == ("biograph-vision", 2.5)
    assert ui.pixel_mm.enabled


def test_a_preview_shows_no_outline_of_the_last_patient(logic, simulator, press, settle):
    scenes.show_known_estimate(logic, scenes.add_pet())
    press(simulator.ui.preview_button)
    settle()
    assert mrml.layers()[0] is not logic.results.scan.volume
    display = logic.parameters.reference("contours").GetDisplayNode()
    assert not display.GetVisibility("vtkMRMLSliceNodeRed")


def test_a_preview_on_a_template_uses_the_users_scanner_and_replaces_the_last(
    application, simulator, press, tmp_path
):
    template = scenes.add_pet()
    slicer.util.arrayFromVolume(template).clip(None, 1.2, out=slicer.util.arrayFromVolume(template))
    storage = slicer.vtkMRMLVolumeArchetypeStorageNode()
    storage.SetFileName(str(tmp_path / "tumor free.nrrd"))
    assert storage.WriteData(template)
    ui = simulator.ui
    press(ui.preview_button)
    nodes = scenes.data_nodes()

    application.dialogs.answers.append(storage.GetFileName())
    ui.add_template_file_button.click()
    ui.own_parameters.checked = ui.own_diameter.checked = True
    ui.pixel_mm.value, ui.slice_mm.value, ui.largest_mm.value = 5.0, 4.5, 25.0
    press(ui.preview_button)

    image, truth, contours = map(
        simulator.parameters.reference, ("preview", "true_fraction", "true_contours")
    )
    assert scenes.data_nodes() == nodes
    assert image.GetSpacing() == pytest.approx((5, 5, 4.5))
    assert mrml.slice_logic().GetSliceCompositeNode().GetBackgroundVolumeID() == image.GetID()
    assert scenes.segment_ml(contours, "tfa-0") > scenes.map_ml(truth) > 0


def test_a_trained_model_is_offered_and_works_in_tfa_segmentation(
    application, simulator, panel, press, tmp_path
):
    ui = simulator.ui
    application.dialogs.answers += [tmp_path / "data", tmp_path / "ours"]
    ui.browse_dataset_button.click()
    ui.browse_model_button.click()
    ui.own_diameter.checked = True
    ui.cases.value, ui.steps.value, ui.largest_mm.value = 4, 2, 25.0

    press(ui.generate_button)
    assert len(list((tmp_path / "data").glob("case-*/image.nii.gz"))) == 4
    assert json.loads((tmp_path / "data" / "manifest.json").read_text())
    press(ui.train_button)

    scenes.add_pet()
    panel.enter()
    panel.ui.points.setCurrentNode(scenes.add_points(scenes.BIG[0]))
    panel.ui.model.currentIndex = panel.ui.model.findData(str(tmp_path / "ours.safetensors"))
    assert panel.ui.model.currentText.startswith("ours")
    panel.ui.estimate_button.click()
    application.wait_until(lambda: not panel.busy)
    assert "ours" in panel.logic.results.record.estimate.model["name"]


@pytest.mark.parametrize("how", ["cancel", "close the scene"])
def test_generating_shows_progress_and_can_be_stopped(application, simulator, tmp_path, how):
    ui = simulator.ui
    ui.dataset_folder.text, ui.cases.value = str(tmp_path), 100
    ui.generate_button.click()
    application.wait_until(lambda: ui.progress_bar.value > 0 or not simulator.busy)
    assert not ui.generate_button.enabled

    ui.cancel_button.click() if how == "cancel" else slicer.mrmlScene.Clear(0)

    assert not simulator.busy
    assert ui.generate_button.enabled
    assert 0 < len(list(tmp_path.glob("case-*"))) < 100


def test_bad_settings_get_one_message_each(application, simulator):
    ui = simulator.ui
    ui.generate_button.click()
    ui.fewest_tumors.value = 5
    ui.preview_button.click()
    application.wait_until(lambda: not simulator.busy)

    no_folder, bad_range = application.dialogs.shown
    assert no_folder.startswith("Choose a folder")
    assert "tumors" in bad_range
    assert "Traceback" not in bad_range
    assert scenes.data_nodes() == set()
