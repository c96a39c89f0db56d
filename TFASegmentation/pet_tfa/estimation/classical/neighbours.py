"""What the methods that look at neighbouring voxels share."""

from __future__ import annotations

import numpy as np
from scipy import ndimage


def neighbour_distances(spacing_mm: np.ndarray) -> np.ndarray:
    """Distance from a voxel to those around it, in pixel widths; infinite to itself."""
    offsets = np.moveaxis(np.indices((3,) * len(spacing_mm)) - 1, 0, -1)
    distances = np.linalg.norm(offsets * spacing_mm / spacing_mm[-1], axis=-1)
    return np.where(distances > 0, distances, np.inf)


def neighbour_sum(maps: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each class's map (first axis), the weighted sum over every voxel's neighbours."""
    return ndimage.correlate(maps, weights[None], mode="nearest")


def smoothed(image: np.ndarray, spacing_mm: np.ndarray, sigma_mm: float) -> np.ndarray:
    """The image under a Gaussian filter."""
    return ndimage.gaussian_filter(image, sigma_mm / spacing_mm, mode="nearest")


def main_piece(mask: np.ndarray, image: np.ndarray) -> np.ndarray:
    """The connected part of a mask that the box was drawn around, with its cavities filled.

    That is the part with the most uptake, counting uptake less towards the sides of the box.
    """
    labels, count = ndimage.label(mask)
    if not count:
        return mask
    axes = np.ix_(*((np.arange(size) + 0.5) / size * 2 - 1 for size in mask.shape))
    central = np.exp(-4 * sum(axis**2 for axis in axes))
    uptake = np.bincount(labels[mask], (image * central)[mask])
    return ndimage.binary_fill_holes(labels == 1 + uptake[1:].argmax())
