"""The network that a training run starts from."""

from __future__ import annotations

import torch

from pet_tfa.estimation.networks.architecture import Architecture
from pet_tfa.estimation.networks.layers import EncoderDecoder, build_network
from pet_tfa.estimation.networks.model_file import Model


def scale_log_odds(network: EncoderDecoder, factor: float) -> None:
    """Multiply a network's output in place; above 1, its maps become crisper."""
    for parameter in network.layers[-1].parameters():
        parameter.data *= factor


def average_with(network: EncoderDecoder, other: EncoderDecoder) -> None:
    """Move a network's weights half way to those of an earlier stage of its own training."""
    theirs = other.state_dict()
    for name, weights in network.state_dict().items():
        if weights.is_floating_point():
            weights.lerp_(theirs[name], 0.5)


def starting_network(architecture: Architecture, start: Model | None, seed: int) -> EncoderDecoder:
    """A new network, or a copy of ``start`` with its sharpening undone.

    Of the input and output channels it keeps those that both have. New inputs start unused.
    """
    torch.manual_seed(seed)
    network = build_network(architecture)
    if start is not None:
        weights, fresh = dict(start.network.state_dict()), network.state_dict()
        first = next(iter(fresh))
        shared = min(weights[first].shape[1], fresh[first].shape[1])
        weights[first] = torch.cat([weights[first][:, :shared], 0 * fresh[first][:, shared:]], 1)
        for name in list(fresh)[-2:]:
            shared = min(len(weights[name]), len(fresh[name]))
            weights[name] = torch.cat([weights[name][:shared], fresh[name][shared:]])
        network.load_state_dict(weights)
        scale_log_odds(network, 1 / start.card.get("training", {}).get("sharpen", 1))
    return network
