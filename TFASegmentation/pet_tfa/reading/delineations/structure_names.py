"""What the name of a structure, or of a mask's file, says that it is."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise, takewhile
from pathlib import Path
from typing import Literal

from pet_tfa.reading.file_names import words
from pet_tfa.reading.images.nnunet import data_set_of

MASK_WORDS = frozenset(
    {"mask", "masks", "seg", "segs", "dseg", "probseg", "segmentation", "segmentations"}
    | {"label", "labels", "labelmap", "labelstr", "labelsts", "labelsval", "truth", "groundtruth"}
    | {"gt", "roi", "voi", "contour", "contours", "delineation", "delineations", "rs", "rtstruct"}
)
READER_WORDS = frozenset({"reader", "rater", "observer", "obs", "annotator", "expert", "user"})

_ANY_TUMOR = re.compile(r"gtv|tumou?rs?|lesions?")
_TUMOR = re.compile(
    rf"{_ANY_TUMOR.pattern}|i?gtv.+|[mb]tv|primary|nod(es?|al|ules?)|ln|mass|mets|metasta.+"
    r"|lymphoma|cancer|carcinoma|neoplasm"
)
_MARGIN = re.compile(r"[cpi]tv.*|prv|oars?")
_SIDE = "l|r|lt|rt|left|right"
_NOT_TUMOR = re.compile(
    r"(body|external|outer|skin|couch|table|bolus|ring|organ|anatomy|tissue|background|bkg|blood"
    r"|cord|canal|lung|lobe|heart|liver|rib|hip|eye|len|lip|face|bone|fat|muscle|colon|vein|vena"
    r"|gland|disc|o?edema|necrosis|cavity|nerve|atrium|pelvis|breast|physiological|normal)"
    rf"s?({_SIDE})?"
    r"|(totalseg|spinal|spine|myelon|brain|cerebell|chiasm|optic|cochle|pituit|parotid|mandib"
    r"|submand|laryn|pharyn|thyroid|trachea|bronch|o?esophag|mediastin|aort|arter|pulmon|atrial"
    r"|ventric|myocard|brachi|bloodpool|chestwall|spleen|splenic|kidney|adrenal|gallblad|stomach"
    r"|pancrea|duoden|bowel|smallbowel|intestin|rectum|sigmoid|bladder|ureter|urethra|prostat|uterus"
    r"|skull|vertebr|sacrum|stern|costal|scapul|clavic|humer|femur|femor|glute|autochthon|ilio).*"
)
_QUALIFIER = re.compile(rf"{_SIDE}|[pnt]|boost|total|all|upper|middle|lower|low|high|\d+")


def kind_of(name: Sequence[str]) -> Literal["tumor", "other"] | None:
    """Whether these words name a tumor, or else an organ or a margin; None if they say neither."""
    if any(map(_MARGIN.fullmatch, name)):
        return "other"
    if any(map(_TUMOR.fullmatch, name)):
        return "tumor"
    return "other" if any(map(_NOT_TUMOR.fullmatch, name)) else None


def which_one(name: Sequence[str]) -> tuple[str, ...]:
    """The words that tell a structure from the others of its kind, and not its readers apart.

    ``GTV_LN_2`` gives ln, 2. ``GTV``, ``tumor_anna`` and ``lesion_reader_2`` give none.
    """
    return tuple(
        word.removeprefix("gtv")
        for before, word in pairwise(["", *name])
        if _is_known(word) and not _ANY_TUMOR.fullmatch(word) and before not in READER_WORDS
    )


def is_same_structure(name: Sequence[str], wanted: Sequence[str]) -> bool:
    """Whether a name is the wanted one, but for a reader's name or another word for tumor."""
    return (
        bool(wanted)
        and (kind_of(name), which_one(name)) == (kind_of(wanted), which_one(wanted))
        and all(word in name or _is_known(word) for word in wanted)
    )


def after_mask(name: Sequence[str]) -> list[str]:
    """The words that follow the last such as "mask", where converters put a structure's name."""
    return list(takewhile(lambda word: word not in MASK_WORDS, reversed(name)))[::-1]


def other_structure_in(path: Path, wanted: str) -> str | None:
    """The structure that a mask's file or data set names, if that is plainly not the wanted one."""
    every = words(next(iter(data_set_of(path).labels), path.name))
    name = after_mask(every)
    if not name or name == every:  # What comes before the structure says whose it is.
        own = (word for word in reversed(every) if word not in MASK_WORDS)
        name = list(takewhile(lambda word: _is_known(word) and word.isalpha(), own))[::-1]
    if not kind_of(name):
        return None
    for part in map(words, wanted.split("+")):
        is_any_tumor = kind_of(name) == "tumor" and not which_one(name) and kind_of(part) != "other"
        if is_any_tumor or "".join(part) in "".join(every) or is_same_structure(name, part):
            return None
    return " ".join(name)


def _is_known(word: str) -> bool:
    return bool(kind_of([word]) or _QUALIFIER.fullmatch(word))
