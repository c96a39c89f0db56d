"""What the user did to an estimate. Each step can be taken back, and played on another estimate."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pet_tfa.result import Lesion

TUMOR, NOT_TUMOR, BOX = PROMPT_KINDS = ("tumor", "not-tumor", "box")
MERGE, DELETE, EDIT = "merge", "delete", "edit"

_SAME_PLACE_MM = 0.02


@dataclass(frozen=True, eq=False)
class Step:
    """A point, a box, or a change by hand.

    Attributes:
        kind: One of ``PROMPT_KINDS``, or ``MERGE``, ``DELETE`` or ``EDIT``.
        mm: A prompt's point, or its box's lowest and highest corner, in the scan's LPS.
        tilted: Whether the box that the user drew is tilted within that box.
        before: The lesions that the step replaced, as they were.
        after: The lesions that it put in their place.
        warnings: What the user should know for as long as the step stands.
        overruled: The user's tick of ``after[0]``, if the step reversed it. It counts again once
            the step is gone.
    """

    kind: str
    mm: Sequence[float] = ()
    tilted: bool = False
    before: tuple[Lesion, ...] = ()
    after: tuple[Lesion, ...] = ()
    warnings: tuple[str, ...] = ()
    overruled: bool | None = None

    @property
    def lesions(self) -> tuple[Lesion, ...]:
        """All that it touched."""
        return self.before + self.after

    def is_at(self, other: Step) -> bool:
        """Whether both are the same prompt in the same place."""
        pairs = zip(self.mm, other.mm, strict=False)
        return self.kind == other.kind and all(abs(a - b) < _SAME_PLACE_MM for a, b in pairs)

    def holds(self, point_mm: Sequence[float]) -> bool:
        """Whether this is a box around a point."""
        spans = zip(self.mm[:3], point_mm, self.mm[3:], strict=False)
        return self.kind == BOX and all(low <= value <= high for low, value, high in spans)


def not_among(prompts: Iterable[Step], others: Sequence[Step]) -> list[Step]:
    """The prompts that have no twin among the others."""
    return [each for each in prompts if not any(each.is_at(other) for other in others)]


@dataclass(frozen=True, eq=False)
class Review:
    """How a record's lesions came about.

    Attributes:
        detected: Whether the steps start from the detector's lesions, rather than from none.
        steps: In the order in which they apply.
        ticks: Whether a lesion counts, by id, where the user has said so.
        warnings: Those that no step or lesion is the cause of.
    """

    detected: bool = False
    steps: tuple[Step, ...] = ()
    ticks: Mapping[int, bool] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @property
    def prompts(self) -> list[Step]:
        """The steps that are points and boxes."""
        return [step for step in self.steps if step.kind in PROMPT_KINDS]

    def settings(self) -> dict[str, Any]:
        """The prompts, as ``Estimate.settings`` holds them."""
        at, not_at, boxes = (
            [list(step.mm) for step in self.steps if step.kind == kind] for kind in PROMPT_KINDS
        )
        return {
            "at": at,
            "not_at": not_at,
            "box": boxes[-1] if boxes else None,
            "earlier_boxes": boxes[:-1],
            "detect": self.detected and bool(at or boxes),
        }
