"""One tumor, from the network's outline to the row of a table."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from pet_tfa.fraction_block import Block
from pet_tfa.sites import place_words

LESION_FLAGS = {
    "merged": "may have merged with a neighbour",
    "lobe": "has a part that may or may not belong to it",
    "leak": "may leak into an organ",
    "cut": "is cut by the box",
    "edge": "reaches the edge of the scan",
    "threshold": "was outlined by a threshold, and has no interval",
    "ball": "is a ball of its volume, as this result did not keep its outline",
    "normal-uptake": "looks like normal uptake",
}
"""What a lesion can be flagged for, and how that reads after "Lesion 3"."""


@dataclass(frozen=True)
class Traits:
    """A lesion as it appears in its image.

    Attributes:
        diameter_mm: Of the sphere with its volume.
        softness: sum f(1 - f) / sum f: near 0 if it is large and crisp, higher if small or vague.
        contrast: Its mean uptake over the median around it.
        prominence: The same over the upper quartile, which is low at the rim of an organ.
        noise: The relative noise in and around it.
        resolution_mm: The image's effective FWHM.
        voxel_mm: The side of a cube with a voxel's volume.
        unevenness: The spread of its uptake above the background, over the mean of that.
        lobing: The share of it that lies outside the ellipsoid with its volume and proportions.
    """

    diameter_mm: float
    softness: float
    contrast: float
    prominence: float
    noise: float
    resolution_mm: float
    voxel_mm: float
    unevenness: float = 0.0
    lobing: float = 0.0


@dataclass(frozen=True, eq=False)
class Lesion(Block):
    """One tumor. No two lesions of an estimate share a voxel.

    Attributes:
        region: The block of the scan's array that holds the lesion.
        fraction: Float32 in [0, 1] over ``region``: the share of each voxel that is this tumor.
        id: Rank from 1, most likely tumor first; 0 until it is listed. Excluding renumbers nothing.
        found_by: "detector", "click" or "box".
        confidence: The detector's score in [0, 1]; None where the user pointed at the lesion.
            It never scales the fractions.
        included: False for a doubtful lesion, which is listed but left out of maps and totals.
        mtv_interval_ml: 90% interval of the volume, where the model is calibrated.
        flags: Keys of ``LESION_FLAGS``: what to check when reviewing it.
        name: What the user calls it; empty for "Lesion" and its id.
        edited: Whether the user changed its contour by hand.
        site: A key of ``sites.SITES``; empty where the anatomy is unsure.
        side: The patient's "left" or "right"; empty near the midline, and where it is unsure.
        site_edited: Whether the user chose those two.
        traits: Those that the networks measured, until its interval has been drawn from them.
    """

    id: int = 0
    found_by: str = "click"
    confidence: float | None = None
    included: bool = True
    mtv_interval_ml: tuple[float, float] | None = None
    flags: tuple[str, ...] = ()
    name: str = ""
    edited: bool = False
    site: str = ""
    side: str = ""
    site_edited: bool = False
    traits: Traits | None = field(default=None, repr=False)

    @classmethod
    def of(cls, block: Block, found_by: str, **facts: Any) -> Lesion:
        """An outline as a lesion that has no number yet."""
        return cls(block.region, block.fraction, found_by=found_by, **facts)

    def shaped(self, block: Block, traits: Traits | None = None, **changes: Any) -> Lesion:
        """The same lesion with another outline, and that outline's traits if they are known."""
        return replace(self, region=block.region, fraction=block.fraction, traits=traits, **changes)

    @property
    def is_placeholder(self) -> bool:
        """Whether it only marks the place and volume of a lesion whose outline is not known."""
        return "ball" in self.flags

    @property
    def label(self) -> str:
        """What sentences, segments and structures call it."""
        return self.name or f"Lesion {self.id}"

    @property
    def title(self) -> str:
        """What lists call it: its name, or else as in "Lesion 2, left lung"."""
        return self.name or ", ".join(filter(None, [self.label, place_words(self.site, self.side)]))
