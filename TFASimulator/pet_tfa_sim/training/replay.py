"""Training steps as CUDA graphs: a small network's step is thousands of very short kernels."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable

import torch

WARM_UPS = 3
"""cuDNN must have chosen its kernels, and the optimiser made its state."""


class Replayer:
    """Records a function once for each set of arguments, and from then on replays that."""

    def __init__(self, step: Callable[..., torch.Tensor]) -> None:
        self._step, self._calls = step, Counter[Hashable]()
        self._recorded: dict[Hashable, tuple[torch.cuda.CUDAGraph, torch.Tensor]] = {}
        self._stream, self._memory = torch.cuda.Stream(), torch.cuda.graph_pool_handle()

    def __call__(self, *arguments: Hashable) -> torch.Tensor:
        """The result, which the next call may overwrite."""
        self._calls[arguments] += 1
        if self._calls[arguments] <= WARM_UPS:
            torch.cuda.synchronize()
            with torch.cuda.stream(self._stream):
                result = self._step(*arguments)
            torch.cuda.synchronize()
            return result
        if arguments not in self._recorded:
            with torch.cuda.graph(graph := torch.cuda.CUDAGraph(), self._memory, self._stream):
                self._recorded[arguments] = graph, self._step(*arguments)
        graph, result = self._recorded[arguments]
        graph.replay()
        return result
