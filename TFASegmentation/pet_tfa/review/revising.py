"""From one record to the next: estimate again, follow the prompts, merge, take in edits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from pet_tfa.errors import InputError
from pet_tfa.measurement import liver_reference
from pet_tfa.measurement.liver import liver_warnings
from pet_tfa.progress import Progress
from pet_tfa.review import by_hand, choices, shapes
from pet_tfa.review.outliner import Outliner
from pet_tfa.review.replay import Replay
from pet_tfa.review.steps import BOX, EDIT, MERGE, PROMPT_KINDS, TUMOR, Step, not_among
from pet_tfa.scan import Scan
from TFASegmentationLib.records.record import Record, general_warnings, measured
from TFASegmentationLib.records.volume import Volume

_REVIEW_LOST = "The scan has another grid now, so earlier names, ticks and edits were not kept."


def estimated(
    blank: Record,
    last: Record | None,
    prompts: Sequence[Step],
    detect: bool,
    outliner: Outliner,
    progress: Progress,
) -> Record:
    """Fill a record that has no lesions, and play the review of the last one on it.

    Lesions keep their numbers, unless the question has changed: other prompts, or detection.
    """
    lost: tuple[str, ...] = ()
    if last and not _has_same_voxels(last, blank):
        last, lost = None, (_REVIEW_LOST,)
    last = last or blank
    detect = detect or not any(prompt.kind in (TUMOR, BOX) for prompt in prompts)
    replay = Replay(last.estimate.lesions, last.review, prompts, outliner)
    gone, new = not_among(last.review.prompts, prompts), not_among(prompts, last.review.prompts)
    steps = replay.take_back(gone, to_redo=last.review.steps)
    warnings = outliner.scan.warnings
    if detect:
        found = outliner(progress)
        warnings = found.warnings
        replay.start_from(found.lesions)
    else:
        replay.clear()
    queue = [*(step for step in steps if step not in gone), *new]
    for number, step in enumerate(queue):
        progress(number / len(queue), "Outlining")
        replay.play(step, is_new=step in new)
    if gone or new or detect != last.review.detected:
        replay.renumber()

    used = outliner.first or blank.estimate
    estimate = replace(used, lesions=tuple(replay.lesions))
    review = replace(
        last.review,
        detected=detect,
        steps=tuple(replay.steps),
        ticks=replay.ticks,
        warnings=general_warnings(warnings) + lost,
    )
    blank = replace(blank, estimate=replace(used, lesions=()))
    return blank.revised(replay.lesions, review, measured(estimate))


def _has_same_voxels(last: Record, new: Record) -> bool:
    """Whether an index means the same tissue: the values may have changed, or the place."""
    grids = last.estimate.scan.grid, new.estimate.scan.grid
    is_moved = last.volume_checksum == new.volume_checksum and grids[0].shape == grids[1].shape
    return grids[0].matches(grids[1], 1.0) or (
        is_moved and last.calibration.step == new.calibration.step
    )


def following(record: Record, prompts: Sequence[Step], outliner: Outliner) -> Record:
    """Bring the lesions into line with the prompts. Only those that a change touches are redone.

    A prompt that has gone and one of its kind that has come are one that was moved.
    """
    known = record.review.prompts
    gone, new = not_among(known, prompts), not_among(prompts, known)
    points = [step.mm for step in (*gone, *new) if step.kind == TUMOR]
    boxes = [step for step in known if any(map(step.holds, points)) and step not in gone]
    replay = Replay(record.estimate.lesions, record.review, prompts, outliner)
    queue = []
    for step in replay.take_back(gone, to_redo=boxes):
        if step not in gone:
            queue.append((step, False))
        elif moved := next((each for each in new if each.kind == step.kind), None):
            new.remove(moved)
            queue.append((replace(moved, after=step.after), True))
    for step, is_new in (*queue, *((step, True) for step in new)):
        if step.kind in PROMPT_KINDS and not outliner.covers(step.mm):
            warning = "A point or box lies outside the scan, and was passed over."
            replay.steps.append(Step(step.kind, step.mm, warnings=(warning,)))
        else:
            replay.play(step, is_new=is_new)
    return _finished(record, replay, outliner.scan)


def merged(record: Record, ids: Sequence[int], outliner: Outliner) -> Record:
    """These lesions as one, with the lowest of their numbers."""
    if len(set(ids)) < 2:
        raise InputError("Select two lesions or more to merge.")
    replay = Replay(record.estimate.lesions, record.review, record.review.prompts, outliner)
    replay.play(Step(MERGE, before=tuple(map(record.lesion, ids))))
    return _finished(record, replay, outliner.scan)


def edited(record: Record, contours: Mapping[int, Volume | None], outliner: Outliner) -> Record:
    """Take in contours that were changed by hand, by lesion id. An erased lesion is deleted."""
    grid = outliner.scan.grid
    for lesion_id, mask in contours.items():
        if lesion_id not in record.figures_by_id:  # The last contour has swallowed it.
            continue
        lesion = record.lesion(lesion_id)
        if (drawn := by_hand.as_drawn(lesion, mask, grid) if mask else None) is None:
            record = choices.deleted(record, [lesion_id])
            continue
        replay = Replay(record.estimate.lesions, record.review, record.review.prompts, outliner)
        last = replay.steps[-1] if replay.steps else None
        if last and last.kind == EDIT and [one.id for one in last.lesions] == [lesion_id] * 2:
            replay.take_back([], to_redo=[last])  # Stroke upon stroke is one step.
            lesion = last.before[0]
        if not by_hand.is_contour_of(lesion, drawn, grid):
            replay.play(Step(EDIT, before=(lesion,), after=(drawn,)))
        record = _finished(record, replay, outliner.scan)
    return record


def with_liver(record: Record, scan: Scan, point_mm: Sequence[float] | None) -> Record:
    """Measure the liver reference at a point, or with None drop it. A bad point only warns."""
    liver: dict[str, Any] | None = None
    if point_mm is not None:
        try:
            reference = liver_reference(scan, point_mm)
            liver = asdict(reference) | {
                "at": point_mm,
                "warnings": list(liver_warnings(reference)),
            }
        except InputError as error:
            liver, point_mm = {"at": point_mm, "warnings": [str(error)]}, None
    settings = {**record.estimate.settings, "liver_at": point_mm}
    return replace(record, estimate=replace(record.estimate, settings=settings), liver=liver)


def _finished(record: Record, replay: Replay, scan: Scan) -> Record:
    """The record with the replay's lesions. Only what has changed is measured."""
    known = {lesion.id: shapes.fingerprint(lesion) for lesion in record.estimate.lesions}
    changed = tuple(one for one in replay.lesions if known.get(one.id) != shapes.fingerprint(one))
    figures = measured(replace(record.estimate, scan=scan, lesions=changed))
    review = replace(record.review, steps=tuple(replay.steps), ticks=replay.ticks)
    return record.revised(replay.lesions, review, figures)
