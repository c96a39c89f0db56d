"""The saved state of an unfinished training run."""

from __future__ import annotations

import hashlib
import pickle
import re
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import torch

from pet_tfa.atomic import atomic_file
from pet_tfa.errors import InputError
from pet_tfa.estimation.networks.older_models import FIRST_WEIGHTS, on_present_inputs

FORMAT_VERSION = 2

_OLDER_SWITCHES = ("", "informed", "informed oriented", "informed anatomical broad")
_OLDER_MODELS = (
    "abf1981b2bb2e4d948138e60ed9c044cb5ed5823744020b6823ce13123092c38",
    "2465ba97ee751c228be22148129bbbee085b5ff1d4708ea4e87a93468fa7a119",
    "9433ae52fa63a812bff128eacf0f26e1679454fda206522d2981e0971b6b1862",
    "cfb47016c1c48f8dba1f2b9e3d5435f7ffb83ead37d8a75acd392f6d4c93f73d",
    "d56bf3a80f205b9319f54cb4eda826b72cf1601da5efde8149241e6014ce6350",
    "9f680c7c8bf1d22179bb730d2c74991027942dcf6477e32d7607a153dcb6ddbb",
    "81c40eac16957706397b9a674e717da599cdb23485de6b0eba192045ef1c9d4b",
    "7e153606e2f0f2196155518a4c1059ce1300812d09c623fde8d423d3e5bf982b",
)
"""The checksums of models that were shipped then, from which a run may have started."""


def _digest(run_id: str) -> str:
    return hashlib.sha256(run_id.encode()).hexdigest()


def write_checkpoint(path: Path, run_id: str, state: dict[str, Any]) -> None:
    """Save a run's state atomically."""
    with atomic_file(path) as draft, draft.open("wb") as file:
        torch.save({"format_version": FORMAT_VERSION, "run_id": _digest(run_id), **state}, file)


def read_checkpoint(path: Path, run_id: str, network: torch.nn.Module) -> dict | None:
    """The saved state of this run, if there is one. Reading it runs no code."""
    if not path.exists():
        return None
    try:
        state = torch.load(path, map_location="cpu", weights_only=True)
        if state["format_version"] == 1 and state["run_id"] in _older_ids(run_id):
            return _migrated(state, network)
        same = (state["format_version"], state["run_id"]) == (FORMAT_VERSION, _digest(run_id))
    except (OSError, RuntimeError, EOFError, KeyError, pickle.UnpicklingError) as error:
        raise InputError(f"The checkpoint {path} is damaged. Delete it to start over.") from error
    if not same:
        raise InputError(
            f"{path} belongs to a run with other data or settings. Repeat that command to resume "
            "it, or delete the file to start over."
        )
    return state


def _older_ids(run_id: str) -> Iterator[str]:
    """What format 1 may have called a run, whose architecture then ended in switches."""
    yield run_id
    plain = re.sub(r", organs=\(.*?\)", "", run_id)
    starts = {plain, *(re.sub("[0-9a-f]{64}", each, plain, count=1) for each in _OLDER_MODELS)}
    for text, names in product(starts, map(str.split, _OLDER_SWITCHES)):
        for switches in product(*((f", {name}=True", f", {name}=False") for name in names)):
            yield _digest(text.replace("), Schedule(", f"{''.join(switches)}), Schedule(", 1))


def _migrated(state: dict[str, Any], network: torch.nn.Module) -> dict[str, Any]:
    """The inputs and filters that the network has gained join with zero weights and moments."""
    first = network.state_dict()[FIRST_WEIGHTS]

    def padded(old: torch.Tensor, like: torch.Tensor) -> torch.Tensor:
        if like.shape == first.shape:
            return torch.from_numpy(on_present_inputs(old.numpy(), like.shape[1]))
        new = torch.zeros_like(like)
        new[tuple(map(slice, old.shape))] = old
        return new

    for name, like in network.state_dict().items():
        state["network"][name] = padded(state["network"][name], like)
    for number, like in enumerate(network.parameters()):
        moments = state["optimiser"]["state"][number]
        moments.update({key: padded(moments[key], like) for key in ("exp_avg", "exp_avg_sq")})
    return state
