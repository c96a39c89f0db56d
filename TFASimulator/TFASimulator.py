"""Slicer's entry to TFA Simulator.

The rest is imported late: when Slicer runs this file, TFA Segmentation's folder, whose libraries
this module uses, need not be on the import path yet.
"""

import slicer
from slicer.ScriptedLoadableModule import (
    ScriptedLoadableModule,
    ScriptedLoadableModuleTest,
    ScriptedLoadableModuleWidget,
)


class TFASimulator(ScriptedLoadableModule):
    def __init__(self, parent: "slicer.qSlicerScriptedLoadableModule") -> None:
        super().__init__(parent)
        parent.title = "TFA Simulator"
        parent.categories = ["Segmentation"]
        parent.dependencies = ["TFASegmentation"]
        parent.contributors = ["The pet-tfa contributors"]
        parent.helpText = (
            "Simulates PET scans whose tumor fractions are known, and trains a model for your own "
            "scanner on them. TFA Segmentation then offers that model. "
            "Research software, not a medical device."
        )
        parent.acknowledgementText = "After Liu et al., Phys Med Biol 66(12):124002, 2021."


class TFASimulatorWidget(ScriptedLoadableModuleWidget):
    def setup(self) -> None:
        from TFASimulatorLib.panel import SimulatorPanel

        super().setup()
        self.panel = SimulatorPanel()
        self.logic = self.panel.logic
        self.layout.addWidget(self.panel.widget)

    def enter(self) -> None:
        self.panel.enter()

    def cleanup(self) -> None:
        self.panel.cleanup()


class TFASimulatorTest(ScriptedLoadableModuleTest):
    def runTest(self) -> None:
        self.test_a_preview_shows_a_tumor_of_the_size_asked_for()

    def test_a_preview_shows_a_tumor_of_the_size_asked_for(self) -> None:
        from TFASimulatorLib.self_test import check_simulator_panel

        check_simulator_panel(self, slicer.util.getModuleWidget("TFASimulator").panel)
