"""Calibrating a model's volume intervals on its held-out tumors."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

from pet_tfa.estimation.boundary.intervals import COVERAGE, predictors
from pet_tfa_sim.training.scoring import PROMPTS, TumorScore

TAIL = (1 - COVERAGE) / 2
FEWEST_TUMORS = round(1 / TAIL) - 1
FOLDS = 5

SHRINKAGE = 4.0
"""Pulls the traits' weights to zero, so that a small cohort gives nearly one width for all."""

ROUNDING, QUANTILE_WEIGHT = 0.05, 2.0
"""Of the corner of the quantile loss, and that loss against the shrinkage."""


def _spread_weights(inputs: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Log-linear spread by the likelihood of a Student's t, so a few wild errors do not rule it."""

    def misfit(log_spread: np.ndarray) -> np.ndarray:
        return log_spread + 2.5 * np.log1p((errors * np.exp(-log_spread)) ** 2 / 4)

    start = np.r_[np.log(np.median(np.abs(errors)) + 1e-3), np.zeros(inputs.shape[1] - 1)]
    return _fitted(misfit, inputs, start)


def _side_weights(inputs: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """A row for each end, by quantile regression: a leak and a missed rim show in other ways."""
    both = _spread_weights(inputs, errors)
    usual = np.exp(inputs @ both)

    def misfit(sign: int, log_end: np.ndarray) -> np.ndarray:
        beyond = (sign * errors - np.exp(log_end)) / usual
        return (np.logaddexp(0, beyond / ROUNDING) * ROUNDING - TAIL * beyond) * QUANTILE_WEIGHT

    return np.array([_fitted(partial(misfit, sign), inputs, both) for sign in (-1, 1)])


def _fitted(
    misfit: Callable[[np.ndarray], np.ndarray], inputs: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """The weights of least ``misfit``, which gives a cost for each tumor from its own spread."""

    def cost(weights: np.ndarray) -> tuple[float, np.ndarray]:
        logs, shrunk = inputs @ weights, np.r_[0, weights[1:]]
        slopes = (misfit(logs + 1e-5) - misfit(logs - 1e-5)) / 2e-5
        total = misfit(logs).sum() + SHRINKAGE * shrunk @ shrunk
        return total, slopes @ inputs + 2 * SHRINKAGE * shrunk

    bounds = [(-7, 7)] * len(start)
    return optimize.minimize(cost, start, method="L-BFGS-B", jac=True, bounds=bounds).x


def _table(inputs: np.ndarray, errors: np.ndarray) -> dict[str, Any]:
    """Each error is scaled by spreads that were fitted without it; then take order statistics."""
    scaled, folds = np.empty((2, len(errors))), np.arange(len(errors)) % FOLDS
    for fold in range(FOLDS):
        out = folds == fold
        weights = _side_weights(inputs[~out], errors[~out])
        scaled[:, out] = errors[out] * np.exp(-weights @ inputs[out].T)
    scaled.sort()
    outside = math.floor((len(errors) + 1) * TAIL + 1e-9)
    return {
        "weights": _side_weights(inputs, errors).tolist(),
        "low": float(scaled[0, outside - 1]),
        "high": float(scaled[1, -outside]),
        "tumors": len(errors),
    }


def calibrate(scores: Sequence[TumorScore]) -> dict[str, dict[str, Any]]:
    """Cross-conformal limits of true over estimated volume, by prompt, as ``intervals`` reads them.

    They are for the boundary of a lesion as outlined, and not for a lobe more or less.
    A 90% interval needs at least 19 tumors; with fewer there is none.
    """
    tables = {}
    for prompt in PROMPTS:
        rows = [
            (predictors(score.traits), math.log(score.true_ml / score.estimated_ml))
            for score in scores
            if score.prompt == prompt and score.traits is not None and not score.merged
        ]
        if len(rows) >= FEWEST_TUMORS:
            tables[prompt] = _table(*map(np.array, zip(*rows, strict=True)))
    return tables
