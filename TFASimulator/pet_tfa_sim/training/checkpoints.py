"""The saved state of an unfinished training run."""

from __future__ import annotations

import hashlib
import pickle
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import torch

from pet_tfa.atomic import atomic_file
from pet_tfa.errors import InputError
from pet_tfa.estimation.networks.architecture import Architecture
from pet_tfa.estimation.networks.model_file import Model
from pet_tfa_sim.training.start import widened

FORMAT_VERSION = 1

_RELEASES = {
    "informed|oriented|anatomical|broad": {
        "default": "abf1981b2bb2e4d948138e60ed9c044cb5ed5823744020b6823ce13123092c38",
        "detector": "2465ba97ee751c228be22148129bbbee085b5ff1d4708ea4e87a93468fa7a119",
        "sarcoma": "9433ae52fa63a812bff128eacf0f26e1679454fda206522d2981e0971b6b1862",
    },
    "oriented|anatomical|broad": {
        "default": "cfb47016c1c48f8dba1f2b9e3d5435f7ffb83ead37d8a75acd392f6d4c93f73d",
        "detector": "d56bf3a80f205b9319f54cb4eda826b72cf1601da5efde8149241e6014ce6350",
        "resolution": "9f680c7c8bf1d22179bb730d2c74991027942dcf6477e32d7607a153dcb6ddbb",
        "sarcoma": "81c40eac16957706397b9a674e717da599cdb23485de6b0eba192045ef1c9d4b",
    },
}
"""For 0.1.0 and 0.2.0: the settings that they lacked, and their shipped models' checksums."""


def run_ids(
    architecture: Architecture, schedule: object, start: Model | None, cases: Sequence[str]
) -> list[str]:
    """What identifies a run's settings and data: now, and then in each earlier release."""

    def described(shipped: dict[str, str]) -> str:
        checksum = start and shipped.get(start.name, start.sha256)
        return repr(((architecture, schedule, checksum), list(cases)))

    earlier = [
        re.sub(rf", ({lacked})=(True|False)", "", described(shipped))
        for lacked, shipped in _RELEASES.items()
    ]
    return [hashlib.sha256(text.encode()).hexdigest() for text in (described({}), *earlier)]


def write_checkpoint(path: Path, run_id: str, state: dict[str, Any]) -> None:
    """Save a run's state atomically."""
    with atomic_file(path) as draft, draft.open("wb") as file:
        torch.save({"format_version": FORMAT_VERSION, "run_id": run_id, **state}, file)


def read_checkpoint(path: Path, ids: Collection[str], network: torch.nn.Module) -> dict | None:
    """The saved state of this run, if there is one. Reading it runs no code.

    If the network has gained input channels since, they join with zero weights and moments.
    """
    if not path.exists():
        return None
    try:
        state = torch.load(path, map_location="cpu", weights_only=True)
        same = state["format_version"] == FORMAT_VERSION and state["run_id"] in ids
    except (OSError, RuntimeError, EOFError, KeyError, pickle.UnpicklingError) as error:
        raise InputError(f"The checkpoint {path} is damaged. Delete it to start over.") from error
    if not same:
        raise InputError(
            f"{path} belongs to a run with other data or settings. Repeat that command to resume "
            "it, or delete the file to start over."
        )
    name, first = next(network.named_parameters())
    state["network"][name] = widened(state["network"][name], first)
    moments = state["optimiser"]["state"][0]
    moments.update({key: widened(moments[key], first) for key in ("exp_avg", "exp_avg_sq")})
    return state
