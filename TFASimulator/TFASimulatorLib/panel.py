"""The panel of TFA Simulator."""

from __future__ import annotations

from functools import partial

import qt
import slicer
import vtk

from pet_tfa_sim.scanner.settings import FAMILIES, PRESETS
from TFASegmentationLib.gui import form, models
from TFASegmentationLib.gui.panel import Panel
from TFASegmentationLib.process.jobs import Job
from TFASimulatorLib.logic import MODULE_FOLDER, SimulatorLogic
from TFASimulatorLib.settings import SCANNER_PARAMETERS

_EXTENTS = (("A region around a tumor", "region"), ("Chest", "chest"), ("Whole body", "body"))
_SWITCHES = {
    "own_parameters": SCANNER_PARAMETERS,
    "own_diameter": ("smallest_mm", "largest_mm"),
    "own_contrast": ("lowest_contrast", "highest_contrast"),
}


class SimulatorPanel(Panel):
    """Describe a scanner and tumors; preview, generate and train."""

    def __init__(self) -> None:
        self.logic = SimulatorLogic()
        super().__init__(MODULE_FOLDER / "Resources/UI/TFASimulator.ui", self.logic.parameters)
        ui = self.ui
        for button, action in (
            (ui.preview_button, lambda: self.start(self._warned(self._preview()))),
            (ui.generate_button, lambda: self.start(self._warned(self._generate()))),
            (ui.train_button, lambda: self.start(self._warned(self._train()))),
            (ui.add_template_file_button, self._add_template_file),
            (ui.add_template_folder_button, self._add_template_folder),
            (ui.browse_dataset_button, partial(self._choose_folder, "dataset_folder")),
            (ui.browse_training_data_button, partial(self._choose_folder, "training_data")),
            (ui.browse_model_button, self._choose_model_file),
        ):
            self.on(button, "clicked()", action)
        self.on(ui.scanner, form.change_signal(ui.scanner), self.logic.copy_preset)
        self.on(ui.own_parameters, form.change_signal(ui.own_parameters), self.logic.copy_preset)
        self.refresh()

    def show_state(self) -> None:
        ui, parameters = self.ui, self.parameters
        views = slicer.util.getNodesByClass("vtkMRMLSliceCompositeNode")
        self.watch(views, [vtk.vtkCommand.ModifiedEvent], self.refresh_soon)
        self.logic.confine_truth()
        form.show_choices(ui.scanner, [(name, name) for name in (*PRESETS, *FAMILIES)])
        form.show_choices(ui.extent, _EXTENTS)
        form.show_choices(ui.device, form.DEVICES)
        trained = models.choices(parameters["start_model"])
        form.show_choices(ui.start_model, [*trained, ("Nothing: train a new model", "")])
        for switch, names in _SWITCHES.items():
            for name in names:
                getattr(ui, name).enabled = parameters[switch]
        for name in ("scanner", "patient", "dataset", "training"):
            getattr(ui, f"{name}_section").enabled = not self.busy

    def _warned(self, job: Job[str]) -> Job[str]:
        return "\n".join([(yield from job), *self.logic.warnings])

    def _preview(self) -> Job[str]:
        volume_ml = yield from self.logic.preview()
        if not volume_ml:
            return "This case has no tumor. Try another seed."
        return f"The contours are the true fractions; the tumors hold {volume_ml:.2f} ml."

    def _generate(self) -> Job[str]:
        folder = yield from self.logic.generate()
        return f"The data set is in {folder}."

    def _train(self) -> Job[str]:
        model_file = yield from self.logic.train()
        models.remember(str(model_file))
        return f"Trained. TFA Segmentation now offers {model_file.stem} under Advanced, Model."

    def _add_template_file(self) -> None:
        self._add_template(qt.QFileDialog.getOpenFileName(self.widget, "A tumor-free scan"))

    def _add_template_folder(self) -> None:
        self._add_template(qt.QFileDialog.getExistingDirectory(self.widget, "Tumor-free scans"))

    def _add_template(self, path: str) -> None:
        self.parameters["templates"] = f"{self.parameters['templates']}\n{path}".strip()

    def _choose_folder(self, name: str) -> None:
        if folder := qt.QFileDialog.getExistingDirectory(self.widget, "", self.parameters[name]):
            self.parameters[name] = folder

    def _choose_model_file(self) -> None:
        current = self.parameters["model_file"]
        if path := qt.QFileDialog.getSaveFileName(self.widget, "", current, models.FILE_FILTER):
            self.parameters["model_file"] = path
