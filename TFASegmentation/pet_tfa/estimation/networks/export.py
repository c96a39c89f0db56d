"""Trace a torch network into the graph that a CPU runs, so that each is defined only once."""

from __future__ import annotations

import operator

import numpy as np
import torch
from torch import fx, nn

from pet_tfa.estimation.networks.graph import INPUT, Node

_FUNCTIONS: dict[object, str] = {torch.relu_: "Relu", operator.add: "Add"}


def _operation(module: nn.Module) -> tuple[str, list[str], dict[str, float | list[int]]]:
    """ONNX's name for a module, the weights that it takes, and its attributes."""
    if isinstance(module, nn.modules.conv._ConvNd):
        attributes: dict[str, float | list[int]] = {
            "strides": list(module.stride),
            "pads": [int(side) for side in module.padding] * 2,
        }
        if max(module.kernel_size) > 1:
            attributes["dilations"] = list(module.dilation)
        if module.transposed:
            attributes["output_padding"] = list(module.output_padding)
        weights = ["weight"] if module.bias is None else ["weight", "bias"]
        return "ConvTranspose" if module.transposed else "Conv", weights, attributes
    if isinstance(module, nn.BatchNorm2d | nn.BatchNorm3d):
        weights = ["weight", "bias", "running_mean", "running_var"]
        return "BatchNormalization", weights, {"epsilon": module.eps}
    if isinstance(module, nn.AdaptiveAvgPool3d) and module.output_size == 1:
        return "GlobalAveragePool", [], {}
    raise TypeError(f"{module} cannot be exported.")


def exported_graph(network: nn.Module) -> list[Node]:
    """What the network does in evaluation mode. Weights go by their names in its state."""
    graph = []
    for step in fx.symbolic_trace(network).graph.nodes:
        inputs = [INPUT if each.op == "placeholder" else each.name for each in step.all_input_nodes]
        if step.op == "call_module":
            operation, weights, attributes = _operation(network.get_submodule(step.target))
            inputs += [f"{step.target}.{name}" for name in weights]
        elif step.op in ("placeholder", "output"):
            continue
        else:
            operation, attributes = _FUNCTIONS[step.target], {}
        graph.append(
            Node(operation=operation, inputs=inputs, output=step.name, attributes=attributes)
        )
    return graph


def exported_weights(network: nn.Module) -> dict[str, np.ndarray]:
    """A copy of the network's state."""
    return {name: value.cpu().numpy().copy() for name, value in network.state_dict().items()}
