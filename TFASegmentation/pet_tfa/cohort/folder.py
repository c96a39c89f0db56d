"""Make cases of a folder tree: one for each scan, with the delineations that belong to it."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable
from pathlib import Path

from pet_tfa.cohort import naming
from pet_tfa.cohort.case import Case
from pet_tfa.cohort.inventory import Found, take_inventory
from pet_tfa.cohort.pairing import ScanIndex


def cases_in_folder(root: Path, exclude: Path | None, note: Callable[[str], None]) -> list[Case]:
    """The cases below ``root``. Whatever is passed over and might be missed goes to ``note``."""
    found = take_inventory(root, exclude, note)
    scans = _without_copies(_scans(found), root, note)
    index = ScanIndex(scans, root)
    references: dict[Found, list[Found]] = defaultdict(list)
    for item in found:
        if item.role == "other" and not item.is_dicom:
            note(f"Left out {item.path.relative_to(root)}: its name says that it is not PET.")
        if item.role == "delineation":
            owners = index.owners(item)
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


def _without_copies(scans: list[Found], root: Path, note: Callable[[str], None]) -> list[Found]:
    """Of one scan in several forms keep the nearest to the top: DICOM first, then SUV."""

    def form(scan: Found) -> int:
        return 0 if scan.series else 1 if "suv" in scan.path.name.lower() else 2

    def rank(scan: Found) -> tuple[bool, int, int]:
        doubtful = scan.role != "scan" or not (scan.series or scan.spacing_mm)
        return doubtful, len(scan.path.parts), form(scan)

    identities = {scan: naming.identity(scan.path.relative_to(root)) for scan in scans}
    best: dict[naming.Identity, Found] = {}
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
    sizes = (Counter(round(size, 2) for size in scan.spacing_mm) for scan in (first, second))
    fewer, more = sorted(sizes, key=Counter.total)
    return fewer <= more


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
