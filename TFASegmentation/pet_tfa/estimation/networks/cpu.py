"""Running a network on the CPU, with ONNX Runtime."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from pet_tfa.errors import InputError
from pet_tfa.estimation.networks.graph import INPUT, onnx_bytes
from pet_tfa.estimation.networks.imports import first_line, require_onnx_runtime
from pet_tfa.estimation.networks.stored_network import Network
from pet_tfa.parallel import usable_cores

BATCH_PIXELS = 2**15
"""Larger batches fall out of the processor's cache and run slower."""

MOST_THREADS = 8

_FATAL_ONLY = 4
_sessions: WeakKeyDictionary[Any, Any] = WeakKeyDictionary()
_one_at_a_time = threading.Lock()
"""Held while a session is made, so that threads make each only once."""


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


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads)


if hasattr(os, "register_at_fork"):  # A forked process has none of the pool's threads.
    os.register_at_fork(after_in_child=_pool.cache_clear)


def _new_session(network: Network) -> Any:
    """Threads share the work on a body. Slices and windows are too small for that."""
    runtime, weights = require_onnx_runtime(), network.weights
    options, is_shared = runtime.SessionOptions(), network.kind in ("detector", "resolution")
    options.intra_op_num_threads = cpu_threads() if is_shared else 1
    options.add_session_config_entry("session.force_spinning_stop", "1")
    options.log_severity_level = _FATAL_ONLY  # Lesser faults are raised as well.
    return runtime.InferenceSession(
        onnx_bytes(network.kind, weights), options, providers=["CPUExecutionProvider"]
    )


@_as_our_errors()
def session(network: Network) -> Any:
    """The network, ready to run, with the weights that it had when it was first asked for."""
    with _one_at_a_time:
        if network not in _sessions:
            _sessions[network] = _new_session(network)
        return _sessions[network]


@_as_our_errors()
def cpu_logits(network: Network, inputs: np.ndarray) -> np.ndarray:
    """The outputs (items, outputs, ...) for float32 inputs (items, channels, ...)."""
    run, items = session(network).run, max(BATCH_PIXELS // inputs[0, 0].size, 1)
    options = require_onnx_runtime().RunOptions()
    if inputs[0, 0].size > BATCH_PIXELS:  # Give back the memory that a whole body took.
        options.add_run_config_entry("memory.enable_memory_arena_shrinkage", "cpu:0")
    threads = cpu_threads() if inputs.ndim == 4 else 1
    items = min(items, -(-len(inputs) // threads))
    batches = (inputs[first : first + items] for first in range(0, len(inputs), items))

    def apply(batch: np.ndarray) -> np.ndarray:
        return run(None, {INPUT: batch}, options)[0]

    outputs = _pool(threads).map(apply, batches) if threads > 1 else map(apply, batches)
    if not np.isfinite(logits := np.concatenate(list(outputs))).all():
        raise InputError(
            "The network gave values that are not numbers. Check the scan for extreme voxels, and "
            "a model of your own for a training that diverged."
        )
    return logits
