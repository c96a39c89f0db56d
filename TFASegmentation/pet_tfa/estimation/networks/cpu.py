"""Running a network on the CPU, with ONNX Runtime."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from pet_tfa.errors import InputError
from pet_tfa.estimation.networks.graph import INPUT, onnx_bytes
from pet_tfa.estimation.networks.imports import first_line, require_onnx_runtime
from pet_tfa.estimation.networks.stored_network import Network, StoredNetwork
from pet_tfa.parallel import usable_cores

BATCH_PIXELS = 2**15
"""Larger batches fall out of the processor's cache and run slower."""

MOST_THREADS = 8

_FATAL_ONLY = 4
_sessions: WeakKeyDictionary[Any, Any] = WeakKeyDictionary()


def cpu_threads() -> int:
    """How many threads run networks."""
    return min(usable_cores(), MOST_THREADS)


@contextmanager
def _as_our_errors() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if not type(error).__module__.startswith("onnxruntime"):  # They share no base class.
            raise
        if "alloc" in str(error):
            raise MemoryError(first_line(error)) from error
        raise InputError(f"The model's network cannot be run ({first_line(error)}).") from error


def _onnx_model(network: Network) -> bytes:
    if isinstance(network, StoredNetwork):
        return onnx_bytes(network.graph, network.weights)
    from pet_tfa.estimation.networks.export import exported_graph, exported_weights

    return onnx_bytes(exported_graph(network), exported_weights(network))


@_as_our_errors()
def session(network: Network) -> Any:
    """The network, ready to run, with the weights that it had when it was first asked for."""
    if network not in _sessions:
        runtime = require_onnx_runtime()
        options = runtime.SessionOptions()
        options.intra_op_num_threads = cpu_threads()
        options.log_severity_level = _FATAL_ONLY  # Lesser faults are raised as well.
        _sessions[network] = runtime.InferenceSession(
            _onnx_model(network), options, providers=["CPUExecutionProvider"]
        )
    return _sessions[network]


@_as_our_errors()
def cpu_logits(network: Network, inputs: np.ndarray) -> np.ndarray:
    """The outputs (items, outputs, ...) for float32 inputs (items, channels, ...)."""
    run, items = session(network).run, max(BATCH_PIXELS // inputs[0, 0].size, 1)
    options = require_onnx_runtime().RunOptions()
    if inputs[0, 0].size > BATCH_PIXELS:  # Give back the memory that a whole body took.
        options.add_run_config_entry("memory.enable_memory_arena_shrinkage", "cpu:0")
    batches = (inputs[first : first + items] for first in range(0, len(inputs), items))
    return np.concatenate([run(None, {INPUT: batch}, options)[0] for batch in batches])
