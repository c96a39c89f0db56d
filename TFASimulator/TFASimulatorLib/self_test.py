"""What "Reload and Test" does in TFA Simulator. It closes the scene."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import slicer

from TFASegmentationLib.gui.self_test import press
from TFASegmentationLib.scene.drawn.segments import segment_names
from TFASimulatorLib.panel import SimulatorPanel

if TYPE_CHECKING:
    from slicer.ScriptedLoadableModule import ScriptedLoadableModuleTest


def check_simulator_panel(test: ScriptedLoadableModuleTest, panel: SimulatorPanel) -> None:
    """Preview one tumor of 30 mm through the panel's own widgets."""
    slicer.mrmlScene.Clear(0)
    ui = panel.ui
    ui.most_tumors.value = 1
    ui.own_diameter.checked = True
    ui.smallest_mm.value = ui.largest_mm.value = 30.0
    test.delayDisplay("Simulating one case")
    press(panel, ui.preview_button)

    truth = panel.parameters.reference("true_fraction")
    test.assertIsNotNone(truth, ui.status_label.text)
    volume_mm3 = slicer.util.arrayFromVolume(truth).sum() * math.prod(truth.GetSpacing())
    test.assertAlmostEqual((6 * volume_mm3 / math.pi) ** (1 / 3), 30, delta=5)
    test.assertGreaterEqual(len(segment_names(panel.parameters.reference("true_contours"))), 4)
    test.delayDisplay("Test passed")
