"""Fuzzy local information C-means (Krinidis and Chatzis 2010)."""

from __future__ import annotations

import numpy as np

from pet_tfa.estimation.classical.neighbours import main_piece, neighbour_distances, neighbour_sum

MAX_ITERATIONS = 100
TOLERANCE = 1e-3


def _memberships(costs: np.ndarray, fuzzifier: float) -> np.ndarray:
    costs = costs + np.float32(1e-12)
    shares = (costs.min(0) / costs) ** (1 / (fuzzifier - 1))
    return shares / shares.sum(0)


def flicm(
    image: np.ndarray,
    spacing_mm: np.ndarray,
    *,
    fuzzifier: float = 2.0,
    power: float = 0.5,
    level: float = 0.5,
) -> np.ndarray:
    """Cluster the voxels into background and tumor.

    Voxel i belongs to cluster k in proportion to ((x_i - v_k)^2 + G_ki)^(-1 / (m - 1)), where v_k
    is the cluster's centre and G_ki = sum over neighbours j of
    (1 - u_kj)^m (x_j - v_k)^2 / (1 + distance to j), u being the memberships.

    Args:
        image: The box, scaled to a maximum of 1.
        spacing_mm: Voxel size along each axis.
        fuzzifier: m.
        power: x is the image to this power. Below 1, hot spots pull the tumor's centre up less.
        level: The membership from which a voxel is tumor.
    """
    values = image**power
    weights = 1 / (1 + neighbour_distances(spacing_mm))
    axes = tuple(range(1, image.ndim + 1))
    middle = values.mean()
    centres = np.array([values[values <= middle].mean(), values.max() / 2 + middle / 2])
    squares = (values - np.expand_dims(centres, axes)) ** 2
    memberships = _memberships(squares, fuzzifier)
    for _ in range(MAX_ITERATIONS):
        pull = memberships**fuzzifier
        centres = (pull * values).sum(axes) / np.maximum(pull.sum(axes), 1e-12)
        squares = (values - np.expand_dims(centres, axes)) ** 2
        local = neighbour_sum((1 - memberships) ** fuzzifier * squares, weights)
        before, memberships = memberships, _memberships(squares + local, fuzzifier)
        if np.abs(memberships - before).max() < TOLERANCE:
            break
    return main_piece(memberships[centres.argmax()] >= level, image)
