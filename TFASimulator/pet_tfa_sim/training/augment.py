"""Further examples made from one, to cover what the data alone does not."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.interpolate import make_interp_spline
from scipy.spatial.transform import Rotation

from pet_tfa.estimation.detection.detector_input import average_into
from pet_tfa.gaussian import FWHM_PER_SIGMA, blur
from pet_tfa.grid import Region, bounding_region, grow_region
from pet_tfa_sim.training.examples import Example
from pet_tfa_sim.training.inserted import lobe_labels, with_lesions
from pet_tfa_sim.training.shrunk import RealTumor
from pet_tfa_sim.training.surroundings import mottled, with_warm_patches

Labelled = tuple[Example, np.ndarray]
"""An example, and each voxel's label, as ``inserted.LOBES`` describes."""

BLOCK_VOXELS, BLOCKS_OF_A_BODY = 60, 5
LARGEST_WHOLE = 900_000
"""A simulated case with more voxels is cut into blocks."""

COPIES_OF_A_REAL_SCAN = 12
CONTEXT_MM = 70.0
COARSEST_BINNED_MM = 5.6
BLURRIEST_MM = 12.5
BUSY_SHARE = 0.55


def _cropped(example: Example, region: Region) -> Example:
    image, fraction = example.image[region], example.fraction[region]
    return replace(example, image=image, fraction=fraction, anatomy=None, ct=None)


def _near_tumors(example: Example) -> Example:
    """The part of a scan that patches are drawn from."""
    tumors = bounding_region(example.fraction > 0)
    if tumors is None:
        return example
    return _cropped(
        example, grow_region(tumors, CONTEXT_MM / example.spacing_mm, example.image.shape)
    )


def _blocks(example: Example, rng: np.random.Generator) -> Iterator[Example]:
    """Parts of a body, around its tumors and its warm places."""
    every_third = np.s_[::3, ::3, ::3]
    interest = np.clip(example.image[every_third], 0, 3) ** 2 + 50 * example.fraction[every_third]
    chances = interest.ravel().astype(float) + 1e-9
    for place in rng.choice(chances.size, BLOCKS_OF_A_BODY, p=chances / chances.sum()):
        starts = 3 * np.array(np.unravel_index(place, interest.shape)) - BLOCK_VOXELS // 2
        starts = np.minimum(starts, np.array(example.image.shape) - BLOCK_VOXELS).clip(0)
        yield _cropped(example, tuple(slice(start, start + BLOCK_VOXELS) for start in starts))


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


def _with_more(
    example: Example, real: Sequence[RealTumor], rng: np.random.Generator, is_filtered: bool
) -> Labelled:
    """Blur varies apart from voxel size and scanner: some are filtered, binned or interpolated."""
    resampling = rng.random() if 2 * example.spacing_mm[1] <= COARSEST_BINNED_MM else 1
    is_busy = not example.is_tank and rng.random() < BUSY_SHARE
    is_filtered_first = is_filtered and rng.random() < 0.5
    example = mottled(example, rng) if is_busy else example
    example = _filtered(example, rng) if is_filtered_first else example
    example, labels = with_lesions(_binned(example) if resampling < 0.35 else example, real, rng)
    example = with_warm_patches(example, labels, rng) if is_busy else example
    example = _filtered(example, rng) if is_filtered and not is_filtered_first else example
    return _interpolated(example, rng) if 0.35 < resampling < 0.55 else example, labels


def variants(
    example: Example, rng: np.random.Generator, real: Sequence[RealTumor] = ()
) -> Iterator[Labelled]:
    """Copies of an example: deformed if it is real, else with more lesions, also ``real`` ones."""
    if example.blur_mm is None:
        example = replace(example, blur_mm=np.full(3, example.resolution_mm))
    if example.is_real:
        example = _near_tumors(example)
        for number in range(COPIES_OF_A_REAL_SCAN):
            copy = example if number % 4 == 0 else _deformed(example, rng)
            yield _filtered(copy, rng) if number % 6 == 5 else copy, lobe_labels(copy.fraction)
        return
    is_large = example.anatomy is not None or example.image.size > LARGEST_WHOLE
    for number, part in enumerate(_blocks(example, rng) if is_large else [example] * 2):
        yield _with_more(part, real, rng, is_filtered=number % 2 == 1)


def as_background(example: Example, rng: np.random.Generator) -> Example:
    """A real scan that counts as a simulated one, and so gains lesions. Half are deformed."""
    example = replace(example, is_real=False, blur_mm=np.full(3, example.resolution_mm))
    example = _near_tumors(example)
    return _deformed(example, rng) if rng.random() < 0.5 else example


def as_met_in_use(
    example: Example, rng: np.random.Generator, real: Sequence[RealTumor]
) -> Labelled:
    """A held-out example for scoring: varied as in training, with its resolution not given."""
    if example.is_real:
        return example, lobe_labels(example.fraction)
    copies = variants(example, rng, real)
    first = next(copies)
    example, labels = next(copies) if example.resolution_mm < 7 and rng.random() < 0.5 else first
    return replace(example, blur_mm=None), labels
