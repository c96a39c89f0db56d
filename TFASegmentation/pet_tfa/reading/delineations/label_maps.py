"""Structures in image files: Slicer segmentations, label maps and fraction maps."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import reduce
from pathlib import Path

import numpy as np

from pet_tfa.errors import InputError
from pet_tfa.grid import Grid
from pet_tfa.reading.delineations.resample import resample_structure
from pet_tfa.reading.delineations.structure import Delineation, Structure
from pet_tfa.reading.delineations.structure_names import kind_of
from pet_tfa.reading.file_names import words
from pet_tfa.reading.images.file import ImageFile, open_image
from pet_tfa.reading.images.nnunet import data_set_of
from pet_tfa.reading.paths import truncated
from pet_tfa.reading.values import replace_non_finite
from pet_tfa.reading.warning import Warn

MOST_LABELS = 255
_OVERSHOOT = 1e-3

_Marks = dict[Structure, tuple[np.ndarray, tuple[int, ...] | None]]
"""For each structure its array, and its labels there; None if the array is its own."""


def read_image_delineation(path: Path) -> Delineation:
    """The segments of a .seg.nrrd, the labels of a label map, or the one map of fractions."""
    image = open_image(path)
    marks: _Marks
    if segment_names(image):
        marks = _segments(image, path)
    elif (values := single_volume(image, path)).dtype.kind == "f" and not _is_whole(values, 0):
        marks = {Structure("", 1): (as_fraction(values, path), None)}
    else:
        labels = np.unique(np.concatenate([np.unique(plane[plane != 0]) for plane in values]))
        if len(labels) > MOST_LABELS or (labels < 0).any():
            raise _not_a_map(values, path)
        marks = {
            s: (values, own) for s, own in _labelled(labels.astype(int).tolist(), path).items()
        }

    def draw(chosen: Sequence[Structure], target: Grid, warn: Warn) -> np.ndarray:
        _check_placed(image, target, path, warn)
        union = None
        for structure in chosen:
            values, own = marks[structure]
            marked = values if own is None else reduce(np.logical_or, (values == n for n in own))
            if not marked.any():
                warn(structure.says("is empty"))
            union = marked if union is None else np.maximum(union, marked)
        assert union is not None
        return resample_structure(union, image.grid, target, warn)

    return Delineation(list(marks), draw)


def segment_names(image: ImageFile) -> list[str]:
    """The names in the header of a .seg.nrrd; none for any other image."""
    fields = image.storage.fields
    keys = ((f"Segment{index}_Name", f"Segment{index}_ID") for index in itertools.count())
    present = itertools.takewhile(lambda pair: any(key in fields for key in pair), keys)
    return [(fields.get(name) or fields.get(uid, "")).strip() for name, uid in present]


def _labelled(labels: list[int], path: Path) -> dict[Structure, tuple[int, ...]]:
    """The labels of each structure, named by an nnU-Net data set unless it has tumors alone."""
    declared = data_set_of(path).labels
    if len(declared) == 1 and kind_of(words(next(iter(declared)))) != "other":
        declared = {}
    # A region of several labels has no number of its own.
    named = {Structure(name, 0 if own[1:] else own[0]): own for name, own in declared.items()}
    return named | {Structure("", n): (n,) for n in labels if (n,) not in named.values()}


def single_volume(image: ImageFile, path: Path) -> np.ndarray:
    """The values of an image that must have one per voxel, with NaN as 0 and labels made whole."""
    if image.layers > 1:
        raise InputError(f"{path} holds {image.layers} values per voxel. Give a 3-D map.")
    values = image.read(keep_integers=True)[0]
    if not image.holds_integers:
        replace_non_finite(values, path)
        # Labels that were saved with a scale factor are off by up to half of its step.
        step = abs(image.storage.slope) if image.stored.kind in "iu" else 0
        highest = values.max()
        tolerance = np.clip(0.6 * step, 0.02, 0.25) if highest > 1.5 else _OVERSHOOT
        if highest > 0.5 and _is_whole(values, tolerance):
            np.rint(values, out=values)
    return values


def _is_whole(values: np.ndarray, tolerance: float) -> bool:
    return all(np.abs(plane - np.rint(plane)).max() <= tolerance for plane in values)


def _check_placed(image: ImageFile, target: Grid, path: Path, warn: Warn) -> None:
    """A map that has lost its position is of use only on a scan that has none either."""
    for warning in image.warnings:
        warn(warning)
    is_bare = image.has_default_grid and sorted(image.grid.shape) == sorted(target.shape)
    if image.is_placed and (not is_bare or image.grid.matches(target)):
        return
    if target.affine[:3, 3].any() or (is_bare and not image.grid.matches(target)):
        raise InputError(
            f"{path} does not say where it lies in the patient: its header has no position. Save "
            "it with the origin, spacing and orientation of the image that it was drawn on."
        )
    warn("The file does not say where it lies in the patient. It was put at the scan's origin.")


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


def _segments(image: ImageFile, path: Path) -> _Marks:
    fields, layers = image.storage.fields, image.read(keep_integers=True)
    representation = fields.get("Segmentation_SourceRepresentation") or fields.get(
        "Segmentation_MasterRepresentation", ""
    )
    if representation.startswith("Fractional"):
        raise InputError(f"{path} holds fractional label maps. Save it as a binary label map.")
    marks: _Marks = {}
    for index, name in enumerate(segment_names(image)):
        prefix = f"Segment{index}_"
        try:
            # Before Slicer 4.11, each segment had a layer to itself, and no label value.
            layer = layers[int(fields.get(f"{prefix}Layer", index if len(layers) > 1 else 0))]
            label = int(fields[f"{prefix}LabelValue"]) if f"{prefix}LabelValue" in fields else None
        except (ValueError, IndexError) as error:
            raise truncated(path) from error
        marks[Structure(name, index + 1)] = (
            (layer != 0, None) if label is None else (layer, (label,))
        )
    return marks
