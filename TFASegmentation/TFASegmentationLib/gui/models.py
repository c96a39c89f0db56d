"""The models on offer: the shipped ones, and files that the user trained or chose before."""

from __future__ import annotations

import json
from pathlib import Path

import slicer

from pet_tfa.estimation import SHIPPED_MODELS

FILE_FILTER = "TFA models (*.safetensors)"
_SETTINGS_KEY = "TFASegmentation/ModelFiles1"


def _remembered() -> list[str]:
    return json.loads(slicer.app.userSettings().value(_SETTINGS_KEY) or "[]")


def remember(path: str) -> None:
    """Offer this file from now on, in later sessions of Slicer too."""
    paths = dict.fromkeys([*_remembered(), path])
    slicer.app.userSettings().setValue(_SETTINGS_KEY, json.dumps(list(paths)))


def choices(current: str) -> list[tuple[str, str]]:
    """(Label, name or path) pairs. The current one is listed even if its file has gone."""
    files = [path for path in _remembered() if Path(path).is_file()]
    return [
        (model if model in SHIPPED_MODELS else f"{Path(model).stem} ({Path(model).parent})", model)
        for model in dict.fromkeys([*SHIPPED_MODELS, *files, current])
        if model
    ]
