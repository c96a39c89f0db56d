"""Structures in image files: Slicer segmentations, label maps and fraction maps."""

from __future__ import annotations

import itertools
from functools import partial
from pathlib import Path

import numpy as np

from pet_tfa.errors import InputError
from pet_tfa.grid import Grid
from pet_tfa.reading.delineations.structure import Structure
from pet_tfa.reading.images.file import ImageFile, open_image
from pet_tfa.reading.paths import truncated
from pet_tfa.reading.values import replace_non_finite

MOST_LABELS = 255
_OVERSHOOT = 1e-3


def image_structures(path: Path) -> list[Structure]:
    """The segments of a .seg.nrrd, the labels of a label map, or the one map of fractions."""
    image = open_image(path)
    if "Segment0_ID" in image.storage.fields or "Segment0_Name" in image.storage.fields:
        return _segments(image, path)
    values = single_volume(image, path)
    if not image.holds_integers and any((plane != np.rint(plane)).any() for plane in values):
        fraction = as_fraction(values, path)
        return [Structure("", 1, lambda _: (fraction, image.grid))]
    labels = np.unique(np.concatenate([np.unique(plane[plane != 0]) for plane in values]))
    if len(labels) > MOST_LABELS or (labels < 0).any():
        raise _not_a_map(values, path)
    return [
        Structure("", int(label), partial(_mask, values, label, image.grid)) for label in labels
    ]


def single_volume(image: ImageFile, path: Path) -> np.ndarray:
    """The values of an image that must have one per voxel, with NaN as 0."""
    if image.layers > 1:
        raise InputError(f"{path} holds {image.layers} values per voxel. Give a 3-D map.")
    values = image.read(keep_integers=True)[0]
    if not image.holds_integers:
        replace_non_finite(values, path)
    return values


def as_fraction(values: np.ndarray, path: Path) -> np.ndarray:
    """Float32 in [0, 1]. Values outside that, by more than rounding, are refused."""
    if values.min() < -_OVERSHOOT or values.max() > 1 + _OVERSHOOT:
        raise _not_a_map(values, path)
    fraction = values.astype(np.float32, copy=False)
    return np.clip(fraction, 0, 1, out=fraction)


def _not_a_map(values: np.ndarray, path: Path) -> InputError:
    return InputError(
        f"{path} holds values from {values.min():g} to {values.max():g}, which are not fractions "
        "from 0 to 1. Give a delineation or a fraction map, not a scan."
    )


def _segments(image: ImageFile, path: Path) -> list[Structure]:
    fields, layers = image.storage.fields, image.read(keep_integers=True)
    representation = fields.get("Segmentation_SourceRepresentation") or fields.get(
        "Segmentation_MasterRepresentation", ""
    )
    if representation.startswith("Fractional"):
        raise InputError(f"{path} holds fractional label maps. Save it as a binary label map.")
    structures = []
    for index in itertools.count():
        prefix = f"Segment{index}_"
        name = fields.get(f"{prefix}Name") or fields.get(f"{prefix}ID")
        if name is None:
            break
        try:
            # Before Slicer 4.11, each segment had a layer to itself, and no label value.
            layer = layers[int(fields.get(f"{prefix}Layer", index if len(layers) > 1 else 0))]
            label = int(fields[f"{prefix}LabelValue"]) if f"{prefix}LabelValue" in fields else None
        except (ValueError, IndexError) as error:
            raise truncated(path) from error
        structures.append(
            Structure(name.strip(), index + 1, partial(_mask, layer, label, image.grid))
        )
    return structures


def _mask(values: np.ndarray, label: float | None, grid: Grid, _: Grid) -> tuple[np.ndarray, Grid]:
    return (values != 0 if label is None else values == label), grid
