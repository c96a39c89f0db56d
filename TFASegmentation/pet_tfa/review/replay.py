"""A list of lesions on which steps are played and taken back, keeping the user's choices."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Any

from pet_tfa.estimation.finder import Finder
from pet_tfa.grid import common_region, voxel_region
from pet_tfa.lesion import Lesion
from pet_tfa.review import adding, by_hand, shapes, trimming
from pet_tfa.steps import (
    BOX,
    DELETE,
    EDIT,
    MERGE,
    NEW,
    NOT_TUMOR,
    PROMPT_KINDS,
    TUMOR,
    Review,
    Step,
)

_OUTSIDE = "A point or box lies outside the scan, and was passed over."


class Replay:
    """Starts from a reviewed list of lesions. ``prompts`` are the points and boxes as now set."""

    def __init__(
        self, lesions: Sequence[Lesion], review: Review, prompts: Sequence[Step], finder: Finder
    ) -> None:
        self.steps, self.ticks = list(review.steps), dict(review.ticks)
        self._lesions = {lesion.id: lesion for lesion in lesions}
        self._former, self._prompts, self._finder = lesions, prompts, finder
        known = [*(lesion for step in review.steps for lesion in step.lesions), *lesions]
        self._names = {lesion.id: lesion.name for lesion in known}
        self._places = {one.id: (one.site, one.side) for one in known if one.site_edited}

    @property
    def lesions(self) -> list[Lesion]:
        """By id."""
        return [self._lesions[key] for key in sorted(self._lesions)]

    def take_back(self, gone: Collection[Step], to_redo: Collection[Step] = ()) -> list[Step]:
        """Undo these steps, and the later ones that rest on them. Returns all, in order."""
        undone: list[Step] = []
        for step in self.steps:
            if step in (*gone, *to_redo) or any(self._rests_on(step, each) for each in undone):
                undone.append(step)
        for step in reversed(undone):
            self.steps.remove(step)
            if step in gone:
                self._restore_tick(step)
            self._exchange(step.after, step.before)
        return undone

    def start_from(self, found: Iterable[Lesion]) -> None:
        """Once all steps are taken back, put another estimate in the place of the last.

        A lesion that the user has named, placed or ticked stays, even if it is no longer found.
        """
        earlier, self._lesions = self.lesions, {}
        for lesion in found:
            self._exchange((), [self._numbered(replace(lesion, id=NEW), earlier)])
        for lesion in earlier:
            is_wanted = lesion.name or lesion.site_edited or self.ticks.get(lesion.id)
            if is_wanted and lesion.id not in self._lesions:
                self._exchange((), filter(None, [shapes.without(lesion, self.lesions)]))

    def clear(self) -> None:
        """Once all steps are taken back, start from no lesions."""
        self._lesions = {}

    def play(self, step: Step, *, is_new: bool = True) -> None:
        """Apply a step. If it was played before, its lesions get the numbers that they had."""
        if step.kind in PROMPT_KINDS and not self._finder.covers(step.mm):
            self.steps.append(Step(step.kind, step.mm, warnings=(_OUTSIDE,)))
            return
        played = self._outcome(step, is_new)
        if played is None:
            self._restore_tick(step)
            self._exchange((), self.lesions)
            return
        was_included = {lesion.id: lesion.included for lesion in played.before}
        self._exchange(played.before, [lesion for lesion in played.after if lesion.id != NEW])
        after, overruled = [], None if is_new else step.overruled
        for lesion in played.after:
            if lesion.id == NEW:
                lesion = self._numbered(lesion, step.after, is_moved=step.kind in (TUMOR, BOX))
                twin = next((one for one in step.after if one.id == lesion.id), None)
                if is_new and not (twin and shapes.same(lesion, twin)):
                    self.ticks.pop(lesion.id, None)
                elif twin and step.kind == NOT_TUMOR:
                    lesion = replace(lesion, included=twin.included)
            elif is_new and lesion.included != was_included.get(lesion.id, lesion.included):
                overruled = self.ticks.pop(lesion.id, None)
            if is_new and step.kind == MERGE:
                self._names[lesion.id] = lesion.name
            self._exchange((), [lesion])
            after.append(lesion)
        self.steps.append(replace(played, after=tuple(after), overruled=overruled))

    def renumber(self) -> None:
        """Number from 1 without gaps: ticked lesions first, and detected ones before others."""
        ranked = sorted(self.lesions, key=lambda one: (not one.included, one.confidence is None))
        earlier = (lesion.id for step in self.steps for lesion in step.lesions)
        order = dict.fromkeys([*(lesion.id for lesion in ranked), *earlier])
        ids = {old: new for new, old in enumerate(order, start=1)}

        def renumbered(lesions: Iterable[Lesion]) -> tuple[Lesion, ...]:
            return tuple(replace(lesion, id=ids[lesion.id]) for lesion in lesions)

        self._lesions = {lesion.id: lesion for lesion in renumbered(self._lesions.values())}
        self.ticks = {ids[key]: tick for key, tick in self.ticks.items() if key in ids}
        self.steps = [
            replace(step, before=renumbered(step.before), after=renumbered(step.after))
            for step in self.steps
        ]

    def _outcome(self, step: Step, is_new: bool) -> Step | None:
        lesions, finder = self.lesions, self._finder
        negatives = [s for s in self.steps if s.kind == NOT_TUMOR and finder.covers(s.mm)]
        if step.kind in (TUMOR, BOX):
            near = [each for each in negatives if each.reaches(step)]
            refused = {key for key, tick in self.ticks.items() if not tick}
            if not is_new:  # Ticks have changed since, so it takes in what it took in before.
                then = {lesion.id: lesion.included for lesion in step.before}
                refused = self._names.keys() - then.keys()
                lesions = [replace(x, included=True) if then.get(x.id) else x for x in lesions]
            return adding.add(step, lesions, self._prompts, near, refused, finder)
        if step.kind == NOT_TUMOR:
            at = [each.mm for each in self.steps if each.kind == TUMOR]
            not_at = [s.mm for s in negatives if s.reaches(replace(step, kind=TUMOR))]
            return trimming.trim(step.mm, lesions, at, not_at, finder)
        if step.kind == DELETE:
            return by_hand.delete(step, lesions, self._former)
        return {MERGE: by_hand.merge, EDIT: by_hand.edit}[step.kind](step, lesions)

    def _restore_tick(self, gone: Step) -> None:
        if gone.overruled is not None and gone.after:
            self.ticks.setdefault(gone.after[0].id, gone.overruled)

    def _exchange(self, out: Iterable[Lesion], into: Iterable[Lesion]) -> None:
        for lesion in out:
            self._lesions.pop(lesion.id, None)
        for lesion in into:
            name, tick = self._names.get(lesion.id, ""), self.ticks.get(lesion.id, lesion.included)
            chosen: dict[str, Any] = {"name": name, "included": tick}
            if place := self._places.get(lesion.id):
                chosen |= {"site": place[0], "side": place[1], "site_edited": True}
            is_same = all(getattr(lesion, key) == value for key, value in chosen.items())
            self._lesions[lesion.id] = lesion if is_same else replace(lesion, **chosen)

    def _numbered(self, new: Lesion, earlier: Sequence[Lesion], is_moved: bool = False) -> Lesion:
        """The number of the lesion that was there, or that the point had; else an unused one."""
        for candidates in (earlier, self._former):
            free = [each for each in candidates if each.id not in self._lesions]
            twins = [each for each in free if shapes.same(new, each)]
            if twins:
                return replace(new, id=max(twins, key=lambda each: shapes.shared(new, each)).id)
            if free and is_moved and candidates is earlier:
                return replace(new, id=free[0].id)
        number = max(self._names, default=0) + 1
        self._names[number] = ""
        return replace(new, id=number)

    def _rests_on(self, step: Step, earlier: Step) -> bool:
        if earlier.reaches(step) or (step.kind == TUMOR and earlier.holds(step.mm)):
            return True
        if {lesion.id for lesion in step.lesions} & {lesion.id for lesion in earlier.lesions}:
            return True
        regions = [lesion.region for lesion in (*step.lesions, *step.meant)]
        if step.kind in (TUMOR, NOT_TUMOR) and self._finder.covers(step.mm):
            regions.append(voxel_region(self._finder.voxel(step.mm)))
        return any(common_region(a, b.region) for a in regions for b in earlier.lesions)
