"""Model files of formats 1 to 3, as the releases wrote them."""

import json
from pathlib import Path

import numpy as np
import pytest
import torch
from safetensors import safe_open
from safetensors.numpy import load_file

from pet_tfa import estimate, load_model
from pet_tfa.estimation.boundary.intervals import mtv_limits
from pet_tfa.estimation.networks.cpu import cpu_logits
from pet_tfa.estimation.networks.model_file import save_model
from pet_tfa.estimation.networks.older_models import migrated
from pet_tfa.estimation.networks.stored_network import StoredNetwork
from pet_tfa.lesion import Traits
from pet_tfa.measurement.overlap import fuzzy_overlap
from support.blurred_shapes import sphere_scan

RELEASED = Path(__file__).parents[1] / "released"
BOUNDARY = [f"training/{folder}small" for folder in ("", "0.2.0/", "0.3.0/")]
DETECTORS = ["detection/detector", "detection/0.3.0/detector"]


def path_of(name):
    return RELEASED / f"{name}.safetensors"


@pytest.mark.parametrize("name", [*BOUNDARY, *DETECTORS])
def test_it_computes_what_its_stored_weights_do_and_ignores_the_inputs_that_it_lacked(name):
    model, weights = load_model(path_of(name)), load_file(path_of(name))
    first = weights["layers.0.convolution.weight"]
    shape = (2, model.architecture.channels, *[16] * (first.ndim - 2))
    inputs = np.random.default_rng(0).random(shape, np.float32)
    older = inputs
    if name in BOUNDARY:  # It took a point, a box and the ellipsoid in it, and a negative point.
        older = np.insert(inputs, [-5, -1], 0, 1)
        older[:, -7] = 0.1 * inputs[:, -5] + 0.25 * inputs[:, -4]
        older[:, -5] = 0.6 * inputs[:, -5] + 0.9 * inputs[:, -4]
    stored = cpu_logits(StoredNetwork(model.architecture, weights), older[:, : first.shape[1]])
    assert cpu_logits(model.runnable, inputs) == pytest.approx(stored, abs=1e-4)
    with torch.no_grad():
        assert model.network(torch.from_numpy(inputs)).numpy() == pytest.approx(stored, abs=1e-4)


@pytest.mark.parametrize("name", BOUNDARY)
def test_a_boundary_model_marks_a_ball_and_nothing_else(name):
    """These have two filters, and are too small to find all of it."""
    scan, (truth,) = sphere_scan([((0, 0, 0), 26, 8.0)], noise=0)
    result = estimate(scan, at=[(0, 0, 0)], model=path_of(name))
    overlap = fuzzy_overlap(result.fraction, truth)
    assert len(result.lesions) == 1 and overlap.tp > 10 and overlap.fp < 1


@pytest.mark.parametrize("name", DETECTORS)
def test_a_detector_is_saved_with_its_classes_and_cutoffs(name, tmp_path):
    save_model(old := load_model(path_of(name)), tmp_path / "new")
    with safe_open(tmp_path / "new", "np") as stored:
        description = json.loads(stored.metadata()["pet_tfa"])
    assert ("liver" in description["architecture"]["organs"]) == ("0.3.0" in name)
    assert description["card"]["cutoffs"].keys() == {"usual", "small", "vague"}
    assert load_model(tmp_path / "new").fingerprint() == old.fingerprint()


@pytest.mark.parametrize(
    ("table", "log_limits"),
    [
        ({"softness": [0.1], "low": [np.exp(-0.5)], "high": [np.exp(0.25)]}, (-0.5, 0.25)),
        ({"softness": [0.1, 0.4], "low": np.exp([-1, -4]), "high": np.exp([2, 2])}, (-3, 2)),
        ({"weights": [np.log(2), 0, 0, 0, 1, 0, 0, 0, 0], "low": -1, "high": 2}, (-3, 6)),
    ],
)
def test_an_older_calibration_keeps_its_widths(table, log_limits):
    description = {"kind": "boundary", "architecture": {}, "card": {"calibration": {"box": table}}}
    *_, card = migrated(description, load_file(path_of(BOUNDARY[0])))
    limits = mtv_limits(card["calibration"]["box"], Traits(20, 0.3, 5.0, 4.0, 0.1, 6.0, 3.5))
    assert np.log(limits) == pytest.approx(log_limits)
