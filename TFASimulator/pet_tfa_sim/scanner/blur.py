"""Gaussian blur along one axis, as a matrix that may also bin fine cells into coarse ones."""

from __future__ import annotations

import numpy as np
import torch
from scipy.special import ndtr

from pet_tfa.gaussian import FWHM_PER_SIGMA, NARROWEST_SAMPLED_SIGMA


def blur_matrix(size: int, fwhm: float, splits: int = 1, shift: float = 0.0) -> torch.Tensor:
    """The (size, size * splits) matrix from the means of fine cells to those of blurred cells.

    ``fwhm`` is in coarse cells. With ``splits`` above 1 the Gaussian is integrated over each coarse
    cell, so the place of a source within its cell shows in the neighbours. With 1 the kernel has
    the Gaussian's variance even where it is narrower than a cell. Rows sum to 1: the object is
    taken to go on beyond both ends. ``shift`` moves it, by coarse cells.
    """
    sigma = max(fwhm / FWHM_PER_SIGMA, 1e-4)
    centres = np.clip(np.arange(size) - shift, 0, size - 1)
    offsets = centres[:, None] - ((np.arange(size * splits) + 0.5) / splits - 0.5)
    if splits > 1:
        weights = ndtr((offsets + 0.5) / sigma) - ndtr((offsets - 0.5) / sigma)
    elif sigma < NARROWEST_SAMPLED_SIGMA:
        weights = (offsets == 0) * (1 - sigma**2) + (np.abs(offsets) == 1) * sigma**2 / 2
    else:
        weights = np.exp(-0.5 * (offsets / sigma) ** 2)
    weights[weights < 1e-6] = 0
    return torch.from_numpy((weights / weights.sum(1, keepdims=True)).astype(np.float32))
