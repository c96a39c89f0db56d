import shutil
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import onnx
import pytest
import torch

from pet_tfa.errors import InputError
from pet_tfa.estimation import SHIPPED_MODELS, load_model
from pet_tfa.estimation.networks.architecture import KINDS, PAPER, BoundaryArchitecture
from pet_tfa.estimation.networks.export import exported_graph
from pet_tfa.estimation.networks.graph import GRAPHS_FOLDER, onnx_bytes
from pet_tfa.estimation.networks.inference import Runner
from pet_tfa.estimation.networks.layers import build_network
from pet_tfa.estimation.networks.model_file import WEIGHTS_FOLDER

# Liu et al. 2021, table A1: transposed, stride, and the output's side and channels.
PAPER_LAYERS = [
    (False, 1, 168, 32),
    (False, 2, 84, 32),
    (False, 1, 84, 64),
    (False, 2, 42, 64),
    (False, 1, 42, 128),
    (False, 2, 21, 128),
    (False, 1, 21, 256),
    (False, 1, 21, 256),
    (True, 2, 42, 128),
    (False, 1, 42, 128),
    (True, 2, 84, 64),
    (False, 1, 84, 64),
    (True, 2, 168, 32),
    (False, 1, 168, 32),
    (False, 1, 168, 2),
]


@pytest.fixture(scope="module")
def traced_paper_network():
    network, seen = build_network(PAPER).eval(), []
    for layer in network.layers:
        layer.register_forward_hook(lambda _, inputs, output: seen.append((inputs[0], output)))
    with torch.no_grad():
        network(torch.rand(1, 1, 168, 168))
    return network, seen


@pytest.mark.parametrize("number", range(1, 16))
def test_the_papers_configuration_has_the_papers_layers(traced_paper_network, number):
    network, seen = traced_paper_network
    transposed, stride, side, channels = PAPER_LAYERS[number - 1]
    layer = network.layers[number - 1]
    convolution = getattr(layer, "convolution", layer)
    assert len(network.layers) == 15
    assert (convolution.kernel_size, convolution.stride) == ((3, 3), (stride, stride))
    assert convolution.transposed == transposed
    assert seen[number - 1][1].shape == (1, channels, side, side)


@pytest.mark.parametrize(("layer", "added"), [(9, 5), (11, 3), (13, 1)])
def test_skip_connections_add(traced_paper_network, layer, added):
    _, seen = traced_paper_network
    assert torch.equal(seen[layer][0], seen[layer - 1][1] + seen[added - 1][1])


@pytest.mark.parametrize("bad", [{"slices": 4}, {"width": 0}, {"planes": (3,)}])
def test_an_impossible_architecture_is_refused(bad):
    with pytest.raises(InputError):
        BoundaryArchitecture(**bad)


@pytest.mark.parametrize("name", [*SHIPPED_MODELS, "detector", "resolution", "selector"])
def test_a_shipped_model_s_graph_gives_what_torch_gives(name, tmp_path):
    model = load_model(shutil.copy(WEIGHTS_FOLDER / f"{name}.safetensors", tmp_path))
    stored, first = model.runnable, next(model.network.parameters())
    shape = (40, first.shape[1], 48, 40) if first.ndim == 4 else (2, first.shape[1], 32, 48, 32)
    inputs = np.random.default_rng(0).random(shape, np.float32) ** 4
    inputs[..., 12:20, 12:20] += 0.7
    with torch.no_grad():
        plain = model.network(torch.from_numpy(inputs)).numpy()
    assert Runner("cpu").logits(stored, inputs) == pytest.approx(plain, abs=1e-3)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_a_shipped_graph_is_what_torch_exports(kind):
    shipped = onnx.load(GRAPHS_FOLDER / f"{kind}.onnx").graph
    assert shipped == onnx.load_from_string(exported_graph(kind)).graph
    assert not shipped.initializer and not any(node.domain for node in shipped.node)


@pytest.mark.parametrize("kind", KINDS)
def test_onnx_s_own_reader_finds_the_weights_in_the_graph(kind):
    weights = build_network(KINDS[kind](width=5)).weights
    graph = onnx.load_from_string(onnx_bytes(kind, weights)).graph
    found = {tensor.name: onnx.numpy_helper.to_array(tensor) for tensor in graph.initializer}
    np.testing.assert_equal(found, weights)
    assert graph.node[0].input[1] in found


def test_threads_may_be_the_first_to_run_a_torch_network_all_at_once():
    """As the lesions of a scan are, with a model that was just trained."""
    network = build_network(BoundaryArchitecture(width=4)).eval()
    inputs = np.random.default_rng(0).random((3, 2, 18, 16, 16), np.float32)
    with torch.no_grad():
        plain = [network(torch.from_numpy(each)).numpy() for each in inputs]
    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(partial(Runner("cpu").logits, network), inputs))
    assert np.array(found) == pytest.approx(np.array(plain), abs=1e-3)


def test_a_network_in_training_is_run_as_in_evaluation_and_left_as_it_is():
    network = build_network(BoundaryArchitecture(width=4)).train()
    inputs = np.random.default_rng(0).random((2, 18, 16, 16), np.float32)
    shares = Runner("cpu")(network, inputs)
    assert network.training
    with torch.no_grad():
        expected = network.eval()(torch.from_numpy(inputs)).softmax(1)[:, 1].numpy()
    assert shares == pytest.approx(expected, abs=1e-5)
