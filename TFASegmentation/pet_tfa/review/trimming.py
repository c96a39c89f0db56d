"""What a "not tumor" point does to the lesion that it is in: trim it, split it, or untick it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from pet_tfa.estimation.detection.watershed import peaks_among
from pet_tfa.estimation.finder import Finder
from pet_tfa.fraction_block import Block
from pet_tfa.grid import Grid, grow_region, voxel_region
from pet_tfa.lesion import Lesion
from pet_tfa.measurement.blocks import fraction_in
from pet_tfa.review import shapes
from pet_tfa.steps import NEW, NOT_TUMOR, Step

TOUCHING_MM = 6.0
"""A point changes only a lesion that it is in, or this near to."""

PROMINENCE = 0.15
"""A focus is its own if the uptake dips by this share of its peak on the way to a hotter one."""

SMALLEST_PIECE_ML = 0.3
"""A piece that is cut off is listed, unticked, from this volume up."""

NEARBY_MM = 10.0
"""A point at a lesion's edge takes nothing further from it than this."""

_NOTHING_LOST = 0.99
"""If the selector keeps this share, it saw no part at the point, which then acts as at an edge."""

_LEAST_LOBE_SHARE = 0.1
_EDGE_VOXELS = 1.2
"""A click is at the edge up to this depth within the contour at one half."""
_EDGE_SHARE = 0.7
"""In a small lesion no voxel is deeper, so a click must be under this share of its top fraction."""
_ON_A_FOCUS = 0.5
"""A click on this share of a focus's peak means that focus; on less, only its edge."""

_CENTRAL_DEPTH = 0.6
"""A click this deep in a lesion with one focus, as a share of its greatest depth, means all."""

_LOBE_DEPTHS = 1.5
"""But a peak as deep, and this many depths away, is another lobe, however slight the dip."""

Point = Sequence[float]


def trim(
    point: Point,
    lesions: Sequence[Lesion],
    at: Sequence[Point],
    not_at: Sequence[Point],
    finder: Finder,
) -> Step:
    """Take what is near a point at the edge; for another, the part that it stands for.

    It never grows, and no large piece vanishes.

    Args:
        at: The user's points on tumors.
        not_at: The "not tumor" points that came earlier.
    """
    voxel = finder.voxel(point)
    grid = finder.scan.grid
    near = grow_region(
        voxel_region(voxel), np.round(TOUCHING_MM / grid.spacing_mm).clip(1), grid.shape
    )
    lesion = max(
        (each for each in lesions if each.touches(voxel, near)),
        key=lambda each: (each.at(voxel), each.over(near).sum()),
        default=None,
    )
    if lesion is None:
        return Step(NOT_TUMOR, point)
    own = [
        each
        for each in filter(finder.covers, at)
        if lesion.at(finder.voxel(each)) > 0 and finder.voxel(each) != voxel
    ]
    seeds = _seeds(lesion, point, own, finder)

    parts = _without_ball(lesion, point, grid) if seeds is None else []
    for seed in seeds or ():
        against = [point, *not_at, *(other for other in seeds or () if other is not seed)]
        against = [each for each in against if finder.voxel(each) != finder.voxel(seed)]
        if part := _part(lesion, finder.apart(seed, against, lesion), parts):
            parts.append(part)
    if len(parts) == 1 and shapes.size(parts[0]) > _NOTHING_LOST * shapes.size(lesion):
        parts = _without_ball(lesion, point, grid)
    if not parts:
        return Step(NOT_TUMOR, point, False, (lesion,), (replace(lesion, included=False),))
    rest = np.where(fraction_in(lesion.region, parts) > 0, np.float32(0), lesion.fraction)
    cut_off = [
        lesion.shaped(piece, included=False)
        for piece in Block(lesion.region, rest).lesions()
        if piece.fraction.sum() * grid.voxel_ml >= SMALLEST_PIECE_ML
    ]
    added = [*parts[1:], *(replace(each, mtv_interval_ml=None, flags=()) for each in cut_off)]
    after = (parts[0], *(replace(each, id=NEW, name="") for each in added))
    return Step(NOT_TUMOR, point, False, (lesion,), tuple(map(finder.placed, after)))


def _without_ball(lesion: Lesion, point: Point, grid: Grid) -> list[Lesion]:
    """The lesion less a ball of half its radius, or of ``NEARBY_MM``, around a point.

    A point on a thin neck leaves two lesions.
    """
    block = grid.crop(lesion.region)
    radius_mm = np.cbrt(shapes.size(lesion) * grid.voxel_ml * 3000 / (4 * np.pi))
    centres = block.to_lps(np.moveaxis(np.indices(block.shape), 0, -1))
    distance_mm = np.linalg.norm(centres - point, axis=-1)
    nearest_mm = distance_mm[lesion.fraction > 0].min()
    is_kept = distance_mm > max(min(radius_mm / 2, NEARBY_MM), nearest_mm)
    whole, rest = (Block(lesion.region, lesion.fraction * each) for each in (1, is_kept))
    least = _LEAST_LOBE_SHARE * shapes.size(lesion)
    before, lobes = (
        [p for p in one.lesions() if p.fraction.sum() >= least] for one in (whole, rest)
    )
    pieces = lobes if len(lobes) > len(before) == 1 else [rest]
    return list(filter(None, (shapes.reshaped(lesion, p.region, p.fraction) for p in pieces)))


