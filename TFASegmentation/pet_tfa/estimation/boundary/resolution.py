"""The effective resolution of an image: the FWHM of the Gaussian that best stands for its blur.

It includes the post-filter but not the voxel's own width, so binning an image does not change it.
Where the blur differs between axes, it is their geometric mean.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pet_tfa.errors import InputError
from pet_tfa.estimation.boundary.resolution_input import cube_at, encode_cubes, reading_places
from pet_tfa.estimation.networks.cpu import cpu_logits
from pet_tfa.estimation.networks.model_file import SHIPPED_RESOLUTION, Model, load_model

TYPICAL_MM = 6.0
LIMITS_MM = (1.0, 25.0)
FOCI_READ = 12
SPREAD_READ = 36
AGREEMENT = 0.12
"""The spread of ln FWHM within which the tissue's grain agrees with the edges of the foci."""

UNFILTERED_MM = 4.5
"""A typical resolution before the post-filter."""

HEADER_SLACK = 0.8
"""An image may read a little sharper than its filter, which often acts in the plane alone."""

DISAGREEMENT = 1.4


@dataclass(frozen=True)
class Resolution:
    """An FWHM, its key in ``RESOLUTION_SOURCES``, and what the user should know about it."""

    mm: float
    source: str
    warnings: tuple[str, ...] = ()


def checked_resolution_mm(given: float) -> float:
    """A user's value, if it can be a PET image's resolution."""
    low, high = LIMITS_MM
    try:
        if low <= float(given) <= high:
            return float(given)
    except (TypeError, ValueError):
        pass
    raise InputError(f"The resolution must be an FWHM of {low:g} to {high:g} mm, not {given!r}.")


def read_resolution_mm(
    values: np.ndarray, spacing_mm: np.ndarray, model: Model | None = None
) -> float | None:
    """Read the resolution of an upright volume from its edges and its noise; None if it is flat.

    Each place gives ln FWHM with a variance, and they are averaged by their precision. Grain
    steadies the value whichever foci are in view, but it misleads in flat or artificial tissue, so
    it counts only as far as it agrees with them.
    """
    foci, tissue = reading_places(values, spacing_mm, FOCI_READ, SPREAD_READ)
    if not (places := foci + tissue):
        return None
    inputs = encode_cubes(np.stack([cube_at(values, place) for place in places]), spacing_mm)
    outputs = cpu_logits((model or load_model(SHIPPED_RESOLUTION)).runnable, inputs)
    log_ratio, log_variance = outputs.reshape(-1, 2).T
    weights = np.exp(-log_variance)
    if count := len(foci):
        by_edges = np.average(log_ratio[:count], weights=weights[:count])
        weights[count:] *= np.exp(-0.5 * ((log_ratio[count:] - by_edges) / AGREEMENT) ** 2)
    return round(TYPICAL_MM * math.exp(np.average(log_ratio, weights=weights)), 1)


def choose_resolution(
    given_mm: float | None, image_mm: float | None, post_filter_mm: float | None
) -> Resolution:
    """The user's value, else the image's, else the header's; each is checked against the next."""
    if given_mm is not None:
        if image_mm is None or 1 / DISAGREEMENT < given_mm / image_mm < DISAGREEMENT:
            return Resolution(given_mm, "given")
        doubt = (
            f"The resolution was given as {given_mm:g} mm, but the image reads as {image_mm:g} mm. "
            "Give the effective FWHM, with the post-filter included."
        )
        return Resolution(given_mm, "given", (doubt,))
    if image_mm is not None and image_mm >= HEADER_SLACK * (post_filter_mm or 0):
        return Resolution(image_mm, "image")
    if post_filter_mm is None:
        return Resolution(TYPICAL_MM, "assumed")
    header_mm = round(math.hypot(post_filter_mm, UNFILTERED_MM), 1)
    if image_mm is None:
        return Resolution(header_mm, "header")
    doubt = (
        f"The image reads as {image_mm:g} mm, sharper than the header's post-filter of "
        f"{post_filter_mm:g} mm allows, so {header_mm:g} mm was used. If you know the resolution, "
        "give it."
    )
    return Resolution(header_mm, "header", (doubt,))
