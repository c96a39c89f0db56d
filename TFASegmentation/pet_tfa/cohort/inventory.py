"""List the scans and delineations in a folder tree, from names and headers alone."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from pet_tfa.cohort import naming

if TYPE_CHECKING:
    from pydicom import Dataset

Role = Literal["scan", "uncorrected", "delineation", "other"]

_RESULT_FILES = frozenset(
    {"fraction.nii.gz", "suv.nii.gz", "isocontours.seg.nrrd"}
    | {"rtstruct.dcm", "seg.dcm", "fraction.dcm"}
)


@dataclass(frozen=True)
class Found:
    """An image file, an archive, a DICOM delineation, or the folder of one DICOM series.

    The DICOM identifiers serve only to match things up; they are empty for other formats.
    """

    path: Path
    role: Role
    is_dicom: bool = False
    series: str = ""
    series_number: str = ""
    frame: str = ""
    patient_id: str = field(default="", repr=False)
    positions: frozenset[str] = field(default=frozenset(), repr=False)


def take_inventory(root: Path, exclude: Path | None, note: Callable[[str], None]) -> list[Found]:
    """Everything of interest below ``root``, in path order, leaving out our own results."""
    found: list[Found] = []
    for folder, files in _walk(root, {exclude.resolve()} if exclude else set(), note):
        others = []
        for path in files:
            if path.name.lower().endswith(naming.IMAGE_SUFFIXES):
                found.append(Found(path, _role_of_image(path, root)))
            elif path.suffix.lower() == ".zip":
                found.append(Found(path, "scan", is_dicom=True))
            else:
                others.append(path)
        found += _dicom_in(folder, others)
    return _join_split_series(found)


def _walk(
    folder: Path, barred: set[Path], note: Callable[[str], None]
) -> Iterator[tuple[Path, list[Path]]]:
    """Follow links, but never back into a folder that is being walked."""
    if (real := folder.resolve()) in barred:
        return
    try:
        names = sorted(os.listdir(folder))
    except OSError as error:
        note(f"Left out {folder}: {error.strerror}.")
        return
    if naming.MARKER_FILE in names:
        return
    ours = _RESULT_FILES if {"result.json", "lesions.csv"} <= set(names) else frozenset()
    paths = [folder / n for n in names if not n.startswith((".", "__MACOSX")) and n not in ours]
    yield folder, [path for path in paths if os.path.isfile(path) or not os.path.exists(path)]
    for path in filter(os.path.isdir, paths):
        yield from _walk(path, barred | {real}, note)


def _role_of_image(path: Path, root: Path) -> Role:
    in_order = naming.words(path.name)
    words = set(in_order)
    folder = set(naming.words(path.parent.name)) if path.parent != root else set()
    if (
        words & naming.DELINEATION_WORDS
        or in_order[-1:] == ["fraction"]
        or path.name.lower().endswith(".seg.nrrd")
        or (folder and folder <= naming.DELINEATION_WORDS | {"ground", "reference", "references"})
    ):
        return "delineation"
    if words & naming.PET_WORDS and not words & {"nac", "mip"}:
        return "delineation" if words & naming.TUMOR_WORDS and _holds_bytes(path) else "scan"
    if words & naming.OTHER_IMAGE_WORDS or (folder and folder <= naming.OTHER_IMAGE_WORDS):
        return "other"
    if words and words <= naming.TUMOR_WORDS:
        return "delineation"
    return "delineation" if _holds_bytes(path) else "scan"


def _holds_bytes(path: Path) -> bool:
    """Whether voxels have 8 bits, as in label maps and never in PET."""
    import SimpleITK as sitk

    reader = sitk.ImageFileReader()
    reader.SetFileName(os.fsencode(path).decode(errors="replace"))
    try:
        reader.ReadImageInformation()
    except RuntimeError:
        return False
    return reader.GetPixelID() in (sitk.sitkUInt8, sitk.sitkInt8)


def _dicom_in(folder: Path, files: list[Path]) -> list[Found]:
    found: dict[object, Found] = {}
    for path in files:
        if item := _describe_dicom(path):
            first = found.setdefault((item.path, item.series), item)
            found[item.path, item.series] = replace(
                first, positions=first.positions | item.positions
            )
    if not found and any(path.suffix.lower() in (".dcm", ".ima") for path in files):
        # Unreadable files still make an entry, so that the damage is reported.
        if set(naming.words(folder.name)) & naming.DELINEATION_WORDS:
            return [Found(files[0], "delineation", is_dicom=True)]
        return [Found(folder, "scan", is_dicom=True)]
    return list(found.values())


def _describe_dicom(path: Path) -> Found | None:
    import pydicom

    try:
        with warnings.catch_warnings(action="ignore"):  # They may quote a patient's name.
            header = pydicom.dcmread(path, stop_before_pixels=True, force=True, defer_size=65536)
            if "SeriesInstanceUID" not in header:
                return None
            role = _role_of_dicom(header)
            frames = header.get("ReferencedFrameOfReferenceSequence") or [header]
            return Found(
                path if role == "delineation" else path.parent,
                role,
                is_dicom=True,
                series=str(header.SeriesInstanceUID),
                series_number=str(header.get("SeriesNumber") or ""),
                frame=str(frames[0].get("FrameOfReferenceUID") or ""),
                patient_id=str(header.get("PatientID") or ""),
                positions=frozenset({str(header.get("ImagePositionPatient"))}),
            )
    except Exception:  # A stray file can fail in any way.
        return None


def _role_of_dicom(header: Dataset) -> Role:
    modality = header.get("Modality")
    if modality in ("RTSTRUCT", "SEG"):
        return "delineation"
    if modality != "PT":
        return "other"
    described = naming.words(str(header.get("SeriesDescription", "")))
    corrected = "ATTN" in (header.get("CorrectedImage") or "") and "nac" not in described
    return "scan" if corrected else "uncorrected"


def _join_split_series(found: list[Found]) -> list[Found]:
    """Make one entry of a series whose slices lie in several folders. Copies stay apart."""
    joined: list[Found] = []
    place: dict[str, int] = {}
    for item in found:
        index = place.get(item.series)
        if index is not None and not item.positions & joined[index].positions:
            first = joined[index]
            parent = Path(os.path.commonpath([first.path, item.path]))
            joined[index] = replace(first, path=parent, positions=first.positions | item.positions)
            continue
        if item.series and item.role != "delineation":
            place[item.series] = len(joined)
        joined.append(item)
    return joined
