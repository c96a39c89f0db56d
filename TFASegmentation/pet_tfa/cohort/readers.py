"""Which of the delineations that were found with a scan are readers of its tumor."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pet_tfa.cohort import naming
from pet_tfa.cohort.copies import content
from pet_tfa.cohort.found import Found
from pet_tfa.reading.delineations.structure import is_name
from pet_tfa.reading.delineations.structure_names import (
    READER_WORDS,
    after_mask,
    is_same_structure,
    kind_of,
    which_one,
)


@dataclass(frozen=True, eq=False)
class Mask:
    """A delineation, and the ``words`` of its path that are not its scan's or its format's."""

    found: Found
    words: tuple[str, ...]
    is_on_anatomy: bool

    @classmethod
    def of(cls, found: Found, scan: Found, root: Path) -> Mask:
        relative = naming.without_copy_marks(found.path.relative_to(root))
        words = naming.own_words(relative, scan.path.relative_to(root))
        own = tuple(word for word in words if word not in naming.OTHER_IMAGE_WORDS)
        return cls(found, () if found.case_id else own, len(own) < len(words))

    @property
    def name(self) -> Sequence[str]:
        """Of its structure: as the file states it, or else from the path."""
        stated = self.found.structures
        return naming.words(stated[0]) if len(stated) == 1 else () if stated else self.words

    @property
    def kind(self) -> str | None:
        """That of all its structures, if they are of one."""
        kinds = {kind_of(naming.words(name)) for name in self.found.structures}
        return None if len(kinds) > 1 else next(iter(kinds), kind_of(self.words))

    @property
    def may_be_a_structure(self) -> bool:
        """Whether its name says something, which need not be a reader's."""
        return bool(self.words) and not (self.found.structures or READER_WORDS & set(self.words))

    def is_called(self, wanted: str) -> bool:
        """Whether it is a plain mask whose file has just that name."""
        in_file = naming.words(self.found.path.name)
        names = (in_file, after_mask(in_file), self.words, self.words[-len(in_file) :])
        is_plain = bool(self.words) and not self.found.structures
        return is_plain and "".join(naming.words(wanted)) in map("".join, filter(None, names))


@dataclass
class Choice:
    """What a case is scored against.

    Attributes:
        readers: The files of each; several where the structure is a union.
        left_out: The other delineations, each with its reason.
        doubt: Why none is scored, though one may have been meant.
        is_assumed: Whether a mask that names no structure was taken for the one asked for.
        missing: Parts of a union that have no file.
    """

    readers: list[list[Found]] = field(default_factory=list)
    left_out: dict[Found, str] = field(default_factory=dict)
    doubt: str | None = None
    is_assumed: bool = False
    missing: list[str] = field(default_factory=list)

    def keep(self, masks: Sequence[Mask], kept: Sequence[Mask], reason: str) -> list[Mask]:
        """Leave out those of ``masks`` that are not ``kept``."""
        self.left_out |= {mask.found: reason for mask in set(masks) - set(kept)}
        return list(kept)


def choose_readers(
    scan: Found, masks: Sequence[Mask], structure: str | None, names_files: bool
) -> Choice:
    """Choose among a scan's delineations.

    Args:
        structure: What was asked for, if anything.
        names_files: Whether any mask of the cohort is called so, which shows that masks of other
            names are other structures.
    """
    alike = [mask for mask in masks if mask.found.is_dicom == scan.is_dicom]
    choice = _choose(alike, structure, names_files)
    if choice.readers:
        others = (mask.found for mask in masks if mask not in alike)
        choice.left_out |= dict.fromkeys(others, "one in the scan's own format is used")
        return choice
    return _choose(masks, structure, names_files) if len(alike) < len(masks) else choice


def _choose(masks: Sequence[Mask], structure: str | None, names_files: bool) -> Choice:
    choice = Choice()
    masks = choice.keep(masks, _without_copies(masks), "a copy of another delineation")
    if structure and is_name(structure):
        _asked_for(masks, structure, names_files, choice)
    elif structure and len(masks) == 1:  # The label is chosen when the file is read.
        choice.readers = [[masks[0].found]]
    else:
        _of_the_tumor(masks, choice)
    if structure and masks and not choice.readers:
        choice.doubt = f'Not scored: none of {_listed(masks)} is the structure "{structure}".'
    return choice


