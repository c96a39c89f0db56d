"""The changes that need neither the scan nor a network, and so are made at once."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from pet_tfa.review.steps import DELETE, PROMPT_KINDS, Step
from TFASegmentationLib.records.record import Record


def renamed(record: Record, lesion_id: int, name: str) -> Record:
    """An empty name, or "Lesion" and its id, gives the lesion its number back."""
    target, name = record.lesion(lesion_id), " ".join(name.split())
    named = replace(target, name="" if name == f"Lesion {lesion_id}" else name)
    return record.revised([named if one is target else one for one in record.estimate.lesions])


def deleted(record: Record, ids: Collection[int]) -> Record:
    """The lesions go, and so do the points and boxes that no other lesion has come from."""
    targets = tuple(record.lesion(each) for each in ids)
    needed, steps = set(record.figures_by_id) - set(ids), list[Step]()
    for step in reversed(record.review.steps):
        if is_needed := any(lesion.id in needed for lesion in step.after):
            needed |= {lesion.id for lesion in step.before}
        if is_needed or not step.after or step.kind not in PROMPT_KINDS:
            steps.insert(0, step)
    review = replace(record.review, steps=(*steps, Step(DELETE, before=targets)))
    return record.revised([one for one in record.estimate.lesions if one.id not in ids], review)
