"""The networks. Those that map tumors give two logits a voxel: background, then tumor."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor, nn

from pet_tfa.estimation.networks.architecture import (
    Architecture,
    BoundaryArchitecture,
    ResolutionArchitecture,
    SelectorArchitecture,
)


class Layer(nn.Module):
    """A convolution, batch normalisation and ReLU."""

    def __init__(self, convolution: nn.modules.conv._ConvNd) -> None:
        super().__init__()
        self.convolution = convolution
        norm = nn.BatchNorm2d if len(convolution.kernel_size) == 2 else nn.BatchNorm3d
        self.norm = norm(convolution.out_channels)

    def forward(self, features: Tensor) -> Tensor:
        return torch.relu_(self.norm(self.convolution(features)))


class EncoderDecoder(nn.Module):
    """Layers in a row. ``skips`` maps a layer's number, from 1, to the one added to its output."""

    def __init__(self, kind: str, layers: list[nn.Module], skips: dict[int, int]) -> None:
        super().__init__()
        self.layers = nn.ModuleList(layers)
        self.kind, self.skips = kind, skips

    @property
    def weights(self) -> dict[str, np.ndarray]:
        """Its state, as a model file holds it."""
        return {name: each.cpu().contiguous().numpy() for name, each in self.state_dict().items()}

    def forward(self, features: Tensor) -> Tensor:
        kept: dict[int, Tensor] = {}
        for number, layer in enumerate(self.layers, start=1):
            features = layer(features)
            if number in self.skips:
                features = features + kept.pop(self.skips[number])
            elif number in self.skips.values():
                kept[number] = features
        return features


def boundary_network(channels: int, width: int) -> EncoderDecoder:
    """The 15 layers of Liu et al. 2021, table A1. Image sides must be multiples of 8."""

    def conv(before: int, after: int, stride: int = 1) -> Layer:
        return Layer(nn.Conv2d(before, after, 3, stride, padding=1, bias=False))

    def up(before: int, after: int) -> Layer:
        return Layer(nn.ConvTranspose2d(before, after, 3, 2, 1, output_padding=1, bias=False))

    a, b, c, d = width, 2 * width, 4 * width, 8 * width
    encoder = [conv(channels, a), conv(a, a, 2), conv(a, b), conv(b, b, 2), conv(b, c)]
    bottom = [conv(c, c, 2), conv(c, d), conv(d, d)]
    decoder = [up(d, c), conv(c, c), up(c, b), conv(b, b), up(b, a), conv(a, a)]
    output = nn.Conv2d(a, 2, 3, padding=1)
    return EncoderDecoder("boundary", [*encoder, *bottom, *decoder, output], {9: 5, 11: 3, 13: 1})


def _u_net(
    kind: str, stem: nn.Conv3d, middle: int, output: nn.modules.conv._ConvNd
) -> EncoderDecoder:
    """Four levels below a stem that halves the volume. Its sides must be multiples of 16."""

    def conv(before: int, after: int, stride: int = 1) -> Layer:
        return Layer(nn.Conv3d(before, after, 3, stride, padding=1, bias=False))

    def up(before: int, after: int) -> Layer:
        return Layer(nn.ConvTranspose3d(before, after, 2, 2, bias=False))

    a, b, c = stem.out_channels, middle, 2 * middle
    encoder = [Layer(stem), conv(a, a), conv(a, b, 2), conv(b, b), conv(b, c, 2), conv(c, c)]
    bottom = [conv(c, c, 2), conv(c, c)]
    decoder = [up(c, c), conv(c, c), up(c, b), conv(b, b), up(b, a), conv(a, a)]
    return EncoderDecoder(kind, [*encoder, *bottom, *decoder, output], {9: 6, 11: 4, 13: 2})


def detector_network(channels: int, width: int, outputs: int) -> EncoderDecoder:
    """A 3-D U-net with output at half its input's resolution."""
    stem = nn.Conv3d(channels, width, 4, 2, padding=1, bias=False)
    # Dilation changes no number here, but without it one thread of torch takes a slow path.
    return _u_net("detector", stem, 3 * width, nn.Conv3d(width, outputs, 1, dilation=2))


def selector_network(channels: int, width: int) -> EncoderDecoder:
    """A 3-D U-net with output for each of its input's cells."""
    stem = nn.Conv3d(channels, width, 2, 2, bias=False)
    return _u_net("selector", stem, 2 * width, nn.ConvTranspose3d(width, 2, 2, 2))


def resolution_network(channels: int, width: int) -> EncoderDecoder:
    """From a cube to two numbers: ln FWHM, and the logarithm of its variance."""

    def conv(before: int, after: int, size: int, stride: int = 1) -> Layer:
        return Layer(nn.Conv3d(before, after, size, stride, bias=False))

    a, b, c = width, 2 * width, 4 * width
    encoder = [conv(channels, a, 3), conv(a, b, 2, 2), conv(b, b, 3), conv(b, c, 3), conv(c, c, 1)]
    return EncoderDecoder(
        "resolution", [*encoder, nn.AdaptiveAvgPool3d(1), conv(c, c, 1), nn.Conv3d(c, 2, 1)], {}
    )


def build_network(architecture: Architecture) -> EncoderDecoder:
    """An untrained network."""
    if isinstance(architecture, BoundaryArchitecture):
        return boundary_network(architecture.channels, architecture.width)
    if isinstance(architecture, ResolutionArchitecture):
        return resolution_network(architecture.channels, architecture.width)
    if isinstance(architecture, SelectorArchitecture):
        return selector_network(architecture.channels, architecture.width)
    return detector_network(architecture.channels, architecture.width, sum(architecture.outputs))


def channels_last(dimensions: int) -> torch.memory_format:
    """The memory layout in which convolutions of tensors with this many axes run fastest."""
    return torch.channels_last if dimensions == 4 else torch.channels_last_3d
