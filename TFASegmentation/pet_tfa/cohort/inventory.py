"""List the scans and delineations in a folder tree."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pet_tfa.cohort import naming
from pet_tfa.cohort.found import Found, Role
from pet_tfa.cohort.image_roles import describe_images
from pet_tfa.cohort.walk import LeaveOut, walk
from pet_tfa.errors import InputError
from pet_tfa.reading.dicom.files import DicomFile, list_archive, read_file
from pet_tfa.reading.dicom.frames import frames_of
from pet_tfa.reading.dicom.series import is_pet, why_projection, why_uncorrected
from pet_tfa.reading.images.headers import is_image_file
from pet_tfa.reading.paths import reading

_LIKENESS = "SeriesNumber SeriesDescription AcquisitionTime ImagePositionPatient RescaleSlope"


def take_inventory(root: Path, exclude: Path | None, leave_out: LeaveOut) -> list[Found]:
    """Everything of interest below ``root``, in path order, leaving out our own results."""
    found: list[Found] = []
    images: list[Path] = []
    for folder, files in walk(root, {os.path.realpath(exclude)} if exclude else set(), leave_out):
        others = []
        for path in files:
            if is_image_file(path):
                images.append(path)
            elif path.suffix.lower() == ".zip":
                found.append(_describe_archive(path))
            else:
                others.append(path)
        found += _dicom_in(folder, others)
    found = _join_split_series(found) + describe_images(images, root)
    return sorted(found, key=lambda item: (item.path, item.series_number, item.series))


def _describe_archive(path: Path) -> Found:
    """An archive that cannot be read is a scan, so that the damage is reported."""
    held: list[Found] = []
    with suppress(InputError), reading(path), list_archive(path) as listing:
        held = _by_series(_describe_dicom(file, path, path) for file in listing.files)
    scans = [item for item in held if item.role == "scan"]
    if held and not scans:
        best = next((item for item in held if item.role == "unfit"), held[0])
        if best.role != "delineation":
            return best
        return Found(path, "other", "a delineation in an archive has to be unpacked")
    return Found(
        path,
        "scan",
        is_dicom=True,
        spacing_mm=scans[0].spacing_mm if len(scans) == 1 else (),
        positions=frozenset(place for scan in scans for place in scan.positions),
        pet_series=frozenset(scan.series for scan in scans),
    )


def _dicom_in(folder: Path, files: list[Path]) -> list[Found]:
    def describe(path: Path) -> Found | None:
        with suppress(InputError), reading(path):
            return _describe_dicom(file, path, folder) if (file := read_file(path)) else None
        return None

    found = _by_series(map(describe, files))
    if not found and any(path.suffix.lower() in (".dcm", ".ima") for path in files):
        # Unreadable files still make an entry, so that the damage is reported.
        if set(naming.words(folder.name)) & naming.DELINEATION_WORDS:
            return [Found(files[0], "delineation", is_dicom=True)]
        return [Found(folder, "scan", is_dicom=True)]
    return found


def _by_series(files: Iterable[Found | None]) -> list[Found]:
    groups = defaultdict(list)
    for file in filter(None, files):
        groups[file.path, file.series].append(file)
    return [
        replace(
            group[0],
            positions=frozenset(place for file in group for place in file.positions),
            files=tuple(name for file in group for name in file.files),
            likeness=hash(frozenset(file.likeness for file in group)),
        )
        for group in groups.values()
    ]


def _describe_dicom(file: DicomFile, path: Path, home: Path) -> Found | None:
    """A delineation lies at ``path``, and an image is part of a series at ``home``."""
    if not (series := (tags := file.tags).text("SeriesInstanceUID")):
        return None
    role, reason = _role_of_dicom(file)
    regions = tags.items("StructureSetROISequence")
    names = [region.text("ROIName") for region in regions]
    names += [segment.text("SegmentLabel") for segment in tags.items("SegmentSequence")]
    return Found(
        path if role == "delineation" else home,
        role,
        reason,
        is_dicom=True,
        series=series,
        series_number=tags.text("SeriesNumber"),
        frame=(regions[0].text("ReferencedFrameOfReferenceUID") if regions else "")
        or tags.text("FrameOfReferenceUID"),
        spacing_mm=tuple(tags.numbers("PixelSpacing")),
        patient_id=tags.text("PatientID"),
        positions=frozenset({tags.text("ImagePositionPatient")}),
        files=() if file.member else (file.name,),
        pet_series=frozenset({series} if role in ("scan", "unfit") else ()),
        likeness=hash(tuple(map(tags.text, _LIKENESS.split()))),
        structures=tuple(names),
    )


def _role_of_dicom(file: DicomFile) -> tuple[Role, str]:
    if (modality := file.tags.code("Modality")) in ("RTSTRUCT", "SEG"):
        return "delineation", ""
    if not is_pet(file):
        kind = "a screenshot or raw data" if modality in ("PT", "") else modality
        return "other", f"it is {kind}, not a PET image"
    try:
        tags = frames_of(file)[0].tags
    except InputError:
        tags = file.tags
    if why_projection(tags) or "mip" in naming.words(tags.text("SeriesDescription")):
        return "unfit", "it is a projection"
    return ("unfit", "it is uncorrected for attenuation") if why_uncorrected(tags) else ("scan", "")


def _join_split_series(found: list[Found]) -> list[Found]:
    """Make one entry of a series whose slices lie in several folders. Copies stay apart."""
    joined: list[Found] = []
    place: dict[tuple[str, str], int] = {}
    for item in found:
        index = place.get((item.series, item.patient_id))
        if index is not None and not item.positions & joined[index].positions:
            first = joined[index]
            parent = Path(os.path.commonpath([first.path, item.path]))
            positions, files = first.positions | item.positions, first.files + item.files
            joined[index] = replace(first, path=parent, positions=positions, files=files)
            continue
        if item.series and item.role != "delineation":
            place[item.series, item.patient_id] = len(joined)
        joined.append(item)
    return joined
