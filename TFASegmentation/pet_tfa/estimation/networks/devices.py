"""Which device runs the networks. torch is imported only where a GPU may be."""

from __future__ import annotations

import ctypes
import sys
from functools import cache

from pet_tfa.errors import InputError
from pet_tfa.estimation.networks.imports import require_torch


@cache
def has_cuda_driver() -> bool:
    """Whether NVIDIA's driver is installed."""
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


def unusable_gpu(fault: str) -> InputError:
    """The refusal for a user who asked for the GPU."""
    return InputError(f"PyTorch cannot use this GPU ({fault}). Use the cpu or auto device.")


def choose_device(name: str) -> tuple[str, list[str]]:
    """Resolve "auto", "cpu" or "cuda", with a warning if "auto" passes over a faulty GPU."""
    if name not in ("auto", "cpu", "cuda"):
        raise InputError(f"The device must be auto, cpu or cuda, not {name!r}.")
    if name == "cpu" or (name == "auto" and not (sys.modules.get("torch") or has_cuda_driver())):
        return "cpu", []
    try:
        torch = require_torch("to use a GPU")
    except InputError as error:
        if name == "cuda":
            raise
        is_absent = getattr(error.__cause__, "name", None) == "torch"  # By the user's choice.
        return "cpu", [] if is_absent else [f"The CPU ran, as {error}"]
    if not torch.cuda.is_available():
        if name == "cuda":
            raise InputError(
                "CUDA was asked for, but torch finds no GPU. Use the cpu or auto device."
            )
        return "cpu", []

    from pet_tfa.estimation.networks.gpu import gpu_fault

    if (fault := gpu_fault()) is None:
        return "cuda", []
    if name == "cuda":
        raise unusable_gpu(fault)
    return "cpu", [f"PyTorch cannot use this GPU ({fault}), so the CPU ran."]
