"""Brings a model of formats 1 to 3 to the present one. What it lacks gets zero weights."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from pet_tfa.estimation.networks.architecture import KINDS, Architecture

FIRST_WEIGHTS = "layers.0.convolution.weight"
_TOLD = 10
"""Channels beside the image. Those for a point and for a negative point are gone."""

_PREDICTORS, _SOFTNESS = 11, 4
_CUTOFFS = {"usual": 0.62, "small": 0.7, "vague": 0.7}
_ORGANS = (
    *("", "brain", "head-neck", "lung", "mediastinum", "heart", "chest-wall", "liver", "spleen"),
    *("kidney", "ureter", "bladder", "bowel", "abdomen", "pelvis", "bone", "limb", "aorta"),
)


def migrated(
    description: Mapping[str, Any], weights: dict[str, np.ndarray]
) -> tuple[Architecture, dict[str, np.ndarray], dict[str, Any]]:
    """Its architecture, weights and card."""
    old, card = description["architecture"], dict(description["card"])
    settings = {key: old[key] for key in ("width", "slices", "prompted", "planes") if key in old}
    if old.get("anatomical"):
        settings["organs"] = _ORGANS
    architecture = KINDS[description["kind"]](**settings)
    if architecture.kind == "detector":
        card["cutoffs"] = dict(_CUTOFFS)
        if not old.get("broad"):
            weights = {name: _broadened(name, each, old["width"]) for name, each in weights.items()}
    if "calibration" in card:
        card["calibration"] = {key: _table(each) for key, each in card["calibration"].items()}
    first = on_present_inputs(weights[FIRST_WEIGHTS], architecture.channels)
    return architecture, weights | {FIRST_WEIGHTS: first}, card


def on_present_inputs(first: np.ndarray, channels: int) -> np.ndarray:
    """The weights of a first layer. A boundary network is told the rough mask as its prompt."""
    if first.ndim != 4 or channels % 2:  # Without a prompt it has only its slices, an odd number.
        return _padded(first, 1, channels)
    images = channels - (_TOLD - 2)
    old = _padded(first, 1, images + _TOLD)
    # The mask's reach and depth stand in for the halo of a point, a box and the ellipsoid in that.
    point, box, ellipsoid = old[:, images + 3 : images + 6].swapaxes(0, 1)
    reach, depth = 0.1 * point + box + 0.6 * ellipsoid, 0.25 * point + 0.9 * ellipsoid
    old[:, images + 4], old[:, images + 5] = reach, depth
    return np.delete(old, [images + 3, images + 8], 1)


def _padded(values: np.ndarray, axis: int, size: int) -> np.ndarray:
    return np.pad(values, [(0, (size - n) * (i == axis)) for i, n in enumerate(values.shape)])


def _broadened(name: str, values: np.ndarray, width: int) -> np.ndarray:
    """A detector's coarser levels had two and four times its width, and now have three and six."""
    for axis, size in enumerate(values.shape[:2]):
        if size > width and not name.startswith(("layers.0.", "layers.14.")):
            values = _padded(values, axis, size * 3 // 2)
    return values


def _table(old: Mapping[str, Any]) -> dict[str, Any]:
    """Format 1 listed an interval's ends by softness; format 2 had one row of fewer weights."""
    if "softness" not in old:
        rows = np.broadcast_to(old["weights"], (2, np.shape(old["weights"])[-1]))
        return {**old, "weights": _padded(rows, 1, _PREDICTORS).tolist()}
    softness = np.log(np.clip(np.divide(old["softness"], 0.2), 0.1, 4))
    spreads = np.maximum([-np.log(old["low"]), np.log(old["high"])], 0.01)
    used, rows = [0, _SOFTNESS][: len(softness)], np.zeros((2, _PREDICTORS))
    rows[:, used] = np.polyfit(softness, np.log(spreads).T, len(used) - 1)[::-1].T
    return {"weights": rows.tolist(), "low": -1.0, "high": 1.0}
