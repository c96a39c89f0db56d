"""What the boundary network is told, in training and in use: ``xp`` is torch or numpy."""

from __future__ import annotations

from typing import Any, NamedTuple

from pet_tfa.estimation.selection.window import REACH, Array
from pet_tfa.gaussian import FWHM_PER_SIGMA

PREPROCESSING = (
    "u = image / reference, the reference being 1.25 sum(image^2) / sum(image) in the rough mask. "
    "Channels: min(u, 2.5) for each slice; if prompted, also 1 + ln(u + 0.02) / 2 for each slice, "
    "ln(voxel size / 3.5 mm) along three axes, 1 where the softened mask is over 0.03, that mask, "
    "2 ln(FWHM / 6 mm), -sigma^2 times the Laplacian of u within +-1.5, and 1 where rows run along "
    "the body."
)


class Slices(NamedTuple):
    """Float32 arrays, with an item for each slice that is to be estimated.

    Attributes:
        stacks: (items, depth, rows, columns): it and its neighbours, over the ``reference``.
        soft_mask: (items, rows, columns): see ``softened``.
        spacing_mm: (items, 3): between slices, rows and columns.
        resolution_mm: (items): the image's effective FWHM.
        is_axial: If not, the rows run along the body.
    """

    stacks: Array
    soft_mask: Array
    spacing_mm: Array
    resolution_mm: Array
    is_axial: bool


def reference(uptake: Array, masks: Array) -> Array:
    """For each window, about the peak in its mask, but steady under noise. It cancels the units."""
    inside = uptake.clip(0, None) * masks
    return 1.25 * (inside**2).sum((1, 2, 3)) / inside.sum((1, 2, 3)).clip(1e-30, None) + 1e-30


def encode_slices(xp: Any, slices: Slices, prompted: bool) -> Array:
    """The network's input, (items, channels, rows, columns), as ``PREPROCESSING`` describes."""
    relative, soft = slices.stacks.clip(0, None), slices.soft_mask[:, None]
    linear = relative.clip(0, 2.5)
    if not prompted:
        return linear
    ones = xp.ones_like(soft)
    spacing_mm, resolution_mm = slices.spacing_mm, slices.resolution_mm[:, None]
    channels = [
        linear,
        1 + xp.log(relative + 0.02) / 2,
        ones * xp.log(spacing_mm / 3.5)[:, :, None, None],
        ones * (soft > REACH),
        soft,
        ones * 2 * xp.log(resolution_mm / 6)[:, :, None, None],
        _hidden_detail(xp, linear, resolution_mm / FWHM_PER_SIGMA / spacing_mm)[:, None],
        ones * (not slices.is_axial),
    ]
    return xp.concatenate(channels, 1)


def _hidden_detail(xp: Any, stacks: Array, sigmas: Array) -> Array:
    """To first order, what a blur of these sigmas in voxels took from the middle slices.

    Differences in fine voxels are taken two apart, so that they do not amplify the noise.
    """
    half = stacks.shape[1] // 2
    middle, detail = stacks[:, half], 0 * stacks[:, half]

    def curvature(axis: int, step: int) -> Array:
        if axis:
            sides = xp.roll(middle, step, axis) + xp.roll(middle, -step, axis)
        else:
            sides = stacks[:, half - min(step, half)] + stacks[:, half + min(step, half)]
        return (2 * middle - sides) / step**2

    for axis in range(3):
        sigma = sigmas[:, axis, None, None]
        detail += sigma**2 * xp.where(sigma < 1.5, curvature(axis, 1), curvature(axis, 2))
    return detail.clip(-1.5, 1.5)
