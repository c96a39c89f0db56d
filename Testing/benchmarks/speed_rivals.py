"""For speed.py: two other networks. They are untrained, which changes nothing about their time."""

import math
import time
from functools import partial
from itertools import pairwise

import numpy as np
import torch
from torch import nn

from pet_tfa.estimation.networks.architecture import PAPER
from pet_tfa.estimation.networks.layers import build_network

PLAIN_BATCH = 4
UNET_FEATURES = (32, 64, 128, 256, 320, 320)


class UNet(nn.Module):
    """The shape of nnU-Net's default 3-D network: six levels, 31 million weights."""

    def __init__(self):
        super().__init__()

        def block(before, after, stride=1):
            return nn.Sequential(
                *(nn.Conv3d(before, after, 3, stride, 1), nn.InstanceNorm3d(after, affine=True)),
                nn.LeakyReLU(inplace=True),
                *(nn.Conv3d(after, after, 3, 1, 1), nn.InstanceNorm3d(after, affine=True)),
                nn.LeakyReLU(inplace=True),
            )

        steps = list(pairwise(UNET_FEATURES))
        self.first = block(1, UNET_FEATURES[0])
        self.downs = nn.ModuleList(block(fine, coarse, 2) for fine, coarse in steps)
        self.ups = nn.ModuleList(nn.ConvTranspose3d(c, f, 2, 2) for f, c in reversed(steps))
        self.merges = nn.ModuleList(block(2 * fine, fine) for fine, _ in reversed(steps))
        self.last = nn.Conv3d(UNET_FEATURES[0], 2, 1)

    def forward(self, image):
        levels = [self.first(image)]
        for down in self.downs:
            levels.append(down(levels[-1]))
        features = levels.pop()
        for up, merge in zip(self.ups, self.merges, strict=True):
            features = merge(torch.cat([up(features), levels.pop()], 1))
        return self.last(features)


def seconds(action):
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


@torch.inference_mode()
def plain_network(values, device="cpu"):
    """The paper's network on every slice, and nothing else: no start-up, reading or writing."""
    network = build_network(PAPER).eval().to(device)
    padding = [(0, 0), *((0, -size % 8) for size in values.shape[1:])]
    batches = torch.from_numpy(np.pad(values, padding))[:, None].split(PLAIN_BATCH)
    network(batches[0].to(device)).cpu()
    return {"seconds": seconds(lambda: [network(b.to(device)).softmax(1).cpu() for b in batches])}


@torch.inference_mode()
def sliding_unet(shape, window):
    """One window, scaled by the number that half overlap needs; no mirroring, one fold."""
    network = UNet().eval()
    network(torch.zeros(1, 1, 64, 32, 32))
    one = seconds(partial(network, torch.rand(1, 1, window, window, window)))
    windows = math.prod(math.ceil(max(size - window, 0) / (window / 2)) + 1 for size in shape)
    weights = sum(weight.numel() for weight in network.parameters())
    return {"seconds": one * windows, "windows": windows, "weights": weights}
