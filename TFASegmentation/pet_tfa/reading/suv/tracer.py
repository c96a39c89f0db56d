"""What was injected, from an item of the RadiopharmaceuticalInformationSequence."""

from __future__ import annotations

import re

from pet_tfa.reading.dicom.tags import Tags, named
from pet_tfa.reading.suv.nuclides import F18, Nuclide, nuclide_named, nuclide_with

FDG = "FDG"
_FDG_CODES = ("C-B1031", "35321007", "Y-X1743")
_FDG = re.compile(
    r"fdg|de[sz]?o[xk]s?[iy].*gl[uy][ck]o|fluor.*gl[uy][ck]o[sz]|gluscan|efdege|metatrace|steripet"
)
_ANOTHER_TRACER = re.compile(
    r"psma|pyl|dota|fapi|cholin|dopa|fluoride|fluciclo|florbeta|flutemeta|flortau|thymidin"
    r"|estradiol|tyrosin|methionin|miso|(?<![a-z])(flt|fet|fes|fch|naf|faza)(?![a-z])"
)
_NO_NAME = re.compile(
    r"|unknown|none|na|other|null|notspecified|unspecified|solution|anonym.*|removed|deidentified"
    r"|f|fluor|fluorine"
)


def tracer_name(item: Tags, private_name: str = "") -> str | None:
    """The tracer's name, which is "FDG" for any spelling; failing that, a nuclide but F-18."""
    code = item.item("RadiopharmaceuticalCodeSequence")
    names = [name for name in (item.text("Radiopharmaceutical"), code.text("CodeMeaning")) if name]
    names = [name for name in names or [private_name] if not _NO_NAME.fullmatch(_letters(name))]
    nuclides = [coded_nuclide(item), nuclide_with(item.number("RadionuclideHalfLife") or 0)]
    other_nuclide = None if F18 in nuclides else next(filter(None, nuclides), None)
    if code.code("CodeValue") in _FDG_CODES or any(map(_is_fdg, names)):
        # A protocol's default of FDG is often left standing beside what was really given.
        others = (n for n in names if not _is_fdg(n) and _ANOTHER_TRACER.search(n.lower()))
        return next(others, other_nuclide.name if other_nuclide else FDG)
    nuclide = next(filter(None, nuclides), F18)
    return next(iter(names), None if nuclide == F18 else nuclide.name)


def nuclide_name(item: Tags, tracer: str | None, given_half_life_s: float | None) -> str | None:
    """The nuclide by the half-life that SUV rests on, or else by its code or the tracer's name."""
    nuclide = (
        nuclide_with(given_half_life_s or item.number("RadionuclideHalfLife") or 0)
        or coded_nuclide(item)
        or (F18 if tracer == FDG else nuclide_named(tracer or ""))
    )
    return nuclide.name if nuclide else None


def coded_nuclide(item: Tags) -> Nuclide | None:
    """The nuclide of the code. Its meaning comes first, since code values are often mistaken."""
    code = item.item("RadionuclideCodeSequence")
    return nuclide_named(code.text("CodeMeaning")) or nuclide_named(code.text("CodeValue"))


def half_life_conflict(item: Tags, half_life_s: float, source: str) -> str | None:
    """A warning if the half-life, which came from ``source``, is not the named nuclide's."""
    text = item.text("Radiopharmaceutical")
    claims = {
        "RadionuclideCodeSequence": coded_nuclide(item),
        "Radiopharmaceutical": F18 if _is_fdg(text) else nuclide_named(text),
    }
    for keyword, nuclide in claims.items():
        if nuclide and not nuclide.fits(half_life_s):
            return (
                f"{named(keyword)} means {nuclide.name}, with a half-life of "
                f"{nuclide.half_life_s:g} s, but {source} is {half_life_s:g} s, which was used. "
                "Check which is right: SUV depends on it."
            )
    if not nuclide_with(half_life_s):
        return f"A half-life of {half_life_s:g} s, from {source}, is that of no usual PET nuclide."
    return None


def _is_fdg(name: str) -> bool:
    return bool(_FDG.search(_letters(name)))


def _letters(name: str) -> str:
    return re.sub("[^a-z]", "", name.lower())
