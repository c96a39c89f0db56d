"""A network as a list of ONNX operations, and the bytes that ONNX Runtime takes.

A model file holds the list as JSON, and not ONNX's own format, which can name other files and
libraries to load. The bytes are put together here because importing the ``onnx`` package takes
as long as an estimate. Field numbers are those of ``onnx.proto``.
"""

from __future__ import annotations

import struct
from collections.abc import Mapping, Sequence
from typing import TypedDict

import numpy as np

from pet_tfa.errors import InputError

INPUT = "input"
OPERATIONS = ("Conv", "ConvTranspose", "BatchNormalization", "Relu", "Add", "GlobalAveragePool")

_IR_VERSION, _OPSET = 8, 17
_FLOAT, _INTEGERS = 1, 7


class Node(TypedDict):
    """An operation on the ``INPUT``, on weights or on earlier outputs, each given by its name."""

    operation: str
    inputs: list[str]
    output: str
    attributes: dict[str, float | list[int]]


def _varint(number: int) -> bytes:
    if number < 0:
        raise ValueError("No size in a graph is negative.")
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)


def _field(number: int, *values: int | float | str | bytes) -> bytes:
    """A protocol buffer's field, once for each value."""
    pieces = []
    for value in values:
        if isinstance(value, int):
            pieces += [_varint(number << 3), _varint(value)]
        elif isinstance(value, float):
            pieces += [_varint(number << 3 | 5), struct.pack("<f", value)]
        else:
            data = value.encode() if isinstance(value, str) else value
            pieces += [_varint(number << 3 | 2), _varint(len(data)), data]
    return b"".join(pieces)


def _attribute(name: str, value: float | list[int]) -> bytes:
    if isinstance(value, list):
        return _field(1, name) + _field(8, *map(int, value)) + _field(20, _INTEGERS)
    return _field(1, name) + _field(2, float(value)) + _field(20, _FLOAT)


def _node(node: Node) -> bytes:
    if node["operation"] not in OPERATIONS:
        raise InputError(f"its graph has the unknown operation {node['operation']}")
    names = _field(1, *map(str, node["inputs"])) + _field(2, str(node["output"]))
    attributes = (_attribute(*pair) for pair in node["attributes"].items())
    return names + _field(4, node["operation"]) + _field(5, *attributes)


def _tensor(name: str, values: np.ndarray) -> bytes:
    head = _field(1, *values.shape) + _field(2, _FLOAT) + _field(8, name)
    return head + _field(9, values.astype("<f4").tobytes())


def _of_any_shape(name: str) -> bytes:
    return _field(1, name) + _field(2, _field(1, _field(1, _FLOAT)))


def onnx_bytes(graph: Sequence[Node], weights: Mapping[str, np.ndarray]) -> bytes:
    """An ONNX model with its weights inside, whose output is the last node's."""
    used = {name for node in graph for name in node["inputs"]}
    body = _field(1, *map(_node, graph)) + _field(2, "network")
    body += _field(5, *(_tensor(*pair) for pair in weights.items() if pair[0] in used))
    body += _field(11, _of_any_shape(INPUT)) + _field(12, _of_any_shape(str(graph[-1]["output"])))
    return _field(1, _IR_VERSION) + _field(7, body) + _field(8, _field(2, _OPSET))
