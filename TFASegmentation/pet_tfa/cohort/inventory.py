"""List the scans and delineations in a folder tree, from names and headers alone."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Set
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from pet_tfa.cohort import naming
from pet_tfa.errors import InputError
from pet_tfa.reading.dicom.files import DicomFile, read_file
from pet_tfa.reading.dicom.frames import frames_of
from pet_tfa.reading.dicom.series import is_pet, why_projection, why_uncorrected
from pet_tfa.reading.images.file import open_image
from pet_tfa.reading.images.headers import is_image_file
from pet_tfa.reading.paths import reading
from pet_tfa.writing import RESULT_FILES

Role = Literal["scan", "unfit", "delineation", "other"]
"""An unfit scan is PET without attenuation correction, or a projection of PET."""


@dataclass(frozen=True, eq=False)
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
    spacing_mm: tuple[float, ...] = ()
    patient_id: str = field(default="", repr=False)
    positions: frozenset[str] = field(default=frozenset(), repr=False)


def take_inventory(root: Path, exclude: Path | None, note: Callable[[str], None]) -> list[Found]:
    """Everything of interest below ``root``, in path order, leaving out our own results."""
    found: list[Found] = []
    for folder, files in walk(root, {os.path.realpath(exclude)} if exclude else set(), note):
        others = []
        for path in files:
            if is_image_file(path):
                found.append(_describe_image(path, root))
            elif path.suffix.lower() == ".zip":
                found.append(Found(path, "scan", is_dicom=True))
            else:
                others.append(path)
        found += _dicom_in(folder, others)
    return _join_split_series(found)


def walk(
    folder: Path, barred: Set[str] = frozenset(), note: Callable[[str], None] = lambda _: None
) -> Iterator[tuple[Path, list[Path]]]:
    """Each folder with its files, but for hidden ones and our own results.

    Links are followed, though never into a ``barred`` real path or back into their own parents.
    """
    if (real := os.path.realpath(folder)) in barred:
        return
    try:
        names = sorted(os.listdir(folder))
    except OSError as error:
        note(f"Left out {folder}: {error.strerror}.")
        return
    if naming.MARKER_FILE in names:
        return
    ours = RESULT_FILES if {"result.json", "lesions.csv"} <= set(names) else ()
    paths = [folder / n for n in names if not n.startswith((".", "__MACOSX")) and n not in ours]
    yield folder, [path for path in paths if os.path.isfile(path) or not os.path.exists(path)]
    for path in filter(os.path.isdir, paths):
        yield from walk(path, barred | {real}, note)


def _describe_image(path: Path, root: Path) -> Found:
    try:
        with reading(path):
            image = open_image(path)
    except InputError:  # It is raised again when the case is read.
        return Found(path, _role_of_image(path, root, holds_bytes=False))
    role = _role_of_image(
        path, root, holds_bytes=image.holds_integers and image.stored.itemsize == 1
    )
    return Found(path, role, spacing_mm=tuple(image.grid.spacing_mm))


def _role_of_image(path: Path, root: Path, holds_bytes: bool) -> Role:
    """Go by the names of file and folder, and then by the voxels: PET never fits in 8 bits."""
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
        return "delineation" if words & naming.TUMOR_WORDS and holds_bytes else "scan"
    if words & naming.OTHER_IMAGE_WORDS or (folder and folder <= naming.OTHER_IMAGE_WORDS):
        return "other"
    if words and words <= naming.TUMOR_WORDS:
        return "delineation"
    return "delineation" if holds_bytes else "scan"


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
    try:
        with reading(path):
            file = read_file(path)
            if file is None or not (tags := file.tags).text("SeriesInstanceUID"):
                return None
            role = _role_of_dicom(file)
            return Found(
                path if role == "delineation" else path.parent,
                role,
                is_dicom=True,
                series=tags.text("SeriesInstanceUID"),
                series_number=tags.text("SeriesNumber"),
                frame=tags.item("StructureSetROISequence").text("ReferencedFrameOfReferenceUID")
                or tags.text("FrameOfReferenceUID"),
                spacing_mm=tuple(tags.numbers("PixelSpacing")),
                patient_id=tags.text("PatientID"),
                positions=frozenset({tags.text("ImagePositionPatient")}),
            )
    except InputError:
        return None


def _role_of_dicom(file: DicomFile) -> Role:
    if file.tags.code("Modality") in ("RTSTRUCT", "SEG"):
        return "delineation"
    if not is_pet(file):
        return "other"
    try:
        tags = frames_of(file)[0].tags
    except InputError:
        tags = file.tags
    is_projection = why_projection(tags) or "mip" in naming.words(tags.text("SeriesDescription"))
    return "unfit" if is_projection or why_uncorrected(tags) else "scan"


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
