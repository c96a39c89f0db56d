"""Agreement of two fraction maps, by the metrics of Liu et al. 2021."""

from __future__ import annotations

from dataclasses import asdict, dataclass

import numpy as np
from numpy.typing import ArrayLike

from pet_tfa.errors import InputError
from pet_tfa.grid import Grid
from pet_tfa.measurement.distance import hausdorff_95_mm

__all__ = ["FuzzyOverlap", "Overlap", "compare", "fuzzy_overlap"]

_ROUNDING = 1e-3


@dataclass(frozen=True)
class FuzzyOverlap:
    """How an estimate e agrees with a reference r. Sums run over voxels; counts are in voxels.

    Attributes:
        tp: sum(min(e, r)).
        fp: sum(max(e - r, 0)).
        fn: sum(max(r - e, 0)).
        tn: sum(min(1 - e, 1 - r)).
        dsc: Dice, 2 TP / (2 TP + FP + FN); 1 if both maps are empty.
        jsc: Jaccard, TP / (TP + FP + FN); 1 if both maps are empty.
        pixel_emse: sum((e - r)^2). Its mean over images is the paper's pixel-wise EMSE.
        normalized_area_emse: (sum(e) - sum(r))^2 / sum(r)^2; 0 if both maps are empty, and None
            if only the reference is.
    """

    tp: float
    fp: float
    fn: float
    tn: float
    dsc: float
    jsc: float
    pixel_emse: float
    normalized_area_emse: float | None


@dataclass(frozen=True)
class Overlap(FuzzyOverlap):
    """`FuzzyOverlap` with the measures that need a grid.

    Attributes:
        estimate_ml: Sum of the estimate's fractions times the voxel volume.
        reference_ml: The same for the reference.
        volume_error: (estimate_ml - reference_ml) / reference_ml; 0 if both maps are empty, and
            None if only the reference is.
        hd95_mm: 95% Hausdorff distance; 0 if both maps are empty, and None if one is.
    """

    estimate_ml: float
    reference_ml: float
    volume_error: float | None
    hd95_mm: float | None


def fuzzy_overlap(estimate: ArrayLike, reference: ArrayLike) -> FuzzyOverlap:
    """Score two arrays of fractions in [0, 1], of equal shape and any dimension.

    Example:
        >>> fuzzy_overlap([1.0, 0.5, 0.0], [1.0, 1.0, 0.5]).dsc
        0.75
    """
    estimate, reference = np.asarray(estimate), np.asarray(reference)
    if estimate.shape != reference.shape:
        raise InputError(
            f"The estimate has shape {estimate.shape} and the reference {reference.shape}; "
            "put both on one grid."
        )
    used = np.logical_or(estimate, reference)
    ours, theirs = _fractions(estimate[used], "estimate"), _fractions(reference[used], "reference")
    error = ours - theirs
    tp = float(np.minimum(ours, theirs).sum())
    fp, fn = float(error[error > 0].sum()), abs(float(error[error < 0].sum()))
    union = tp + fp + fn
    size_error = _size_error(tp, fp, fn)
    return FuzzyOverlap(
        tp=tp,
        fp=fp,
        fn=fn,
        tn=max(estimate.size - union, 0.0),
        dsc=2 * tp / (tp + union) if union else 1.0,
        jsc=tp / union if union else 1.0,
        pixel_emse=float(np.square(error).sum()),
        normalized_area_emse=None if size_error is None else size_error**2,
    )


def compare(estimate_fraction: np.ndarray, reference_fraction: np.ndarray, grid: Grid) -> Overlap:
    """Score two fraction maps that both lie on ``grid``."""
    if estimate_fraction.shape != grid.shape:
        raise InputError(f"A map of shape {estimate_fraction.shape} is not on a {grid.shape} grid.")
    fuzzy = fuzzy_overlap(estimate_fraction, reference_fraction)
    return Overlap(
        **asdict(fuzzy),
        estimate_ml=(fuzzy.tp + fuzzy.fp) * grid.voxel_ml,
        reference_ml=(fuzzy.tp + fuzzy.fn) * grid.voxel_ml,
        volume_error=_size_error(fuzzy.tp, fuzzy.fp, fuzzy.fn),
        hd95_mm=hausdorff_95_mm(estimate_fraction, reference_fraction, grid),
    )


def _fractions(values: np.ndarray, role: str) -> np.ndarray:
    values = values.astype(np.float64)
    if not np.all((values >= -_ROUNDING) & (values <= 1 + _ROUNDING)):
        raise InputError(
            f"The {role} is not a fraction map: its values must lie between 0 and 1, "
            f"but reach from {min(values.min(), 0):g} to {values.max():g}."
        )
    return values.clip(0, 1)


def _size_error(tp: float, fp: float, fn: float) -> float | None:
    if tp + fn:
        return (fp - fn) / (tp + fn)
    return None if fp else 0.0
