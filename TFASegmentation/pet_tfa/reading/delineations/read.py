"""Read a reference delineation of any format onto a scan's grid."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from pet_tfa.errors import InputError
from pet_tfa.grid import Grid
from pet_tfa.reading.delineations.label_maps import as_fraction, image_structures, single_volume
from pet_tfa.reading.delineations.resample import resample_fraction
from pet_tfa.reading.delineations.structure import Structure, choose_structures
from pet_tfa.reading.images.file import open_image
from pet_tfa.reading.images.headers import is_image_file
from pet_tfa.reading.paths import PathLike, reading, truncated


def read_delineation(
    path: PathLike,
    grid: Grid,
    *,
    structure: str | None = None,
    frame_of_reference: str | None = None,
    ignore_frame: bool = False,
) -> np.ndarray:
    """The fraction of each voxel of ``grid`` that a structure covers, as float32.

    Args:
        path: An RTSTRUCT or DICOM SEG (or a folder with just one), a .seg.nrrd, a label map or a
            fraction map. It may be on any grid; what lies outside ``grid`` is left out.
        grid: The grid of the result.
        structure: A name, number or label value, or several joined by "+", whose fractions are
            added up to at most 1. Needed where the file holds more than one.
        frame_of_reference: The scan's FrameOfReferenceUID. A DICOM delineation must share it.
        ignore_frame: Accept another frame of reference, and take its coordinates as they are.

    Raises:
        InputError: The file is unreadable, the structure is ambiguous or absent, the frames of
            reference differ, or the structure lies wholly outside ``grid``.
    """
    with reading(path) as path:
        wanted = None if structure in (None, "") else str(structure)
        total = None
        for chosen in choose_structures(_structures(path), wanted, path):
            if not ignore_frame:
                _check_frame(chosen, frame_of_reference, path)
            array, source = chosen.draw(grid)
            fraction = resample_fraction(array, source, grid)
            if not fraction.any() and array.any():
                raise InputError(
                    f'Structure "{chosen.label}" of {path} lies wholly outside the scan. '
                    "Check that the two belong together."
                )
            total = fraction if total is None else np.minimum(total + fraction, 1)
    return np.zeros(grid.shape, np.float32) if total is None else total


def list_structures(path: PathLike) -> list[str]:
    """The names that ``read_delineation`` accepts for a file; for a label map, its values."""
    with reading(path) as path:
        return [structure.label for structure in _structures(path)]


def read_fraction_map(path: PathLike) -> tuple[np.ndarray, Grid]:
    """An image file of values in [0, 1], as float32 on its own grid."""
    with reading(path) as path:
        if not is_image_file(path):
            raise InputError(f"{path} is not a fraction map. Give a NIfTI, NRRD or MetaImage file.")
        image = open_image(path)
        return as_fraction(single_volume(image, path), path), image.grid


def _check_frame(structure: Structure, expected: str | None, path: Path) -> None:
    if expected and structure.frame_of_reference and structure.frame_of_reference != expected:
        raise InputError(
            f"{path} is in another frame of reference than the scan "
            f"({structure.frame_of_reference}, not {expected}). Register it to the scan, or pass "
            "--ignore-frame if you know that their coordinates agree."
        )


def _structures(path: Path) -> list[Structure]:
    if is_image_file(path):
        return image_structures(path)

    from pet_tfa.reading.delineations.dicom_seg import seg_structures
    from pet_tfa.reading.delineations.rtstruct import rtstruct_structures
    from pet_tfa.reading.dicom.files import list_files, list_folder

    readers = {"RTSTRUCT": rtstruct_structures, "SEG": seg_structures}
    files = (list_folder(path) if path.is_dir() else list_files(str(path), [path])).files
    found = [file for file in files if file.tags.code("Modality") in readers]
    if len(found) == 1:
        return readers[found[0].tags.code("Modality")](found[0])
    if found:
        names = ", ".join(file.name for file in found)
        raise InputError(f"{path} holds {len(found)} delineations: {names}. Give one of them.")
    if len(files) == 1 and not files[0].tags.code("Modality"):
        raise truncated(files[0].name)
    raise InputError(
        f"{path} is not a delineation. Give an RTSTRUCT, a DICOM SEG, a .seg.nrrd, a label map "
        "or a fraction map."
    )