def _without_copies(masks: Sequence[Mask]) -> list[Mask]:
    namesakes = defaultdict(list)
    for mask in sorted(masks, key=lambda mask: len(str(mask.found.path))):
        namesakes[mask.found.series or mask.words].append(mask)
    kept = set()
    for group in namesakes.values():
        firsts: dict[object, Mask] = {}
        for mask in group:
            kept.add(firsts.setdefault((len(group) > 1 and content(mask.found)) or mask, mask))
    return [mask for mask in masks if mask in kept]


def _asked_for(masks: Sequence[Mask], structure: str, names_files: bool, choice: Choice) -> None:
    stating = [mask for mask in masks if mask.found.structures]
    plain = [mask for mask in masks if not mask.found.structures]
    is_whole = any(mask.is_called(structure) for mask in plain)
    parts = [structure] if is_whole else [part.strip() for part in structure.split("+")]
    wanted = {name.strip().casefold() for name in (structure, *parts)}
    holding = [m for m in stating if wanted & {name.casefold() for name in m.found.structures}]

    named: dict[object, list[Mask]] = defaultdict(list)
    for part in parts:
        words = naming.words(part)
        fitting = [mask for mask in plain if mask.is_called(part)] or _on_pet(
            [mask for mask in plain if mask.words and is_same_structure(mask.words, words)]
        )
        choice.missing += [part] * (not fitting)
        for mask in fitting:
            reader = tuple(word for word in mask.words if word not in "".join(words))
            named[reader if len(parts) > 1 else mask].append(mask)
    readers = list(named.values())
    if not readers:
        by_structure = {mask.found.path.parent for mask in plain if mask.kind}
        readers = [
            [mask]
            for mask in _on_pet([mask for mask in plain if not mask.kind])
            if not mask.may_be_a_structure
            or not (names_files or mask.found.path.parent in by_structure)
        ]
        choice.missing, choice.is_assumed = [], bool(readers)
    # Where no file holds the structure, reading one lists those that it does hold.
    readers += [[mask] for mask in holding or ([] if readers else stating)]
    choice.keep(masks, [mask for reader in readers for mask in reader], f'it is not "{structure}"')
    choice.readers = sorted(([m.found for m in reader] for reader in readers), key=_first_path)


def _of_the_tumor(masks: Sequence[Mask], choice: Choice) -> None:
    beside_organs = {mask.found.path.parent for mask in masks if mask.kind == "other"}
    kept = [mask for mask in masks if mask.kind != "other"]
    masks = choice.keep(masks, kept, "its structure is not a tumor")
    masks = choice.keep(masks, _on_pet(masks), "it was drawn on another image than the PET")
    tumors = [mask for mask in masks if mask.kind == "tumor"]
    by_structure = beside_organs | {m.found.path.parent for m in tumors if not m.found.structures}
    kept = [
        mask
        for mask in masks
        if mask.kind or not (mask.may_be_a_structure and mask.found.path.parent in by_structure)
    ]
    # Among the files of one structure set, each name is another structure's.
    distinct = {which_one(mask.name) for mask in tumors}
    of_one_set = [
        m for m in tumors if m.may_be_a_structure and m.found.path.parent in beside_organs
    ]
    if (
        len(distinct) > 1
        or len({m.found.path.name for m in of_one_set}) > 1
        or (masks and not kept)
    ):
        choice.doubt = (
            f"Not scored: nothing says which is the tumor ({_listed(masks)}). Give --structure."
        )
        choice.keep(masks, [], "it is one of several structures, and none was asked for")
    else:
        masks = choice.keep(masks, kept, "its name is taken for another structure's")
        choice.readers = [[mask.found] for mask in masks]


def _on_pet(masks: Sequence[Mask]) -> list[Mask]:
    """Without those that are named as the CT's or the MRI's, unless there are no others."""
    return [mask for mask in masks if not mask.is_on_anatomy] or list(masks)


def _first_path(files: Sequence[Found]) -> Path:
    return files[0].path


def _listed(masks: Sequence[Mask], most: int = 8) -> str:
    more = f" and {len(masks) - most} more" if len(masks) > most else ""
    return ", ".join(mask.found.path.name for mask in masks[:most]) + more
