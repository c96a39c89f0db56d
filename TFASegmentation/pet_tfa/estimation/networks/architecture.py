"""The settings that a network is built from, which its model file records."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, get_args

from pet_tfa.errors import InputError
from pet_tfa.estimation.networks.detector_architecture import AORTA as AORTA
from pet_tfa.estimation.networks.detector_architecture import ORGANS as ORGANS
from pet_tfa.estimation.networks.detector_architecture import (
    DetectorArchitecture as DetectorArchitecture,
)
from pet_tfa.estimation.networks.detector_architecture import check_width as _check_width

PROMPT_CHANNELS = 8
"""See ``slice_input.PREPROCESSING``."""


@dataclass(frozen=True)
class BoundaryArchitecture:
    """The encoder-decoder that estimates fractions.

    Attributes:
        width: Filters in the first layer; the paper has 32.
        slices: Neighbouring slices that it sees, an odd number; the paper has 1.
        prompted: Whether it also gets the log of each slice, the prompt and facts of the scan.
        planes: Array axes that it slices along, whose estimates are averaged; 0 is axial.
    """

    kind: ClassVar[str] = "boundary"
    width: int = 24
    slices: int = 5
    prompted: bool = True
    planes: tuple[int, ...] = (0, 1, 2)

    def __post_init__(self) -> None:
        object.__setattr__(self, "planes", tuple(self.planes))
        _check_width(self.width)
        if self.slices not in range(1, 16, 2):
            raise InputError(f"The number of slices must be odd, 1 to 15, not {self.slices!r}.")
        if not self.planes or not set(self.planes) <= {0, 1, 2} or len(self.planes) > 3:
            raise InputError(f"The planes must be some of 0, 1 and 2, not {self.planes!r}.")

    @property
    def channels(self) -> int:
        """Input channels."""
        return 2 * self.slices + PROMPT_CHANNELS if self.prompted else self.slices


PAPER = BoundaryArchitecture(width=32, slices=1, prompted=False, planes=(0,))
"""The network of Liu et al. 2021, exactly."""


@dataclass(frozen=True)
class ResolutionArchitecture:
    """The small 3-D network that reads an image's resolution from a cube of it."""

    kind: ClassVar[str] = "resolution"
    channels: ClassVar[int] = 7
    width: int = 16

    def __post_init__(self) -> None:
        _check_width(self.width)


@dataclass(frozen=True)
class SelectorArchitecture:
    """The small 3-D network that says which cells of a window belong to the prompted lesion."""

    kind: ClassVar[str] = "selector"
    channels: ClassVar[int] = 9
    width: int = 24

    def __post_init__(self) -> None:
        _check_width(self.width)


Architecture = (
    BoundaryArchitecture | DetectorArchitecture | ResolutionArchitecture | SelectorArchitecture
)
KINDS: dict[str, type[Architecture]] = {each.kind: each for each in get_args(Architecture)}
