"""A Gaussian mixture with a Markov random field on its labels (after Layer et al. 2015)."""

from __future__ import annotations

import numpy as np
from scipy.special import softmax

from pet_tfa.estimation.classical.neighbours import (
    main_piece,
    neighbour_distances,
    neighbour_sum,
    smoothed,
)

MAX_ITERATIONS = 60
TOLERANCE = 1e-3
SMALLEST_VARIANCE = 1e-5


def _first_labels(values: np.ndarray, classes: int) -> np.ndarray:
    """Equal steps of intensity, as (classes, ...) zeros and ones."""
    steps = np.linspace(values.min(), values.max(), classes + 1)[1:-1]
    labels = np.digitize(values, steps)
    return np.stack([labels == number for number in range(classes)]).astype(np.float32)


def mrf_gmm(
    image: np.ndarray,
    spacing_mm: np.ndarray,
    *,
    classes: int = 2,
    coupling: float = 4.0,
    power: float = 0.5,
    pooling: float = 1.0,
) -> np.ndarray:
    """Fit the mixture by mean-field expectation maximisation, and take its brightest class.

    Voxel i belongs to class k in proportion to N(x_i; mean_k, variance_k) exp(b n_ki), where n_ki
    is the mean membership of its neighbours in that class, weighted by inverse distance.

    Args:
        image: The box, scaled to a maximum of 1.
        spacing_mm: Voxel size along each axis.
        classes: The tumor, and one or more kinds of background.
        coupling: b, the strength of the Potts prior.
        power: x is the image to this power; 0.5 evens out Poisson noise.
        pooling: Share of each class's variance that is common to all classes. Without it the wide
            tumor class also claims the blurred rim.
    """
    values = image**power
    weights = 1 / neighbour_distances(spacing_mm)
    weights /= weights.sum()
    axes = tuple(range(1, image.ndim + 1))
    memberships = _first_labels(smoothed(values, spacing_mm, spacing_mm[-1]), int(classes))
    for _ in range(MAX_ITERATIONS):
        sizes = np.maximum(memberships.sum(axes, keepdims=True), 1e-6)
        means = (memberships * values).sum(axes, keepdims=True) / sizes
        squares = (values - means) ** 2
        spread = (memberships * squares).sum(axes, keepdims=True)
        variances = pooling * spread.sum() / values.size + (1 - pooling) * spread / sizes
        variances = np.maximum(variances, SMALLEST_VARIANCE)
        likelihood = -0.5 * (squares / variances + np.log(variances))
        prior = coupling * neighbour_sum(memberships, weights)
        before, memberships = memberships, softmax(likelihood + prior, axis=0)
        if np.abs(memberships - before).max() < TOLERANCE:
            break
    return main_piece(memberships.argmax(0) == means.argmax(), image)
