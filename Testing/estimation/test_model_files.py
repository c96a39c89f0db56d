import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import onnx
import pytest
import torch
from safetensors import safe_open
from safetensors.torch import load_file, save_file

from pet_tfa import estimate, read_scan
from pet_tfa.errors import InputError
from pet_tfa.estimation import SHIPPED_MODELS, Model, load_model
from pet_tfa.estimation.networks import model_file
from pet_tfa.estimation.networks.architecture import BoundaryArchitecture
from pet_tfa.estimation.networks.graph import onnx_bytes
from pet_tfa.estimation.networks.inference import Runner
from pet_tfa.estimation.networks.layers import build_network
from pet_tfa.estimation.networks.model_file import WEIGHTS_FOLDER, save_model

SAMPLE = Path(__file__).parents[2] / "Resources" / "sample-pet.nii.gz"
SMALL = BoundaryArchitecture(width=4, slices=3)


@pytest.fixture
def saved(tmp_path):
    model = Model("mine", SMALL, build_network(SMALL), {"credits": ["A public data set"]})
    save_model(model, tmp_path / "mine.safetensors")
    return model, tmp_path / "mine.safetensors"


def test_a_model_comes_back_with_its_weights_architecture_and_card(saved):
    model, path = saved
    loaded = load_model(path)
    assert (loaded.architecture, loaded.card) == (SMALL, model.card)
    for name, weights in model.network.state_dict().items():
        assert torch.equal(loaded.network.state_dict()[name], weights)


def test_a_retrained_file_is_read_anew(saved):
    _, path = saved
    load_model(path)
    save_model(Model("mine", SMALL, build_network(SMALL), {"credits": []}), path)
    assert load_model(path).card == {"credits": []}


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-100], lambda data: data[:-200] + b"\x01" * 200]
)
def test_a_damaged_model_is_refused_by_name(saved, damage):
    _, path = saved
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=r"mine\.safetensors.*damaged"):
        load_model(path)


def test_a_model_of_a_newer_format_is_refused_by_name(saved):
    _, path = saved
    newer = path.with_name("newer.safetensors")
    with safe_open(path, "pt") as stored:
        description = json.loads(stored.metadata()["pet_tfa"]) | {"format_version": 99}
    save_file(load_file(path), newer, {"pet_tfa": json.dumps(description)})
    with pytest.raises(InputError, match=r"newer\.safetensors.*format 99"):
        load_model(newer)


@pytest.mark.parametrize("reach", ["external data", "custom operator"])
def test_an_onnx_file_is_refused(saved, tmp_path, reach):
    graph = onnx.load_from_string(onnx_bytes("boundary", saved[0].network.weights))
    if reach == "custom operator":
        graph.graph.node[0].domain = "elsewhere"
    onnx.save(graph, tmp_path / "other.onnx", save_as_external_data=reach == "external data")
    with pytest.raises(InputError, match=r"other\.onnx.*not a model file"):
        load_model(tmp_path / "other.onnx")


def test_a_graph_inside_a_model_file_is_never_run(saved):
    model, path = saved
    with safe_open(path, "pt") as stored:
        description = json.loads(stored.metadata()["pet_tfa"])
    del description["checksum"]
    description["graph"] = [{"operation": "Loop", "attributes": {"location": "../other"}}]
    description["checksum"] = model_file._checksum(model.network.weights, description)
    save_file(load_file(path), other := path.with_name("m"), {"pet_tfa": json.dumps(description)})
    inputs, run = np.ones((1, SMALL.channels, 8, 8), np.float32), Runner("cpu")
    assert np.array_equal(run(load_model(other).runnable, inputs), run(model.network, inputs))


def test_a_model_that_lacks_weights_is_refused(saved):
    model, path = saved
    del model.network.layers[-1]
    save_model(model, path)
    with pytest.raises(InputError, match="cannot be run"):
        Runner("cpu")(load_model(path).runnable, np.ones((1, SMALL.channels, 8, 8), np.float32))


def test_what_a_caller_changes_in_a_loaded_network_is_what_runs(saved):
    model = replace(load_model(saved[1]), name="changed")
    model.network.layers[-1].bias.data[1] = 100
    inputs = np.ones((1, SMALL.channels, 8, 8), np.float32)
    for each in (model, load_model(saved[1])):
        assert Runner("cpu")(each.runnable, inputs).min() == 1


def test_a_detector_s_own_cutoffs_decide_what_is_included():
    scan, shipped = read_scan(SAMPLE), load_model("detector")
    strict = replace(shipped, card={"cutoffs": {"usual": 1.1, "small": 1.1, "vague": 1.1}})
    assert estimate(scan, detector=shipped).fraction.any()
    assert not estimate(scan, detector=strict).fraction.any()


def test_loading_a_pickle_runs_none_of_it(tmp_path):
    class LeavesAMark:
        def __reduce__(self):
            return Path.touch, (tmp_path / "mark",)

    (tmp_path / "model.pt").write_bytes(pickle.dumps(LeavesAMark()))
    with pytest.raises(InputError, match=r"model\.pt"):
        load_model(tmp_path / "model.pt")
    assert not (tmp_path / "mark").exists()


def test_an_unknown_name_lists_the_shipped_models():
    with pytest.raises(InputError, match="default or sarcoma"):
        load_model("lung")


@pytest.mark.parametrize("name", [*SHIPPED_MODELS, "detector", "resolution", "selector"])
def test_a_shipped_model_is_small_and_says_how_it_was_made(name):
    card = load_model(name).card
    assert (WEIGHTS_FOLDER / f"{name}.safetensors").stat().st_size < 10e6
    assert card["training"]["command"].startswith("tfa-sim train")
    assert card["preprocessing"] and any("BAMF" in credit for credit in card["credits"])
