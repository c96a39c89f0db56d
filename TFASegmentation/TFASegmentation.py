"""Slicer's entry to TFA Segmentation. It runs at every start-up, so the rest is imported late."""

import slicer
from slicer.ScriptedLoadableModule import (
    ScriptedLoadableModule,
    ScriptedLoadableModuleTest,
    ScriptedLoadableModuleWidget,
)


class TFASegmentation(ScriptedLoadableModule):
    def __init__(self, parent: "slicer.qSlicerScriptedLoadableModule") -> None:
        super().__init__(parent)
        parent.title = "TFA Segmentation"
        parent.categories = ["Segmentation"]
        parent.dependencies = []
        parent.contributors = ["The pet-tfa contributors"]
        parent.helpText = (
            "Estimates the fraction of each PET voxel that is tumor. Choose a PET volume and click "
            "<b>Estimate TFA</b>. Then tick, add, split and edit its lesions. "
            "Research software, not a medical device."
        )
        parent.acknowledgementText = (
            "The method is that of Liu et al., Phys Med Biol 66(12):124002, 2021. "
            "Each exported result credits the data that its model was trained on."
        )
        slicer.app.connect("startupCompleted()", _register)


def _register() -> None:
    from TFASegmentationLib.scene.chosen.sample import register_sample
    from TFASegmentationLib.scene.drawn import layout

    register_sample()
    layout.register()
    slicer.mrmlScene.AddObserver(slicer.mrmlScene.EndImportEvent, _on_scene_opened)


def _on_scene_opened(*_event: object) -> None:
    """The panel draws a scene's outlines and follows its edits, whichever module is shown."""
    from TFASegmentationLib.scene.scan_state import ScanState

    if slicer.util.mainWindow() and ScanState.all():
        slicer.util.getModuleWidget("TFASegmentation")


class TFASegmentationWidget(ScriptedLoadableModuleWidget):
    def setup(self) -> None:
        from TFASegmentationLib.gui.segmentation_panel import SegmentationPanel

        super().setup()
        self.panel = SegmentationPanel()
        self.logic = self.panel.logic
        self.layout.addWidget(self.panel.widget)

    def enter(self) -> None:
        self.panel.enter()

    def exit(self) -> None:
        self.panel.exit()

    def cleanup(self) -> None:
        self.panel.cleanup()


class TFASegmentationTest(ScriptedLoadableModuleTest):
    def runTest(self) -> None:
        self.test_the_sample_is_estimated_ticked_compared_and_exported()

    def test_the_sample_is_estimated_ticked_compared_and_exported(self) -> None:
        from TFASegmentationLib.gui.self_test import check_segmentation_panel

        check_segmentation_panel(self, slicer.util.getModuleWidget("TFASegmentation").panel)
