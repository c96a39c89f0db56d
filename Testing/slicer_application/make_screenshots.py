"""Make the pictures of Slicer in Resources/Screenshots anew, from a simulated patient:

python Testing/slicer_application/make_screenshots.py LAUNCHER
"""

import sys
import tempfile
from contextlib import closing
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import numpy as np
from PIL import Image

from pet_tfa_sim.case import simulate_case
from pet_tfa_sim.layout import draw_layout
from pet_tfa_sim.recipe import Recipe
from slicer_application.patients import write_study
from slicer_application.session import ROOT, Session

FOLDER = ROOT / "Resources" / "Screenshots"
RECIPE = Recipe(3, "biograph-40", extent="body", tumors=(5, 5), diameter_mm=(18, 50))


def write_patient(folder):
    """Its CT is the density that the simulator attenuates with."""
    case = simulate_case(RECIPE, 0)
    density = draw_layout(RECIPE, np.random.default_rng([RECIPE.seed, 0])).density
    ct = 1000 * np.maximum(density, case.fraction) - 1000
    return write_study(folder, "Simulated", (case.image, case.grid), (ct, case.grid))


def save(picture, name):
    picture.save(FOLDER / name, optimize=True)


def close_ups(user):
    """Side by side: the isocontours, and the fraction map."""
    node = "view_widget('TFAAxial').mrmlSliceNode()"
    user.ask(f"node = {node}", "node.SetFieldOfView(*np.divide(node.GetFieldOfView(), (8, 8, 1)))")
    user.click_row(0)
    panes = []
    for keys in (["i"], ["i", "o"]):
        user.press(*keys)
        view = user.picture("view_widget('TFAAxial')")
        left = (view.width - view.height) // 2
        panes.append(np.asarray(view)[:-60, left : left + view.height])
    return Image.fromarray(np.hstack(panes))


def main(launcher):
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Session(launcher, folder, (1600, 1000))) as user,
    ):
        user.import_dicom(write_patient(Path(folder, "patient")))
        user.open_module("TFASegmentation")
        for button in ("DataProbeCollapsibleWidget", "Estimate TFA", "PET/CT layout"):
            user.ask(f"widget({button!r}).click()")
            user.settle()
        user.hands("mousemove", 900, 10)
        user.settle()
        save(user.picture(), "review-layout.png")
        save(close_ups(user), "slice-view.png")
        user.ask("slicer.mrmlScene.Clear(0)", "slicer.app.layoutManager().setLayout(3)")
        user.open_module("TFASimulator")
        user.click("preview_button")
        save(user.picture(), "simulator-panel.png")


if __name__ == "__main__":
    main(sys.argv[1])
