"""Decide which scan of a folder tree a delineation belongs to."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path

from pet_tfa.cohort.found import Found
from pet_tfa.cohort.layouts import BidsPlace
from pet_tfa.cohort.naming import MOST_FORMS, Identity, identity


class ScanIndex:
    """The scans below ``root``, by all that a delineation may share with one.

    Args:
        scans: Copies too.
        originals: The original of each copy.
        others: Images that are not PET. A mask that is named after one of those is not a scan's.
    """

    def __init__(
        self,
        scans: Sequence[Found],
        originals: Mapping[Found, Found],
        others: Sequence[Found],
        root: Path,
    ) -> None:
        self._root, self._originals = root, originals
        self._others = {self._identity(image.path) for image in others}
        self._places = {scan: BidsPlace.of(scan.path.relative_to(root)) for scan in scans}
        self._index: dict[Hashable, list[Found]] = defaultdict(list)
        self._patients: dict[str, set[str]] = defaultdict(set)
        for scan in scans:
            words, place = self._identity(scan.path), self._places[scan]
            keys: list[Hashable] = [("named", words), ("case", scan.case_id)]
            keys += [("starting", words[:length]) for length in range(len(words) + 1)]
            keys += [("data set", scan.case_id[:1]), ("subject", place and place.subject)]
            if scan.frame:
                self._patients[scan.frame].add(scan.patient_id)
                keys += [(scan.frame, scan.patient_id, p) for p in (scan.path, *scan.path.parents)]
            for key in keys:
                self._index[key].append(scan)

    def owners(self, delineation: Found) -> list[Found]:
        """The scans that a delineation fits; several only if they are forms of one study."""
        if delineation.case_id and self._index["data set", delineation.case_id[:1]]:
            return self._index["case", delineation.case_id]
        for rule in (self._by_frame, self._by_bids, self._by_name):
            if 0 < len(owners := rule(delineation)) <= MOST_FORMS:
                return owners
        return []

    def _by_frame(self, delineation: Found) -> list[Found]:
        """The nearest in its frame. Some anonymisers give all patients one: then its own."""
        patients = self._patients[delineation.frame]
        patient = next(iter(patients)) if len(patients) == 1 else delineation.patient_id
        nearby = (
            self._index.get((delineation.frame, patient, p)) for p in delineation.path.parents
        )
        return next(filter(None, nearby), [])

    def _by_bids(self, delineation: Found) -> list[Found]:
        if not (own := BidsPlace.of(delineation.path.relative_to(self._root))):
            return []
        places = ((scan, self._places[scan]) for scan in self._index["subject", own.subject])
        fitting = {scan: place for scan, place in places if place and own.fits(place)}
        visits = {
            (p.entities.get("ses"), p.entities.get("trc")) for p in fitting.values() if p.is_raw
        }
        return list(fitting) if len(visits) == 1 else []

    def _by_name(self, delineation: Found) -> list[Found]:
        words = self._identity(delineation.path)
        # p7_mask_anna belongs to p7_pet.
        for length in range(len(words), 0, -1):
            if named := self._index["named", words[:length]]:
                return named
            if words[:length] in self._others and not self._index["starting", words[:length]]:
                return []
        # A scan with no name of its own, such as pet.nii, owns a named mask only if it is alone.
        if self._index["named", ()] and (not words or self._only(())):
            return self._index["named", ()]
        # labels/p7 belongs to images/p7_0000, and p7/anna_mask to p7/baseline.
        for start in (words, self._identity(delineation.path.parent) or words):
            if forms := self._only(start):
                return [] if _numbers_differ(words, self._identity(forms[0].path)) else forms
        return []

    def _only(self, start: Identity) -> list[Found]:
        """The forms of the one scan whose path starts with these words, if there is just one."""
        scans = self._index["starting", start]
        distinct = {self._originals.get(scan, scan) for scan in scans[:MOST_FORMS]}
        return scans if len(distinct) == 1 else []

    def _identity(self, path: Path) -> Identity:
        return identity(path.relative_to(self._root))


def _numbers_differ(first: Identity, second: Identity) -> bool:
    """Whether two names part at a number, as those of site/p1 and site/p2 do."""
    parting = next(((a, b) for a, b in zip(first, second, strict=False) if a != b), None)
    return parting is not None and all(word.isdecimal() for word in parting)
