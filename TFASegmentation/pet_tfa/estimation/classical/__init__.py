"""The semi-automatic methods that clinics use, and that Liu et al. 2021 compare with.

Each gets the voxels of a box around one tumor, in 2-D or 3-D.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pet_tfa.errors import InputError

__all__ = ["METHODS", "defaults", "segment"]

THRESHOLDS = ("40-percent", "50-percent", "suv-2.5", "50-corrected")
METHODS = (*THRESHOLDS[:3], "snakes", "mrf-gmm", "flicm", "50-corrected")

_SHARE_OF_MAXIMUM = {"40-percent": 0.4, "50-percent": 0.5}


def _fitted(method: str) -> Callable[..., np.ndarray]:
    from pet_tfa.estimation.classical import flicm, mrf_gmm, snakes

    functions: dict[str, Callable[..., np.ndarray]] = {
        "snakes": snakes.snakes,
        "mrf-gmm": mrf_gmm.mrf_gmm,
        "flicm": flicm.flicm,
    }
    return functions[method]


def defaults(method: str) -> dict[str, float]:
    """The settings of "snakes", "mrf-gmm" or "flicm", as tuned on simulated lung tumors."""
    return dict(_fitted(method).__kwdefaults__ or {})


def segment(
    method: str, values: ArrayLike, spacing_mm: ArrayLike, *, is_suv: bool, **settings: float
) -> np.ndarray:
    """Mark the tumor in a box.

    Args:
        method: One of ``METHODS``.
        values: The box's voxels as (rows, columns) or (slices, rows, columns).
        spacing_mm: Voxel size along each of those axes.
        is_suv: Whether ``values`` are SUV, which only "suv-2.5" needs.
        settings: Replace some of the method's `defaults`.

    Returns:
        Float32 in [0, 1], of the shape of ``values``.
    """
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. Choose from {', '.join(METHODS)}.")
    image = np.asarray(values, np.float32)
    if image.ndim not in (2, 3) or not image.size or not np.isfinite(image).all():
        raise InputError(f"The method {method} needs a 2-D or 3-D box of finite values.")
    if method == "suv-2.5":
        if not is_suv:
            raise InputError(
                "The method suv-2.5 needs SUV, which is unknown for this scan. Supply the missing "
                "values or the units, or choose another method."
            )
        return (image >= 2.5).astype(np.float32)
    if image.max() <= 0:
        return np.zeros_like(image)
    if method in _SHARE_OF_MAXIMUM:
        return (image >= _SHARE_OF_MAXIMUM[method] * image.max()).astype(np.float32)
    relative = np.maximum(image, 0) / image.max()
    if np.ptp(relative) == 0:
        return np.zeros_like(image)
    spacing = np.broadcast_to(np.asarray(spacing_mm, float), image.ndim)
    if method == "50-corrected":
        from pet_tfa.estimation.classical.corrected_peak import corrected_peak_threshold

        return (relative >= corrected_peak_threshold(relative, spacing)).astype(np.float32)
    return _fitted(method)(relative, spacing, **settings).astype(np.float32)


def check_method(method: str) -> None:
    """Refuse a name that is not one of ``METHODS``."""
    if method not in METHODS:
        choices = ", ".join(["tfa", *METHODS])
        raise InputError(f"There is no method {method!r}. Choose from {choices}.")
