"""What "Reload and Test" does in TFA Segmentation. It closes the scene."""

from __future__ import annotations

import tempfile
import time
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import qt
import slicer

from pet_tfa.measurement import measure_lesions
from TFASegmentationLib.gui.panel import Panel
from TFASegmentationLib.gui.segmentation_panel import SegmentationPanel
from TFASegmentationLib.installation.locations import resource
from TFASegmentationLib.process.jobs import POLL_INTERVAL_S, finish
from TFASegmentationLib.records.truth import as_estimate, largest_tumor_mm
from TFASegmentationLib.scene import space, volumes
from TFASegmentationLib.scene.chosen.sample import load_sample
from TFASegmentationLib.scene.drawn import layout, segments

if TYPE_CHECKING:
    from slicer.ScriptedLoadableModule import ScriptedLoadableModuleTest


def press(panel: Panel, button: qt.QPushButton) -> None:
    """Click a button and run the event loop until the panel's job has ended."""
    button.click()
    while panel.busy:
        slicer.app.processEvents()
        time.sleep(POLL_INTERVAL_S)


def settle(panel: SegmentationPanel) -> None:
    """Run the event loop until the panel has followed what was changed in the scene."""
    while panel.busy or panel.follower.is_waiting:
        slicer.app.processEvents()
        time.sleep(POLL_INTERVAL_S)


def _second_tumor_ras(volume: slicer.vtkMRMLScalarVolumeNode) -> tuple[float, ...]:
    truth = as_estimate(*volumes.read_image_file(resource("sample-fraction.nii.gz")))
    return space.lps_to_world(volume, measure_lesions(truth)[1].position_mm)


def load_sample_with_truth(panel: SegmentationPanel) -> None:
    """Choose the sample, a point in its largest tumor, and that tumor's truth as the reader."""
    volume = load_sample()
    truth = as_estimate(*volumes.read_image_file(resource("sample-fraction.nii.gz")))
    points = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode", "Tumor")
    points.AddControlPoint(*space.lps_to_world(volume, largest_tumor_mm(truth)))
    reader = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLSegmentationNode", "Simulated truth")
    segments.write_isocontours(reader, truth)
    reader.SetDisplayVisibility(False)
    for selector, node in (("volume", volume), ("points", points), ("reader", reader)):
        getattr(panel.ui, selector).setCurrentNode(node)
    panel.ui.reader_segment.currentIndex = panel.ui.reader_segment.findData("mtv-1")


def check_segmentation_panel(test: ScriptedLoadableModuleTest, panel: SegmentationPanel) -> None:
    """Estimate, untick, add, undo, compare and export, through the panel's own widgets."""
    slicer.mrmlScene.Clear(0)
    ui, output = panel.ui, panel.parameters.reference
    load_sample_with_truth(panel)

    test.delayDisplay("Estimating the sample")
    press(panel, ui.estimate_button)
    test.assertEqual(ui.lesion_table.rowCount, 1, ui.status_label.text)
    test.assertIn("from the volume's units", ui.units_label.text)
    test.assertGreaterEqual(len(segments.segment_names(output("contours"))), 4)
    fraction = slicer.util.arrayFromVolume(output("map")).copy()
    truth, _ = volumes.read_image_file(resource("sample-fraction.nii.gz"))
    test.assertGreater(np.minimum(fraction, truth).sum(), 0.6 * fraction.sum())

    test.delayDisplay("Unticking and ticking the lesion")
    ui.lesion_table.item(0, 0).setCheckState(qt.Qt.Unchecked)
    test.assertFalse(slicer.util.arrayFromVolume(output("map")).any())
    ui.lesion_table.item(0, 0).setCheckState(qt.Qt.Checked)
    np.testing.assert_array_equal(slicer.util.arrayFromVolume(output("map")), fraction)

    test.delayDisplay("Adding a lesion with a click, and undoing that")
    output("points").AddControlPointWorld(list(_second_tumor_ras(output("volume"))))
    settle(panel)
    test.assertEqual(ui.lesion_table.rowCount, 2, ui.status_label.text)
    ui.undo_button.click()
    test.assertEqual(output("points").GetNumberOfControlPoints(), 1)
    np.testing.assert_array_equal(slicer.util.arrayFromVolume(output("map")), fraction)

    test.delayDisplay("Showing the PET/CT layout")
    layout_node = slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLLayoutNode")
    arrangement = layout_node.GetViewArrangement()
    press(panel, ui.layout_button)
    test.assertTrue(layout.is_shown(), ui.status_label.text)
    test.delayDisplay("Three planes and a MIP")
    layout_node.SetViewArrangement(arrangement)

    test.delayDisplay("Comparing with the truth")
    settle(panel)
    press(panel, ui.compare_button)
    test.assertGreater(ui.score_table.rowCount, 0, ui.status_label.text)
    test.assertGreater(float(ui.score_table.item(0, 1).text()), 0.6)

    test.delayDisplay("Exporting")
    with tempfile.TemporaryDirectory() as folder:
        finish(panel.logic.export(folder))
        exported, _ = volumes.read_image_file(Path(folder, "fraction.nii.gz"))
    np.testing.assert_array_equal(exported, fraction)
    test.delayDisplay("Test passed")
