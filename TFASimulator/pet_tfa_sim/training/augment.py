"""Further examples made from one, to cover what the data alone does not."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import ndimage
from scipy.interpolate import make_interp_spline
from scipy.spatial.transform import Rotation

from pet_tfa.estimation.detection.detector_input import average_into
from pet_tfa.gaussian import FWHM_PER_SIGMA, blur
from pet_tfa.grid import bounding_region, grow_region
from pet_tfa.parallel import run_tasks
from pet_tfa_sim.training.examples import Example, Source
from pet_tfa_sim.training.inserted import with_plain_lesions

COPIES_OF_A_REAL_SCAN = 12
CONTEXT_MM = 70.0
COARSEST_BINNED_MM = 5.6
BLURRIEST_MM = 12.5


def _near_tumors(example: Example) -> Example:
    """The part of a scan that patches are drawn from."""
    tumors = bounding_region(example.fraction > 0)
    if tumors is None:
        return example
    region = grow_region(tumors, CONTEXT_MM / example.spacing_mm, example.image.shape)
    return replace(example, image=example.image[region], fraction=example.fraction[region])


def _binned(example: Example) -> Example:
    """Pixels twice as wide: sharp for their size, with uncorrelated noise."""
    ratios = np.array([1, 2, 2])
    image, fraction = average_into(example.image, ratios), average_into(example.fraction, ratios)
    return replace(example, image=image, fraction=fraction, spacing_mm=example.spacing_mm * ratios)


def _interpolated(example: Example, rng: np.random.Generator) -> Example:
    """As if reconstructed on coarser voxels, and then resampled to these."""
    assert example.blur_mm is not None
    coarse_mm = np.array([rng.uniform(2, 5), *[rng.uniform(3, 5.5)] * 2])
    ratios = np.where(coarse_mm > 1.2 * example.spacing_mm, coarse_mm / example.spacing_mm, 1)
    is_linear, image = rng.random() < 0.7, average_into(example.image, ratios)
    for axis, (size, ratio) in enumerate(zip(example.image.shape, ratios, strict=True)):
        count = image.shape[axis]
        at = np.clip((np.arange(size) + 0.5) / ratio - 0.5, 0, count - 1)
        spline = make_interp_spline(range(count), np.eye(count), 1 if is_linear else 3)
        image = np.moveaxis(np.tensordot(spline(at).astype(np.float32), image, (1, axis)), 0, axis)
    # A voxel's width has the variance 1/12, and linear interpolation adds 1/6.
    added = ((1 / 4 if is_linear else 1 / 12) * ratios**2 - 1 / 12) * (ratios > 1)
    blur_mm = np.hypot(example.blur_mm, FWHM_PER_SIGMA * np.sqrt(added) * example.spacing_mm)
    return replace(example, image=np.ascontiguousarray(image), blur_mm=blur_mm)


def _resampled(example: Example, rng: np.random.Generator) -> Example:
    """Some fine images are binned, and some interpolated."""
    if 2 * example.spacing_mm[1] > COARSEST_BINNED_MM or (kind := rng.random()) > 0.55:
        return example
    return _binned(example) if kind < 0.35 else _interpolated(example, rng)


def _deformed(example: Example, rng: np.random.Generator) -> Example:
    """Turned and stretched, with another contrast."""
    turn = Rotation.from_rotvec(rng.normal(0, (1.5, 0.3, 0.3))).as_matrix()
    stretch = np.exp(rng.uniform(-0.2, 0.45) + rng.normal(0, 0.12, 3))
    matrix = turn * stretch * example.spacing_mm / example.spacing_mm[:, None]
    middle = (np.array(example.image.shape) - 1) / 2
    image, fraction = (
        ndimage.affine_transform(volume, matrix, middle - matrix @ middle, order=1, mode="nearest")
        for volume in (example.image, example.fraction)
    )
    return replace(example, image=np.maximum(image, 0) ** rng.uniform(0.7, 1.3), fraction=fraction)


def _filtered(example: Example, rng: np.random.Generator) -> Example:
    """With a further post-filter, which half the time is another along the axis."""
    assert example.blur_mm is not None
    now_mm = example.resolution_mm
    wanted_mm = now_mm + max(BLURRIEST_MM - now_mm, 0.5) * rng.random() ** 1.3
    filter_mm = np.full(3, np.sqrt(wanted_mm**2 - now_mm**2))
    filter_mm[0] *= rng.uniform(0.3, 1.3) if rng.random() < 0.5 else 1
    image = blur(example.image, filter_mm, example.spacing_mm)
    return replace(example, image=image, blur_mm=np.hypot(example.blur_mm, filter_mm))


def variants(example: Example, rng: np.random.Generator) -> Iterator[Example]:
    """The example near its tumors, and copies: deformed if it is real, and with other post-filters.

    Simulated ones gain plain lesions, and some are resampled. Blur thus varies apart from voxel
    size and scanner.
    """
    if example.blur_mm is None:
        example = replace(example, blur_mm=np.full(3, example.resolution_mm))
    example = _near_tumors(example)
    if example.is_real:
        yield example
        for number in range(COPIES_OF_A_REAL_SCAN):
            copy = example if number % 4 == 0 else _deformed(example, rng)
            yield _filtered(copy, rng) if number % 6 == 5 else copy
        return
    yield _resampled(plain := with_plain_lesions(example, rng), rng)
    if rng.random() < 0.4:
        yield _resampled(_filtered(plain, rng), rng)
    else:
        yield _resampled(with_plain_lesions(_filtered(example, rng), rng), rng)


def _read(seed: int, is_varied: bool, case: tuple[int, Source]) -> list[Example]:
    example = case[1].read()
    return (
        list(variants(example, np.random.default_rng([seed, case[0]]))) if is_varied else [example]
    )


def read_cases(
    sources: Sequence[Source], seed: int, jobs: int, is_varied: bool
) -> Iterator[list[Example]]:
    """Each case in turn, as its variants or as it is. ``jobs`` does not change them."""
    ready, due = dict[int, list[Example]](), 0
    read = partial(_read, seed, is_varied)
    for (number, _), examples in run_tasks(read, enumerate(sources), jobs=jobs):
        ready[number] = examples
        while due in ready:
            yield ready.pop(due)
            due += 1


def as_met_in_use(example: Example, rng: np.random.Generator) -> Example:
    """A held-out example for scoring: varied as in training, with its resolution not given."""
    if not example.is_real:
        example = with_plain_lesions(example, rng)
        if example.resolution_mm < 7 and rng.random() < 0.5:
            example = _filtered(example, rng)
    return replace(example, blur_mm=None)
