"""The choice of a device, and GPUs that fail. All are simulated, on the CPU."""

import sys
from functools import partial

import numpy as np
import pytest
import torch

from pet_tfa.errors import InputError
from pet_tfa.estimation.networks import devices, gpu
from pet_tfa.estimation.networks.architecture import BoundaryArchitecture
from pet_tfa.estimation.networks.inference import Runner
from pet_tfa.estimation.networks.layers import build_network
from pet_tfa.grid import Grid
from pet_tfa.review import estimate
from pet_tfa.scan import Scan

NO_KERNEL = "CUDA error: no kernel image is available for execution on the device"
NETWORK = build_network(BoundaryArchitecture(width=4)).eval()
INPUTS = np.random.default_rng(0).random((8, 18, 16, 16), np.float32)


@pytest.fixture
def unsupported_gpu(monkeypatch):
    def ones(*arguments, device=None, real=torch.ones, **options):
        if device == "cuda":
            raise RuntimeError(f"{NO_KERNEL}\nCompile with TORCH_USE_CUDA_DSA.")
        return real(*arguments, device=device, **options)

    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch, "ones", ones)
    gpu.gpu_fault.cache_clear()
    yield
    gpu.gpu_fault.cache_clear()


def test_automatic_passes_over_an_unsupported_gpu_and_says_so(unsupported_gpu):
    grid = Grid.axial((16, 16, 16), 4.0)
    values = 1 + 9 * np.exp(-((np.indices(grid.shape, np.float32) - 8) ** 2).sum(axis=0) / 8)
    scan = Scan(values, grid, is_suv=True)

    result = estimate(scan, at=[(32, 32, 32)])

    assert (len(result.lesions), result.settings["device"]) == (1, "cpu")
    assert f"PyTorch cannot use this GPU ({NO_KERNEL}), so the CPU ran." in result.warnings
    with pytest.raises(InputError, match="cannot use this GPU"):
        estimate(scan, at=[(32, 32, 32)], device="cuda")


def test_a_gpu_that_gives_no_numbers_hands_over_to_the_cpu(monkeypatch):
    runner, *_ = runner_with_gpu(monkeypatch, "auto", lambda size: None)
    monkeypatch.setattr(gpu, "_apply", lambda _, batch: np.full((len(batch), 2, 16, 16), np.nan))
    np.testing.assert_array_equal(runner(NETWORK, INPUTS), Runner("cpu")(NETWORK, INPUTS))
    assert "not numbers" in runner.warnings[0]


def test_an_overflow_on_the_cpu_is_an_error_and_not_a_scan_without_tumor():
    with pytest.raises(InputError, match="not numbers"):
        Runner("cpu")(NETWORK, np.full_like(INPUTS, np.inf))


def runner_with_gpu(monkeypatch, device, fault):
    """``fault`` gives the error, if any, that a batch of some size meets."""
    apply, sizes = partial(gpu._apply, device="cpu"), []

    def failing(network, batch):
        sizes.append(len(batch))
        if error := fault(len(batch)):
            raise error
        return apply(network, batch)

    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "mem_get_info", lambda: (2**30, 2**30))
    monkeypatch.setattr(gpu, "gpu_fault", lambda: None)
    monkeypatch.setattr(gpu, "_apply", failing)
    return Runner(device), sizes


@pytest.mark.parametrize(("fits", "tried"), [(2, [8, 4, 2, 2, 2, 2]), (0, [8, 4, 2, 1])])
def test_out_of_gpu_memory_falls_back_to_smaller_batches_then_the_cpu(monkeypatch, fits, tried):
    full = torch.cuda.OutOfMemoryError
    runner, sizes = runner_with_gpu(monkeypatch, "cuda", lambda size: size > fits and full)
    assert runner(NETWORK, INPUTS) == pytest.approx(Runner("cpu")(NETWORK, INPUTS), abs=1e-5)
    assert (sizes, runner.device == "cpu") == (tried, fits == 0)


def test_a_gpu_that_fails_later_hands_over_to_the_cpu_unless_it_was_asked_for(monkeypatch):
    error = RuntimeError("cuDNN error: CUDNN_STATUS_EXECUTION_FAILED")
    runner, _ = runner_with_gpu(monkeypatch, "auto", lambda size: error)
    assert runner(NETWORK, INPUTS) == pytest.approx(Runner("cpu")(NETWORK, INPUTS))
    assert "cuDNN" in runner.warnings[0]
    with pytest.raises(InputError, match="cuDNN"):
        Runner("cuda")(NETWORK, INPUTS)


@pytest.mark.parametrize(
    ("has_driver", "source", "warning"),
    [
        (False, "raise SystemExit", None),
        (True, "raise ModuleNotFoundError('absent', name='torch')", None),
        (True, "raise OSError('libtorch.so: cannot open')", "libtorch.so"),
    ],
)
def test_automatic_looks_for_torch_only_beside_a_driver_and_does_without_it(
    monkeypatch, tmp_path, has_driver, source, warning
):
    (tmp_path / "torch.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "torch")
    monkeypatch.setattr(devices, "has_cuda_driver", lambda: has_driver)
    device, warnings = devices.choose_device("auto")
    assert (device, [warning in text for text in warnings]) == ("cpu", [True] * bool(warning))
