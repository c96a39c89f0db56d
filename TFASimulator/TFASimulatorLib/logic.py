"""TFA Simulator without a panel: each method runs ``tfa-sim`` in a child process."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np
import slicer

from pet_tfa.grid import Grid
from pet_tfa_sim.scanner.settings import PRESETS
from TFASegmentationLib.control import viewing
from TFASegmentationLib.process.child import run_module
from TFASegmentationLib.process.jobs import Job
from TFASegmentationLib.records.truth import as_estimate, largest_tumor_mm
from TFASegmentationLib.scene import space, volumes
from TFASegmentationLib.scene.chosen import catalog
from TFASegmentationLib.scene.drawn import layers
from TFASegmentationLib.scene.drawn.segments import write_isocontours
from TFASegmentationLib.scene.parameters import Parameters
from TFASegmentationLib.scene.scan_state import ScanState
from TFASimulatorLib import settings

MODULE_FOLDER = Path(__file__).resolve().parents[1]


def _tfa_sim(*arguments: str) -> Job[list[str]]:
    return run_module("pet_tfa_sim", arguments, import_from=[MODULE_FOLDER])


class SimulatorLogic:
    """Set ``parameters`` (see ``settings.DEFAULTS``), then ``finish`` one of the jobs.

    Attributes:
        warnings: Those of the last job.
    """

    def __init__(self) -> None:
        self.parameters = Parameters("TFASimulator", settings.DEFAULTS)
        self.warnings: list[str] = []

    def copy_preset(self) -> None:
        """Set the scanner's parameters to those of the chosen preset."""
        if preset := PRESETS.get(self.parameters["scanner"]):
            with slicer.util.NodeModify(self.parameters.node):
                for name in settings.SCANNER_PARAMETERS:
                    self.parameters[name] = getattr(preset, name)

    def preview(self) -> Job[float]:
        """Show the data set's first case in place of the last preview. Returns its true MTV, ml.

        The nodes have the roles "preview", "true_fraction" and "true_contours".
        """
        options = settings.simulation_options(self.parameters)
        with tempfile.TemporaryDirectory(prefix="tfa-", ignore_cleanup_errors=True) as folder:
            self.warnings = yield from _tfa_sim("simulate", "-o", folder, "--cases=1", *options)
            values, grid = volumes.read_image_file(Path(folder, "case-00000", "image.nii.gz"))
            fraction, _ = volumes.read_image_file(Path(folder, "case-00000", "fraction.nii.gz"))
        self._show_case(values, fraction, grid)
        return float(fraction.sum()) * grid.voxel_ml

    def confine_truth(self) -> None:
        """Keep the true contours out of the views that show another scan."""
        image, contours = map(self.parameters.reference, ("preview", "true_contours"))
        if image and contours:
            others = [node for node in catalog.images() if node is not image]
            layers.confine([contours], image, others)

    def generate(self) -> Job[Path]:
        """Write the data set, or go on with an unfinished one. Returns its folder."""
        folder = settings.full_path(self.parameters["dataset_folder"], "a folder for the data set")
        size = [f"--{name}={self.parameters[name]}" for name in ("cases", "jobs")]
        options = settings.simulation_options(self.parameters)
        self.warnings = yield from _tfa_sim("simulate", "-o", str(folder), *size, *options)
        return folder

    def train(self) -> Job[Path]:
        """Train or fine-tune, or go on from the last checkpoint. Returns the model file."""
        options = settings.training_options(self.parameters)
        model_file = settings.full_path(self.parameters["model_file"], "a file for the model")
        if model_file.suffix != ".safetensors":
            model_file = model_file.with_name(f"{model_file.name}.safetensors")
        self.warnings = yield from _tfa_sim("train", *options, "-o", str(model_file))
        return model_file

    def _show_case(self, values: np.ndarray, fraction: np.ndarray, grid: Grid) -> None:
        own_node = self.parameters.own_node
        if (last := self.parameters.reference("preview")) and ScanState(last).text("record"):
            self.parameters.set_reference("preview", None)  # It has results, and stays as it is.
        image = own_node("preview", "vtkMRMLScalarVolumeNode", "Simulated PET")
        truth = own_node("true_fraction", "vtkMRMLScalarVolumeNode", "True fraction")
        contours = own_node("true_contours", "vtkMRMLSegmentationNode", "True contours")
        volumes.write_suv(image, values, grid)
        volumes.write_fraction(truth, fraction, grid)
        tumors = as_estimate(fraction, grid)
        write_isocontours(contours, tumors)
        for node in (truth, contours):
            space.share_transform(node, image)
        slicer.util.setSliceViewerLayers(background=image, foreground=None, fit=True)
        for scan in ScanState.all():
            viewing.confine(scan)
        if tumors.lesions:
            space.jump_views(space.lps_to_world(image, largest_tumor_mm(tumors)))