def _part(lesion: Lesion, found: Lesion | None, taken: Sequence[Lesion]) -> Lesion | None:
    """What is kept of the lesion, with that part's own flags and interval."""
    if (part := found and shapes.without(found, taken)) is None:
        return None
    interval = None if lesion.edited else part.mtv_interval_ml
    return lesion.shaped(part, flags=part.flags, mtv_interval_ml=interval)


def _seeds(
    lesion: Lesion, point: Point, own: Sequence[Point], finder: Finder
) -> list[Point] | None:
    """A point in each part that stays: two for a click between foci, none amid the only focus.

    The user's own points come before the peaks of the foci. None for a click at the edge.
    """
    from skimage.morphology import h_maxima
    from skimage.segmentation import watershed

    region = grow_region(lesion.region, 2, finder.scan.grid.shape)
    grid, fraction = finder.scan.grid.crop(region), lesion.over(region)
    voxel, inside = finder.voxel(point), fraction > 0
    uptake = ndimage.gaussian_filter(finder.scan.values[region], 2.0 / grid.spacing_mm)
    uptake = np.maximum(uptake, 1e-3 * max(uptake[inside].max(), 1e-9))
    height = np.where(inside, np.log(uptake), np.log(uptake.min()) - 1)
    markers, count = ndimage.label(h_maxima(height, -np.log(1 - PROMINENCE)), np.ones((3, 3, 3)))
    foci = watershed(-height, markers, mask=inside)
    peaks = dict(enumerate(ndimage.maximum_position(uptake, markers, range(1, count + 1)), 1))
    hottest_first = sorted(peaks, key=lambda focus: -uptake[peaks[focus]])

    click = tuple(index - axis.start for index, axis in zip(voxel, region, strict=True))
    around = foci[grow_region(voxel_region(click), 1, foci.shape)]
    owned = {int(foci[tuple(np.floor(grid.to_index(p) + 0.5).astype(int))]): p for p in own[::-1]}

    def seed(focus: int) -> Point:
        return owned.get(focus) or grid.to_lps(peaks[focus]).tolist()

    def share(focus: int) -> float:
        return float(uptake[click] / uptake[peaks[focus]])

    def is_neck(*pair: int) -> bool:
        first, second = ((np.subtract(peaks[each], click)) * grid.spacing_mm for each in pair)
        least = min(np.count_nonzero(foci == each) for each in pair) / inside.sum()
        return (
            first @ second < 0 and least > _LEAST_LOBE_SHARE and share(pair[1]) < 1 - PROMINENCE / 2
        )

    depth_mm = ndimage.distance_transform_edt(fraction >= shapes.INSIDE_FRACTION, grid.spacing_mm)
    is_deep = depth_mm >= _CENTRAL_DEPTH * depth_mm.max()
    is_on_peak = bool(foci[click]) and np.abs(np.subtract(peaks[foci[click]], click)).max() <= 1
    firm_mm = ndimage.distance_transform_edt(fraction >= 0.5, grid.spacing_mm)
    is_shallow = firm_mm[click] <= _EDGE_VOXELS * grid.spacing_mm.max()
    at_point = ndimage.map_coordinates(fraction, grid.to_index(point)[:, None], order=1).item()
    if is_shallow and (
        at_point < _EDGE_SHARE * fraction.max() or not (is_on_peak or is_deep[click])
    ):
        return None
    touched = [focus for focus in hottest_first if focus in around]
    if len(touched) > 1 and is_neck(*touched[:2]):
        return [seed(focus) for focus in sorted(touched[:2], key=lambda focus: focus not in owned)]
    if own:
        return [own[0]]
    if count < 2:
        if not is_deep[click]:
            return [grid.to_lps(ndimage.maximum_position(depth_mm)).tolist()]
        tops = peaks_among(uptake, is_deep)
        away_mm = np.linalg.norm((tops - click) * grid.spacing_mm, axis=1)
        lobes = sorted(tops[away_mm > _LOBE_DEPTHS * depth_mm.max()], key=lambda top: -uptake[*top])
        return [grid.to_lps(top).tolist() for top in lobes[:1]]
    spared = [
        focus for focus in hottest_first if focus != foci[click] or share(focus) < _ON_A_FOCUS
    ]
    return [seed(focus) for focus in spared[:1]]
