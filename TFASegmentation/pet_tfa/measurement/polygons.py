"""Isocontours as polygons in the scan's slices, as radiotherapy planning takes them."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from contourpy import contour_generator

from pet_tfa.grid import Region
from pet_tfa.measurement.blocks import lesion_patch, map_patches
from pet_tfa.measurement.levels import (
    LEVELS,
    MTV_COLOR,
    Color,
    mtv_mask,
    mtv_name,
    upsample,
)
from pet_tfa.result import Estimate

_SPLITS = 3
_OFF_GRID = 0.382
_CLEARANCE = 0.02
_VOLUME_TOLERANCE = 5e-4
_MAX_BISECTIONS = 20
_SMALLEST_AREA_PIXELS = 1e-4

_Piece = tuple[int, list[np.ndarray]]
"""A slice, and rings of (column, row): an outline and then its holes, which wind the other way."""


@dataclass(frozen=True, eq=False)
class Structure:
    """A region as closed polygons, each of which stands for a slab one slice thick.

    A hole is joined to the outline around it by a channel of zero width (DICOM's keyhole), so
    that it stays a hole whether a reader unites polygons or takes their exclusive or.

    Attributes:
        name: As for the segment, but with "0.33" for "1/3": other tools make file names of it.
        color: Red, green and blue from 0 to 1.
        polygons: Arrays of (n, 3) fractional indices of the scan, each within one slice.
        volume_ml: The summed areas times the slice spacing.
        lesion_id: The lesion whose MTV this is; None for an isocontour of the whole map.
    """

    name: str
    color: Color
    polygons: list[np.ndarray] = field(repr=False)
    volume_ml: float
    lesion_id: int | None = None


def isocontour_structures(estimate: Estimate) -> list[Structure]:
    """The four isocontours, outermost first, and then each included lesion's MTV contour."""
    grid = estimate.scan.grid

    def structure(name: str, color: Color, pieces: list[_Piece], id: int | None) -> Structure:
        polygons = [
            np.insert(_keyhole(rings)[:, ::-1], 0, index, axis=1) for index, rings in pieces
        ]
        return Structure(name, color, polygons, _voxels(pieces) * grid.voxel_ml, id)

    patches = map_patches(estimate)
    structures = []
    for level in LEVELS:
        pieces = [piece for patch in patches for piece in _cut(*patch, level.threshold)]
        structures.append(structure(f"TFA {level.fraction:.2g}", level.color, pieces, None))
    for lesion in estimate.included:
        pieces = _cut_at_mtv(*lesion_patch(lesion, grid.shape))
        structures.append(structure(mtv_name(lesion), MTV_COLOR, pieces, lesion.id))
    return structures


def _cut_at_mtv(region: Region, fraction: np.ndarray) -> list[_Piece]:
    """Cut at the level at which the areas add up to the MTV.

    Some readers measure a contour by its area and some count the voxel centres inside it. For
    both to get the MTV, voxels near the level are nudged to the side on which `mtv_mask` has them.
    """
    inside, voxels = mtv_mask(fraction), float(fraction.sum(dtype=float))
    low, high = 0.0, 1.0
    for _ in range(_MAX_BISECTIONS):
        level = (low + high) / 2
        above, below = level * (1 + _CLEARANCE), level * (1 - _CLEARANCE)
        nudged = np.where(inside, fraction.clip(min=above), fraction.clip(max=below))
        pieces = list(_cut(region, nudged, level))
        excess = _voxels(pieces) - voxels
        if abs(excess) <= _VOLUME_TOLERANCE * voxels:
            break
        low, high = (level, high) if excess > 0 else (low, level)
    return pieces


def _cut(region: Region, fraction: np.ndarray, level: float) -> Iterator[_Piece]:
    """Where the bilinear interpolation of each slice of a block exceeds a level."""
    x, y = np.meshgrid(_sample_indices(region[2]), _sample_indices(region[1]))
    for index, plane in enumerate(fraction, start=region[0].start):
        if plane.max() <= level:
            continue
        heights = upsample(plane, (_SPLITS, _SPLITS))
        filled: Any = contour_generator(x, y, heights, fill_type="OuterOffset").filled(
            level, np.inf
        )
        for points, offsets in zip(*filled, strict=True):
            rings = [points[start:stop] for start, stop in itertools.pairwise(offsets)]
            if rings := [ring for ring in rings if abs(_area(ring)) > _SMALLEST_AREA_PIXELS]:
                yield index, rings


def _voxels(pieces: list[_Piece]) -> float:
    return sum(_area(ring) for _, rings in pieces for ring in rings)


def _sample_indices(axis: slice) -> np.ndarray:
    """Where refined samples lie. The outermost go to the block's edge, perhaps the scan's."""
    indices = (np.arange(axis.start * _SPLITS, axis.stop * _SPLITS) + 0.5) / _SPLITS - 0.5
    indices[[0, -1]] = axis.start - 0.5, axis.stop - 0.5
    return indices


def _area(ring: np.ndarray) -> float:
    """The signed area of a ring whose last point repeats its first."""
    return float(ring[:-1, 0] @ ring[1:, 1] - ring[1:, 0] @ ring[:-1, 1]) / 2


def _keyhole(rings: list[np.ndarray]) -> np.ndarray:
    """One open polygon. Each hole is entered from the nearest point drawn so far."""
    polygon, holes = rings[0][:-1], [ring[:-1] for ring in rings[1:]]
    # From left to right, so that a channel never has to cross a hole that is still to come.
    for hole in sorted(holes, key=lambda points: points[:, 0].min()):
        hole = np.roll(hole, -hole[:, 0].argmin(), axis=0)
        # Vertices line up with voxel centres, and a centre on the channel would be ambiguous.
        entry = hole[0] + _OFF_GRID * (hole[1] - hole[0])
        offsets = polygon - entry
        door = int(np.where(offsets[:, 0] <= 0, np.hypot(*offsets.T), np.inf).argmin())
        polygon = np.vstack([polygon[: door + 1], entry, hole[1:], hole[0], entry, polygon[door:]])
    return polygon
