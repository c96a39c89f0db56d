"""Ordered-subset expectation maximisation for ordinary Poisson data."""

from __future__ import annotations

import torch

from pet_tfa_sim.scanner.blur import blur_matrix
from pet_tfa_sim.scanner.projector import Projector

_TINY = 1e-8


def osem(
    projector: Projector,
    counts: torch.Tensor,
    efficiency: torch.Tensor,
    scatter: torch.Tensor,
    iterations: int,
    resolution: tuple[float, float] = (0.0, 0.0),
) -> torch.Tensor:
    """Reconstruct f from counts ~ Poisson(e * B P f + s).

    For each subset, f <- f * P'B'(e * counts / (e * B P f + s)) / P'B'e.

    Args:
        projector: P.
        counts: Of shape (subsets, views, bins, slices).
        efficiency: e, of the same shape: sensitivity times attenuation.
        scatter: s, the expected scattered and random counts.
        iterations: Passes over all subsets.
        resolution: FWHM of the modelled blur B, in bins and in slices.

    Returns:
        The image as (rows, columns, slices).
    """
    subsets, _, bins, slices = counts.shape
    radial, axial = blur_matrix(bins, resolution[0]), blur_matrix(slices, resolution[1])

    def forward(image: torch.Tensor, subset: int) -> torch.Tensor:
        sinogram = projector.forward(image, subset)
        return radial @ sinogram @ axial.T if any(resolution) else sinogram

    def back(sinogram: torch.Tensor, subset: int) -> torch.Tensor:
        return projector.back(radial.T @ sinogram @ axial if any(resolution) else sinogram, subset)

    gains = [back(efficiency[s], s).add_(_TINY).reciprocal_() for s in range(subsets)]
    image = torch.full((*projector.shape, slices), 0.5)
    for _ in range(iterations):
        for s in range(subsets):
            expected = forward(image, s).mul_(efficiency[s]).add_(scatter[s]).add_(_TINY)
            ratio = (counts[s] * efficiency[s]).div_(expected)
            image.mul_(back(ratio, s)).mul_(gains[s]).clamp_(min=_TINY)
    return image
