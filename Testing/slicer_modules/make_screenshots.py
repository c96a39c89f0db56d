"""Make every picture in Resources/Screenshots anew, from the sample and the shipped model:

python Testing/slicer_modules/make_screenshots.py
"""

import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
sys.path[:0] = [str(ROOT / name) for name in ("TFASegmentation", "TFASimulator", "Testing")]

import numpy as np  # noqa: E402
import slicer  # noqa: E402
from PIL import Image  # noqa: E402

from slicer_rig import application, pythonqt, views  # noqa: E402

FOLDER = ROOT / "Resources" / "Screenshots"
PANE = (460, 460)


def press(panel, button):
    button.click()
    application.wait_until(lambda: not panel.busy)
    assert not application.dialogs.shown, application.dialogs.shown


def save_panel(module, name):
    frame = getattr(slicer.modules, module).widgetRepresentation().frame
    frame.setFixedWidth(540)
    frame.show()
    slicer.app.processEvents()
    frame.resize(540, frame.layout().totalHeightForWidth(540))
    slicer.app.processEvents()
    frame.grab().save(str(FOLDER / name))


def save_panes(panes, name):
    gap = np.full((PANE[1], 6, 3), 40, np.uint8)
    row = np.hstack([part for pane in panes for part in (gap, pane)][1:])
    Image.fromarray(row).save(FOLDER / name, optimize=True)


def segmentation_pictures():
    from TFASegmentationLib.gui.self_test import load_sample_with_truth

    panel = slicer.util.getModuleWidget("TFASegmentation").panel
    load_sample_with_truth(panel)
    panel.ui.points.setCurrentNode(None)
    press(panel, panel.ui.estimate_button)

    record, output = panel.logic.results.record, panel.parameters.reference
    pairs = zip(record.estimate.lesions, record.figures, strict=True)
    largest = max((each for lesion, each in pairs if lesion.included), key=lambda f: f["mtv_ml"])
    centre = (-largest["x_mm"], -largest["y_mm"], largest["z_mm"])
    width_mm = 30 + 17 * largest["mtv_ml"] ** (1 / 3)
    display = output("contours").GetDisplayNode()
    output("volume").GetDisplayNode().SetWindowLevelMinMax(0, 1.25 * largest["suv_max"])

    overlay = views.render_slice(centre, width_mm, PANE)
    slicer.util.setSliceViewerLayers(foreground=None)
    for lesion in record.estimate.included:
        display.SetSegmentVisibility(f"mtv-{lesion.id}", False)
    contours = views.render_slice(centre, width_mm, PANE)
    chest = views.render_slice((centre[0] / 2, *centre[1:]), 330, PANE)
    save_panes([chest, contours, overlay], "slice-view.png")

    panel.ui.compare_classical.checked = True
    press(panel, panel.ui.compare_button)
    save_panel("tfasegmentation", "segmentation-panel.png")


def simulator_pictures():
    slicer.mrmlScene.Clear(0)
    panel = slicer.util.getModuleWidget("TFASimulator").panel
    press(panel, panel.ui.preview_button)
    save_panel("tfasimulator", "simulator-panel.png")


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    application.start()
    segmentation_pictures()
    simulator_pictures()
    assert not pythonqt.faults, "\n".join(pythonqt.faults)
