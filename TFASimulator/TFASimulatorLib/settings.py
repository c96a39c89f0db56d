"""The simulator module's settings, and the ``tfa-sim`` arguments that they stand for."""

from __future__ import annotations

from pathlib import Path

from pet_tfa.errors import InputError
from pet_tfa_sim.scanner.settings import PRESETS
from TFASegmentationLib.scene.parameters import Parameters

SCANNER_PARAMETERS = (
    *("pixel_mm", "slice_mm", "fwhm_mm", "filter_mm"),
    *("subsets", "iterations", "sensitivity"),
)

DEFAULTS = {
    "scanner": "paper",
    "own_parameters": False,
    **{name: getattr(PRESETS["paper"], name) for name in SCANNER_PARAMETERS},
    "fewest_tumors": 1,
    "most_tumors": 3,
    "own_diameter": False,
    "smallest_mm": 10.0,
    "largest_mm": 60.0,
    "own_contrast": False,
    "lowest_contrast": 3.0,
    "highest_contrast": 15.0,
    "extent": "region",
    "templates": "",
    "seed": 0,
    "dataset_folder": "",
    "cases": 500,
    "jobs": 1,
    "training_data": "",
    "start_model": "default",
    "steps": 2000,
    "device": "auto",
    "model_file": "",
}


def full_path(text: str, what: str) -> Path:
    """A path that the user typed. Slicer's working folder would be a surprising place."""
    path = Path(text.strip()).expanduser()
    if not path.is_absolute():
        raise InputError(f"Choose {what}, or type its full path.")
    return path


def simulation_options(settings: Parameters) -> list[str]:
    """What decides the cases: the same for a preview and for a data set."""
    options = {name: settings[name] for name in ("scanner", "extent", "seed")}
    options["tumors"] = f"{settings['fewest_tumors']},{settings['most_tumors']}"
    if settings["own_parameters"]:
        options |= {name: settings[name] for name in SCANNER_PARAMETERS}
    if settings["own_diameter"]:
        options["diameter_mm"] = f"{settings['smallest_mm']},{settings['largest_mm']}"
    if settings["own_contrast"]:
        options["contrast"] = f"{settings['lowest_contrast']},{settings['highest_contrast']}"
    templates = [line for line in settings["templates"].splitlines() if line.strip()]
    return [
        *(f"--{name.replace('_', '-')}={value}" for name, value in options.items()),
        *(f"--template={full_path(line, 'each template')}" for line in templates),
    ]


def training_options(settings: Parameters) -> list[str]:
    """The data to train on, and how."""
    data = settings["training_data"].strip() or settings["dataset_folder"]
    return [
        str(full_path(data, "the data to train on")),
        f"--steps={settings['steps']}",
        f"--device={settings['device']}",
        *([f"--from={settings['start_model']}"] if settings["start_model"] else []),
    ]
