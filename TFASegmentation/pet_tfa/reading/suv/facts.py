"""The weight, dose and other inputs of SUV: from the user if given, else from the headers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

from pet_tfa.reading.dicom.tags import Tags, named
from pet_tfa.reading.suv.overrides import SuvOverrides

T = TypeVar("T")


class SuvUnknown(Exception):
    """SUV cannot be had. The message ends the sentence "SUV is unknown: ..."."""


def agreed(values: Iterable[T], keyword: str) -> T:
    """The one value that every slice has."""
    distinct = set(values)
    if len(distinct) > 1:
        raise SuvUnknown(f"{named(keyword)} differs between slices")
    return distinct.pop()


@dataclass
class Facts:
    """Looks up each input when a formula first needs it, and records what it had to assume.

    Attributes:
        slices: The tags of each slice. For an image file, one entry that holds nothing.
        overrides: What the user gave.
        warnings: Reinterpreted and implausible values so far.
        used: Names of the overrides used so far.
    """

    slices: Sequence[Tags]
    overrides: SuvOverrides
    warnings: list[str] = field(default_factory=list)
    used: set[str] = field(default_factory=set)

    def given(self, name: str) -> Any:
        """The user's value of that name, or None."""
        value = getattr(self.overrides, name)
        if value is not None:
            self.used.add(name)
        return value

    @cached_property
    def tracer(self) -> list[Tags]:
        """The radiopharmaceutical item of each slice."""
        keyword = "RadiopharmaceuticalInformationSequence"
        if len(self.slices[0].items(keyword)) > 1:
            self.warnings.append(f"{named(keyword)} lists several tracers; the first was used.")
        return [tags.item(keyword) for tags in self.slices]

    @cached_property
    def weight_kg(self) -> float:
        weight = self.given("weight_kg")
        if weight is None:
            weight = _positive(self.slices, "PatientWeight", "the weight")
            if weight > 1000:
                weight = self._reread("PatientWeight", weight, "grams", 1e-3)
        return self._checked(weight, 2, 300, "A weight", "kg")

    @cached_property
    def height_cm(self) -> float:
        height = self.given("height_cm")
        if height is None:
            size = _positive(self.slices, "PatientSize", "the height")
            height = self._reread("PatientSize", size, "centimetres", 1) if size > 3 else 100 * size
        return self._checked(height, 40, 230, "A height", "cm")

    @cached_property
    def sex(self) -> str:
        sex = self.given("sex") or agreed(
            (tags.code("PatientSex") for tags in self.slices), "PatientSex"
        )
        if sex not in ("M", "F", "O"):
            raise SuvUnknown(f"{named('PatientSex')} is not M, F or O; supply the sex")
        return sex

    @cached_property
    def dose_mbq(self) -> float:
        dose = self.given("dose_mbq")
        if dose is None:
            keyword = "RadionuclideTotalDose"
            dose = _positive(self.tracer, keyword, "the dose")
            dose = self._reread(keyword, dose, "MBq", 1) if dose < 10_000 else dose / 1e6
        return self._checked(dose, 3, 2500, "A dose", "MBq")

    @cached_property
    def half_life_s(self) -> float:
        half_life = self.given("half_life_s") or _positive(
            self.tracer, "RadionuclideHalfLife", "the half-life"
        )
        if 105 < half_life < 115:
            self.warnings.append(f"A half-life of {half_life:g} s looks like F-18's in minutes.")
        return self._checked(half_life, 70, 1.5e6, "A half-life", "s")

    def _reread(self, keyword: str, value: float, unit: str, factor: float) -> float:
        self.warnings.append(f"{named(keyword)} is {value:g}, which was read as {unit}.")
        return value * factor

    def _checked(self, value: float, low: float, high: float, what: str, unit: str) -> float:
        if not low <= value <= high:
            self.warnings.append(f"{what} of {value:g} {unit} is implausible; SUV depends on it.")
        return value


def _positive(slices: Sequence[Tags], keyword: str, what: str) -> float:
    value = agreed((tags.number(keyword) for tags in slices), keyword)
    if value is None or value <= 0:
        state = "missing" if value is None else f"{value:g}"
        raise SuvUnknown(f"{named(keyword)} is {state}; supply {what}")
    return value
