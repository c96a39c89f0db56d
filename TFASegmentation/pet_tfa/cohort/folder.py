"""Make cases of a folder tree: one for each scan, with the delineations that belong to it."""

from __future__ import annotations

import os
from collections import Counter, defaultdict
from collections.abc import Callable
from pathlib import Path

from pet_tfa.cohort import naming
from pet_tfa.cohort.case import Case
from pet_tfa.cohort.inventory import Found, take_inventory

Identity = tuple[str, ...]


def cases_in_folder(root: Path, exclude: Path | None, note: Callable[[str], None]) -> list[Case]:
    """The cases below ``root``. Whatever is passed over and might be missed goes to ``note``."""
    found = take_inventory(root, exclude, note)
    identities = {item: naming.identity(item.path.relative_to(root)) for item in found}
    scans = _without_copies(_scans(found), identities, root, note)
    references: dict[Found, list[Found]] = defaultdict(list)
    for item in found:
        if item.role == "other" and not item.is_dicom:
            note(f"Left out {item.path.relative_to(root)}: its name says that it is not PET.")
        if item.role == "delineation":
            owners = _owners(item, scans, identities, root)
            for scan in owners:
                references[scan].append(item)
            if not owners:
                note(
                    f"Left out {item.path.relative_to(root)}: a delineation that fits no one scan."
                )

    parts = [naming.telling_parts(scan.path.relative_to(root)) for scan in scans]
    labels = ["_".join(own) or naming.name_after(root) for own in parts]
    repeats = Counter(labels)
    names = naming.unique_names(
        f"{label}_series-{int(scan.series_number)}"
        if repeats[label] > 1 and scan.series_number.isdecimal()
        else label
        for scan, label in zip(scans, labels, strict=True)
    )
    return [
        Case(name, patient, scan.path, _readers(scan, references[scan]), series=scan.series or None)
        for scan, name, patient in zip(scans, names, _patients(scans, parts, root), strict=True)
    ]


def _scans(found: list[Found]) -> list[Found]:
    """Corrected PET, and for a patient who has none, the next best, so that none goes missing."""
    scans = [item for item in found if item.role == "scan"]
    for role in ("unfit", "other"):
        served = {scan.patient_id for scan in scans if scan.series}
        for item in found:
            if item.role == role and item.series and item.patient_id not in served:
                scans.append(item)
                if role == "other":
                    served.add(item.patient_id)
    return sorted(scans, key=lambda scan: (scan.path, scan.series_number, scan.series))


def _without_copies(
    scans: list[Found], identities: dict[Found, Identity], root: Path, note: Callable[[str], None]
) -> list[Found]:
    """Of one scan in several forms keep the nearest to the top: DICOM first, then SUV."""

    def form(scan: Found) -> int:
        return 0 if scan.series else 1 if "suv" in scan.path.name.lower() else 2

    def rank(scan: Found) -> tuple[bool, int, int]:
        doubtful = scan.role != "scan" or not (scan.series or scan.spacing_mm)
        return doubtful, len(scan.path.parts), form(scan)

    best: dict[Identity, Found] = {}
    for scan in sorted(scans, key=rank):
        best.setdefault(identities[scan], scan)
    kept = []
    for scan in scans:
        chosen = best[identities[scan]]
        if form(scan) == form(chosen) or not _same_voxels(scan, chosen):
            kept.append(scan)
        else:
            copy, original = scan.path.relative_to(root), chosen.path.relative_to(root)
            note(f"Left out {copy}: taken for a copy of {original}.")
    return kept


def _same_voxels(first: Found, second: Found) -> bool:
    """Whether the voxel sizes agree, as far as they are known, in any order of axes."""
    if any(not scan.spacing_mm and not scan.series for scan in (first, second)):
        return False
    fewer, more = sorted((first.spacing_mm, second.spacing_mm), key=len)
    return all(any(abs(size - other) < 0.01 for other in more) for size in fewer)


def _owners(
    delineation: Found, scans: list[Found], identities: dict[Found, Identity], root: Path
) -> list[Found]:
    """The scans that a delineation belongs to: by frame of reference, by name, or by folder."""
    if delineation.frame and (same := [s for s in scans if s.frame == delineation.frame]):
        return _highest(same, lambda scan: _shared_depth(scan.path, delineation.path))
    own = identities[delineation]

    def starts(whole: Identity, start: Identity) -> bool:
        return whole[: len(start)] == start

    # p7_mask_anna belongs to p7_pet; a scan without a name of its own owns all only if alone.
    named = [
        s
        for s in scans
        if starts(own, identities[s]) and (identities[s] or not own or len(scans) == 1)
    ]
    if named:
        return _highest(named, lambda scan: len(identities[scan]))
    # labels/p7 belongs to images/p7_0000, and p7/anna_mask to p7/baseline.
    for start in filter(None, (own, naming.identity(delineation.path.parent.relative_to(root)))):
        if len(longer := [s for s in scans if starts(identities[s], start)]) == 1:
            return longer
    return scans if len(scans) == 1 and not own else []


def _highest(scans: list[Found], score: Callable[[Found], int]) -> list[Found]:
    top = max(map(score, scans))
    return [scan for scan in scans if score(scan) == top]


def _shared_depth(first: Path, second: Path) -> int:
    return len(Path(os.path.commonpath([first, second])).parts)


def _readers(scan: Found, delineations: list[Found]) -> dict[str, Path]:
    """Delineations in the scan's own form, if any: the others are taken for conversions."""
    alike = [item for item in delineations if item.is_dicom == scan.is_dicom]
    return naming.label_readers([item.path for item in alike or delineations])


def _patients(scans: list[Found], parts: list[list[str]], root: Path) -> list[str]:
    """The first folder that tells scans apart; scans of one DICOM patient ID share a label."""
    depth = 0
    while all(len(own) > depth + 1 and own[depth] == parts[0][depth] for own in parts) and parts:
        depth += 1
    by_id: dict[str, str] = {}
    patients = []
    for scan, own in zip(scans, parts, strict=True):
        label = own[depth] if own else naming.name_after(root)
        patients.append(by_id.setdefault(scan.patient_id, label) if scan.patient_id else label)
    return patients
