"""Running a network on the CPU, with ONNX Runtime."""

from __future__ import annotations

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


def _session(network: Network) -> Any:
    if isinstance(network, StoredNetwork):
        graph, weights = network.graph, network.weights
    else:
        from pet_tfa.estimation.networks.export import exported_graph, exported_weights

        graph, weights = exported_graph(network), exported_weights(network)
    runtime = require_onnx_runtime()
    options = runtime.SessionOptions()
    options.intra_op_num_threads = min(usable_cores(), MOST_THREADS)
    options.log_severity_level = _FATAL_ONLY  # Lesser faults are raised as well.
    return runtime.InferenceSession(
        onnx_bytes(graph, weights), options, providers=["CPUExecutionProvider"]
    )


def cpu_logits(network: Network, inputs: np.ndarray) -> np.ndarray:
    """The outputs (items, outputs, ...) for float32 inputs (items, channels, ...)."""
    items = max(BATCH_PIXELS // inputs[0, 0].size, 1)
    try:
        if network not in _sessions:
            _sessions[network] = _session(network)
        batches = (inputs[first : first + items] for first in range(0, len(inputs), items))
        return np.concatenate([_sessions[network].run(None, {INPUT: x})[0] for x in batches])
    except Exception as error:
        if not type(error).__module__.startswith("onnxruntime"):  # They share no base class.
            raise
        if "alloc" in str(error):
            raise MemoryError(first_line(error)) from error
        raise InputError(f"The model's network cannot be run ({first_line(error)}).") from error
