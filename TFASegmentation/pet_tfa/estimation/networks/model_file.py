"""Model files: safetensors weights with a JSON description. Loading one runs no code."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pet_tfa.atomic import atomic_file
from pet_tfa.errors import InputError
from pet_tfa.estimation.networks.architecture import KINDS, Architecture
from pet_tfa.estimation.networks.older_models import migrated
from pet_tfa.estimation.networks.stored_network import Network, StoredNetwork, as_module

if TYPE_CHECKING:
    from pet_tfa.estimation.networks.layers import EncoderDecoder

FORMAT_VERSION = 4
METADATA_KEY = "pet_tfa"
MAX_FILE_BYTES = 512 * 2**20
WEIGHTS_FOLDER = Path(__file__).with_name("weights")
SHIPPED_MODELS = ("default", "sarcoma")
SHIPPED_DETECTOR = "detector"
SHIPPED_RESOLUTION = "resolution"
SHIPPED_SELECTOR = "selector"


class _BuiltOnDemand:
    """A field that takes either kind of network, and gives torch's."""

    def __set__(self, model: Model, network: Network) -> None:
        vars(model)["_network"] = network

    def __get__(self, model: Model | None, owner: type) -> EncoderDecoder:
        if model is None:
            raise AttributeError("The field has no default.")
        return as_module(vars(model)["_network"])


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A trained network with what is known about it.

    Attributes:
        name: A shipped model's name, or the file's.
        architecture: How the network is built.
        network: As trained, on the CPU, in evaluation mode. Reading it imports torch.
        card: Plain JSON: preprocessing, command, credits, calibration, known ranges, cut-offs.
        sha256: Checksum of the file; empty for a model that is only in memory.
        path: That file.
    """

    name: str
    architecture: Architecture
    network: _BuiltOnDemand = _BuiltOnDemand()
    card: Mapping[str, Any] = field(default_factory=dict)
    sha256: str = ""
    path: Path | None = None

    def __repr__(self) -> str:
        return f"Model({self.name!r}, {self.architecture!r}, sha256={self.sha256!r})"

    @property
    def runnable(self) -> Network:
        """What to run: the stored network, or torch's once a caller could have changed it."""
        held = vars(self)["_network"]
        return (held.module or held) if isinstance(held, StoredNetwork) else held

    @property
    def checksum(self) -> str:
        """``sha256``, or for a model that is only in memory, that of its weights and card."""
        return self.sha256 or self.fingerprint()

    def fingerprint(self) -> str:
        """Changes with whatever its answers depend on, even if it was changed after loading."""
        description = {"card": dict(self.card), **asdict(self.architecture)}
        return _checksum(self.runnable.weights, description)

    def summary(self) -> dict[str, Any]:
        """What a result records about the model."""
        return {
            "name": self.name,
            "sha256": self.checksum,
            "architecture": json.loads(json.dumps(asdict(self.architecture))),
            "credits": list(self.card.get("credits", ())),
        }


def _checksum(weights: Mapping[str, np.ndarray], description: Mapping[str, Any]) -> str:
    digest = hashlib.sha256(json.dumps(description, sort_keys=True).encode())
    for name in sorted(weights):
        digest.update(np.ascontiguousarray(weights[name]).data)
    return digest.hexdigest()


def save_model(model: Model, path: Path) -> None:
    """Write a model atomically."""
    from safetensors.numpy import save

    weights = dict(model.runnable.weights)
    description = {
        "format_version": FORMAT_VERSION,
        "kind": model.architecture.kind,
        "architecture": asdict(model.architecture),
        "card": dict(model.card),
    }
    description["checksum"] = _checksum(weights, description)
    with atomic_file(path) as draft:
        draft.write_bytes(save(weights, {METADATA_KEY: json.dumps(description, allow_nan=False)}))


def _parse(path: Path, name: str) -> Model:
    from safetensors import safe_open

    with safe_open(path, "np") as stored:
        if METADATA_KEY not in (stored.metadata() or {}):
            raise InputError("it was not made by tfa-sim train")
        description = json.loads(stored.metadata()[METADATA_KEY])
        if (version := description["format_version"]) not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"it has format {version}, and this release reads up to {FORMAT_VERSION}; "
                "upgrade pet-tfa"
            )
        weights = {key: stored.get_tensor(key) for key in stored.keys()}  # noqa: SIM118
    if description.pop("checksum") != _checksum(weights, description):
        raise InputError("it is damaged, as its checksum does not match")
    if not all(np.isfinite(value).all() for value in weights.values()):
        raise InputError("some of its weights are not numbers")
    if version < FORMAT_VERSION:
        architecture, weights, card = migrated(description, weights)
    else:
        architecture = KINDS[description["kind"]](**description["architecture"])
        card = description["card"]
    sha256 = hashlib.sha256(path.read_bytes()).hexdigest()
    return Model(name, architecture, StoredNetwork(architecture, weights), card, sha256, path)


@lru_cache(maxsize=6)
def _read(path: Path, name: str, stamp: tuple[int, int]) -> Model:
    """``stamp`` changes with the file, so that a retrained model is read anew."""
    from safetensors import SafetensorError

    try:
        return _parse(path, name)
    except InputError as error:
        raise InputError(f"Cannot use the model {path}: {str(error).rstrip('.')}.") from error
    except (SafetensorError, OSError, LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"The model {path} is damaged, or is not a model file.") from error


def load_model(model: str | Path | Model = "default") -> Model:
    """Load a shipped model by name, or a ``.safetensors`` file. Recent models stay in memory."""
    if isinstance(model, Model):
        return model
    shipped = model in (*SHIPPED_MODELS, SHIPPED_DETECTOR, SHIPPED_RESOLUTION, SHIPPED_SELECTOR)
    path = WEIGHTS_FOLDER / f"{model}.safetensors" if shipped else Path(model)
    if not path.is_file():
        if shipped:
            raise InputError(f"The model {model} is missing from this installation. Reinstall it.")
        choices = " or ".join(SHIPPED_MODELS)
        raise InputError(f"There is no model {model}. Give {choices}, or a .safetensors file.")
    status = path.stat()
    if status.st_size > MAX_FILE_BYTES:
        raise InputError(f"{path} is over {MAX_FILE_BYTES >> 20} MB, too large to be a model.")
    name = str(model) if shipped else path.name
    return _read(path.absolute(), name, (status.st_mtime_ns, status.st_size))
