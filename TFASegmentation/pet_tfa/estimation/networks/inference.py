"""Running a network on the device that was chosen."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit

from pet_tfa.estimation.networks.cpu import cpu_logits, cpu_threads
from pet_tfa.estimation.networks.devices import choose_device, unusable_gpu
from pet_tfa.estimation.networks.imports import first_line
from pet_tfa.estimation.networks.stored_network import Network, as_module

if TYPE_CHECKING:
    from pet_tfa.estimation.networks.gpu import Gpu


class Runner:
    """Applies networks. It moves to the CPU when the GPU's memory is too small.

    With the "auto" device, it also moves there if the GPU fails in any other way.

    Attributes:
        device: "cpu" or "cuda".
        warnings: Why a GPU that is there was not used to the end.
    """

    def __init__(self, device: str = "auto") -> None:
        self.device, self.warnings = choose_device(device)
        self._needs_gpu = device == "cuda"
        self._gpu: Gpu | None = None

    @property
    def threads(self) -> int:
        """How many threads may call it at once."""
        return cpu_threads() if self.device == "cpu" else 1

    def __call__(self, network: Network, inputs: np.ndarray) -> np.ndarray:
        """The tumor share for float32 inputs of shape (items, channels, ...)."""
        logits = self.logits(network, inputs)
        return expit(logits[:, 1] - logits[:, 0])

    def logits(self, network: Network, inputs: np.ndarray) -> np.ndarray:
        """All of the network's outputs, of shape (items, outputs, ...)."""
        if self.device == "cuda":
            from pet_tfa.estimation.networks.gpu import Gpu

            try:
                self._gpu = self._gpu or Gpu()
                return self._gpu.logits(as_module(network), inputs)
            except MemoryError:
                reason = "The GPU ran out of memory"
            except RuntimeError as error:
                if self._needs_gpu:
                    raise unusable_gpu(first_line(error)) from error
                reason = f"The GPU failed ({first_line(error)})"
            self.device = "cpu"
            self.warnings.append(f"{reason}, so the CPU finished the estimate.")
        return cpu_logits(network, inputs)
