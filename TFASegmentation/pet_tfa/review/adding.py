"""What a point on a tumor, or a box around one, does to the lesions that are there."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

from pet_tfa.result import Lesion
from pet_tfa.review import shapes
from pet_tfa.review.outliner import Outliner
from pet_tfa.review.steps import BOX, NOT_TUMOR, TUMOR, Step
from TFASegmentationLib.records.record import general_warnings

NEW = 0
"""The id of a lesion that has no number yet."""

NOT_TUMOR_REACH_MM = 100.0
"""A "not tumor" point counts for a later prompt within this distance."""

_TILTED_BOX = "The box is tilted against the scan's axes; the upright box around it was used."


def reaches(negative: Step, prompt: Step) -> bool:
    """Whether a "not tumor" point is near enough to a point or box to count for it."""
    if negative.kind != NOT_TUMOR or prompt.kind not in (TUMOR, BOX):
        return False
    spans = zip(prompt.mm[:3], negative.mm, prompt.mm[-3:], strict=True)
    return all(max(low - mm, mm - high) < NOT_TUMOR_REACH_MM for low, mm, high in spans)


def add(
    step: Step,
    lesions: Sequence[Lesion],
    prompts: Sequence[Step],
    not_at: Sequence[Sequence[float]],
    refused: Collection[int],
    outliner: Outliner,
) -> Step:
    """Play a point or a box. A point in a listed lesion ticks it; points in a box are cut to it.

    Args:
        prompts: All points and boxes of the review.
        not_at: The "not tumor" points that came earlier.
        refused: The lesions that it may not take in, such as those that the user has unticked.
    """
    if step.kind == TUMOR:
        voxel = outliner.voxel(step.mm)
        for lesion in lesions:
            is_organ = "normal-uptake" in lesion.flags and not lesion.included
            if shapes.fraction_at(lesion, voxel) >= shapes.INSIDE_FRACTION and not is_organ:
                return Step(TUMOR, step.mm, False, (lesion,), (replace(lesion, included=True),))
        at, box = [step.mm], next((each.mm for each in prompts if each.holds(step.mm)), None)
    else:
        at = [each.mm for each in prompts if each.kind == TUMOR and step.holds(each.mm)]
        at = list(filter(outliner.covers, at))
        box = step.mm
    estimate = outliner(at=at, box=box, not_at=not_at)

    now = list(lesions)
    for found in estimate.lesions:
        now = _put_in(replace(found, id=NEW), now, refused, step.kind == BOX)
    return replace(
        step,
        before=tuple(lesion for lesion in lesions if lesion not in now),
        after=tuple(lesion for lesion in now if lesion not in lesions),
        warnings=general_warnings(estimate.warnings) + (_TILTED_BOX,) * step.tilted,
    )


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
        if shapes.lies_in(other, [found]) or (other.included and shapes.lies_in(found, [other])):
            twins.append(other)
        elif not other.included:
            weaker.append(other)
    others = [lesion for lesion in lesions if lesion not in twins + weaker]
    if not found.included and shapes.lies_in(found, others):
        return lesions
    new = shapes.without(found if replaces else shapes.joined([found, *twins]), others)
    if new is None:
        return lesions
    if twins:
        largest = max(twins, key=shapes.size)
        new = replace(new, id=largest.id, name=largest.name)
    return [*others, *filter(None, (shapes.without(lesion, [new]) for lesion in weaker)), new]
