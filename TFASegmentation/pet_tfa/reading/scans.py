"""Read a PET scan from whatever the user has."""

from __future__ import annotations

import zipfile
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from pet_tfa.errors import InputError
from pet_tfa.reading.images.headers import is_image_file
from pet_tfa.reading.images.scan import scan_from_image_file
from pet_tfa.reading.paths import PathLike, reading
from pet_tfa.reading.suv.overrides import SuvOverrides
from pet_tfa.scan import Scan


def read_scan(
    path: PathLike, *, series: str | None = None, overrides: SuvOverrides | None = None
) -> Scan:
    """Read one static PET volume, as body-weight SUV wherever that can be had.

    Args:
        path: A DICOM folder (searched to any depth), a zip of one, any one file of a DICOM
            series, or a NIfTI, NRRD or MetaImage file.
        series: Number, description or UID of the DICOM series, where several would fit.
        overrides: Values that the header lacks or has wrong.

    Raises:
        InputError: The input is missing, damaged, not PET, ambiguous, or not one even stack of
            slices. An unknown SUV is no error: see ``Scan.is_suv`` and ``Scan.units_note``.
    """
    overrides = overrides or SuvOverrides()
    with reading(path) as path:
        if is_image_file(path):
            scan = scan_from_image_file(path, overrides)
            unused = ["A series was given, but is of no effect: an image file holds one scan."]
            return replace(scan, warnings=(*scan.warnings, *unused * bool(series)))

        from pet_tfa.reading.dicom import files
        from pet_tfa.reading.dicom.scan import scan_from_listing

        if path.is_dir():
            return scan_from_listing(files.list_folder(path), series, overrides)
        if (first := files.read_file(path)) is not None:
            return scan_from_listing(files.list_series_of(first), series, overrides)
        if path.suffix.lower() == ".zip" or zipfile.is_zipfile(path):
            with files.list_archive(path) as listing:
                return scan_from_listing(listing, series, overrides)
    raise InputError(
        f"{path} is not a scan that can be read. Give DICOM (a folder, a zip or a file), "
        "NIfTI (.nii, .nii.gz), NRRD (.nrrd, .nhdr) or MetaImage (.mha, .mhd)."
    )


def scan_from_dicom_files(
    paths: Iterable[PathLike], *, overrides: SuvOverrides | None = None
) -> Scan:
    """Read the PET series in exactly these DICOM files, which may come in any order."""
    from pet_tfa.reading.dicom.files import list_files
    from pet_tfa.reading.dicom.scan import scan_from_listing

    files = [Path(path) for path in paths]
    if not files:
        raise InputError("No DICOM files were given.")
    with reading(files[0]):
        listing = list_files("The list of files", files)
        return scan_from_listing(listing, None, overrides or SuvOverrides())
