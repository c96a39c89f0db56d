"""What a point on a tumor, or a box around one, does to the lesions that are there."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from pet_tfa.estimation.finder import Finder
from pet_tfa.estimation.points_and_boxes import Box
from pet_tfa.grid import around
from pet_tfa.lesion import Lesion
from pet_tfa.review import shapes, trimming
from pet_tfa.steps import BOX, NEW, TUMOR, Step

BOX_MARGIN_MM = 10.0
"""How far a box that was drawn in one view reaches beyond the tumor, across that view."""

CORRECTING_MM = 20.0
"""A point so near a lesion may mean that the lesion reaches further."""

_TILTED_BOX = "The box is tilted against the scan's axes; the upright box around it was used."


def add(
    step: Step,
    lesions: Sequence[Lesion],
    prompts: Sequence[Step],
    negatives: Sequence[Step],
    refused: Collection[int],
    finder: Finder,
) -> Step:
    """Play a point or a box. A point in a listed lesion ticks it; points in a box are cut to it.

    Args:
        prompts: All points and boxes of the review.
        negatives: The "not tumor" points that came earlier. They trim the new outline.
        refused: The lesions that it may not take in, such as those that the user has unticked.
    """
    if step.kind == TUMOR:
        voxel = finder.voxel(step.mm)
        for lesion in lesions:
            if lesion.at(voxel) >= shapes.INSIDE_FRACTION and _stands(lesion):
                found_by = "click" if lesion.found_by == "detector" else lesion.found_by
                ticked = replace(lesion, included=True, found_by=found_by)
                return Step(TUMOR, step.mm, before=(lesion,), after=(ticked,))
        refused = set(refused) - {one.id for one in lesions if one.at(voxel) > 0.5}
        at, box = [step.mm], next((each.mm for each in prompts if each.holds(step.mm)), None)
    else:
        at = [each.mm for each in prompts if each.kind == TUMOR and step.holds(each.mm)]
        at, box = list(filter(finder.covers, at)), step.mm
    clicked = [finder.voxel(point) for point in at]
    not_at = [each.mm for each in negatives if finder.voxel(each.mm) not in clicked]

    answer = finder.outlined(at, box)
    if box is None and (whole := _corrected(step.mm, answer.included, lesions, refused, finder)):
        own = (each.mm for each in prompts if each.kind == TUMOR and finder.covers(each.mm))
        at += [point for point in own if whole.at(finder.voxel(point)) >= shapes.INSIDE_FRACTION]
        answer = finder.extended(at, not_at, whole)
    outlines = list(answer.lesions)
    for number, point in enumerate(not_at):
        cut = trimming.trim(point, outlines, at, not_at[:number], finder)
        outlines = [*(each for each in outlines if each not in cut.before), *cut.after]

    now = list(lesions)
    for found in outlines:
        now = _put_in(replace(found, id=NEW), now, refused, step.kind == BOX)
    return replace(
        step,
        before=tuple(lesion for lesion in lesions if lesion not in now),
        after=tuple(lesion for lesion in now if lesion not in lesions),
        warnings=answer.warnings + (_TILTED_BOX,) * step.tilted,
    )


def _corrected(
    point: Sequence[float],
    found: Sequence[Lesion],
    lesions: Sequence[Lesion],
    refused: Collection[int],
    finder: Finder,
) -> Lesion | None:
    """The lesion that a point adds to: one nearby, unless the point has a tumor of its own."""
    grid = finder.scan.grid
    near = around(finder.voxel(point), np.round(CORRECTING_MM / grid.spacing_mm), grid.shape)
    nearby = [
        lesion
        for lesion in lesions
        if lesion.included and not lesion.edited and lesion.id not in refused
        if lesion.over(near).max() >= 0.5 and all(shapes.same(lesion, each) for each in found)
    ]
    is_learned = finder.method == "tfa"
    return max(nearby, key=lambda each: each.over(near).sum()) if nearby and is_learned else None


def depth_mm(
    box_mm: Sequence[float], normal: Sequence[float], finder: Finder
) -> tuple[float, float]:
    """How far the tumor reaches below and above the middle plane of a box, with a margin.

    The tumor is the lesion at the hottest voxel of that plane within the box.
    """
    grid, corners = finder.scan.grid, np.reshape(box_mm, (2, 3))
    centre, half_voxel_mm = corners.mean(axis=0), np.abs(normal @ grid.affine[:3, :3]).sum() / 2
    padding = half_voxel_mm * np.abs(normal)
    box = Box.between(np.ravel(corners + np.array([-padding, padding])).tolist())
    if not finder.covers([*box.low_mm, *box.high_mm]):
        return 0.0, 0.0
    region = box.region(grid)
    centres = grid.crop(region).to_lps(np.moveaxis(np.indices(grid.crop(region).shape), 0, -1))
    in_plane = box.holds(centres) & (np.abs((centres - centre) @ normal) <= half_voxel_mm + 1e-3)
    heights = [np.zeros(1)]
    if in_plane.any():
        hottest = centres[in_plane][finder.scan.values[region][in_plane].argmax()]
        for lesion in finder.outlined([hottest.tolist()]).lesions:
            inside = np.argwhere(lesion.fraction >= shapes.INSIDE_FRACTION)
            heights.append((grid.crop(lesion.region).to_lps(inside) - centre) @ normal)
    every = np.concatenate(heights)
    return float(every.min() - BOX_MARGIN_MM), float(every.max() + BOX_MARGIN_MM)


def _is_rough(lesion: Lesion) -> bool:
    """Whether no network has outlined it, as with most of what the detector leaves out."""
    is_sketched = "threshold" in lesion.flags or "normal-uptake" in lesion.flags
    return lesion.is_placeholder or (
        is_sketched and lesion.confidence is not None and not lesion.edited
    )


def _stands(lesion: Lesion) -> bool:
    """Whether a click in it leaves its outline as it is."""
    is_unfit = _is_rough(lesion) or "normal-uptake" in lesion.flags
    return not is_unfit or (lesion.included and not lesion.is_placeholder)


def _put_in(
    found: Lesion, lesions: list[Lesion], refused: Collection[int], replaces: bool
) -> list[Lesion]:
    """A new outline joins those of the same tumor, or with ``replaces`` takes their place.

    Other lesions keep their voxels, unless they were left out by the detector alone.
    """
    twins, weaker = [], []
    for other in lesions if found.included else ():
        if other.edited or other.id in refused or not shapes.shared(found, other):
            continue
        holds = (other.included or other.is_placeholder) and shapes.lies_in(found, [other])
        if holds or shapes.lies_in(other, [found]):
            twins.append(other)
        elif not other.included:
            weaker.append(other)
    others = [lesion for lesion in lesions if lesion not in twins + weaker]
    if not found.included and shapes.lies_in(found, others):
        return lesions
    joining = [] if replaces else [twin for twin in twins if not _is_rough(twin)]
    new = shapes.without(shapes.joined([found, *joining]) if joining else found, others)
    if new is None:
        return lesions
    if twins:
        largest = max(twins, key=shapes.size)
        new = replace(new, id=largest.id, name=largest.name)
    return [*others, *filter(None, (shapes.without(lesion, [new]) for lesion in weaker)), new]
