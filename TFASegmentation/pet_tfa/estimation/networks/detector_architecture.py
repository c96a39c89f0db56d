"""What a detector is told, and what it tells apart."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import ClassVar

from pet_tfa.errors import InputError
from pet_tfa.sites import SIDES

MAX_WIDTH = 128

SHELLS = (2, 3, 5)
"""A detector is told how far a voxel rises above all at these distances, in coarse voxels."""

AORTA = "aorta"
ORGANS = (
    *("", "brain", "head-neck", "lung", "mediastinum", "heart", "chest-wall", "liver", "spleen"),
    *("kidney", "ureter", "bladder", "bowel", "abdomen", "pelvis", "bone", "limb", AORTA),
)
"""What a detector tells apart: no body, the sites, and the descending aorta in the chest.

Data sets number them in this order. A model file lists its own.
"""

HALVES = ("", *SIDES)
"""Near the midline, and to either side of it."""

TRACERS = ("fdg", "psma")
CT_CHANNELS = 2


def check_width(width: int) -> None:
    """Refuse a first layer that no network of ours can have."""
    if not isinstance(width, int) or not 1 <= width <= MAX_WIDTH:
        raise InputError(f"A network's width must be 1 to {MAX_WIDTH}, not {width!r}.")


@dataclass(frozen=True)
class DetectorArchitecture:
    """The coarse 3-D network that tells tumors from organs.

    Attributes:
        width: Filters in the first layer.
        organs: Its classes. If it has any, its two outputs for tumor are followed by one for each
            of them, and one for each of the ``HALVES``.
        tracers: Those that it tells apart, whose outputs come last. It needs organs for that.
        takes_ct: Whether its last inputs are a CT's, which it can do without.
    """

    kind: ClassVar[str] = "detector"
    width: int = 16
    organs: tuple[str, ...] = ()
    # Checkpoints name their run by the repr, which must stay as it was for those without these.
    tracers: tuple[str, ...] = field(default=(), repr=False)
    takes_ct: bool = field(default=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "organs", tuple(self.organs))
        object.__setattr__(self, "tracers", tuple(self.tracers))
        check_width(self.width)

    @property
    def channels(self) -> int:
        """Input channels."""
        return 2 + len(SHELLS) + CT_CHANNELS * self.takes_ct

    @property
    def outputs(self) -> tuple[int, ...]:
        """The number of classes in each group of output channels."""
        groups = (len(self.organs), len(HALVES), len(self.tracers)) if self.organs else ()
        return (2, *filter(None, groups))
