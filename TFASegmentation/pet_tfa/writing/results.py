"""Everything that one estimate puts on disk."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from pet_tfa.errors import InputError
from pet_tfa.measurement import isocontour_segments, measure_lesions
from pet_tfa.result import Estimate
from pet_tfa.scan import Scan
from pet_tfa.writing.folder import is_cut_short, results_folder
from pet_tfa.writing.names import with_contour_names
from pet_tfa.writing.nifti import fraction_pieces, nifti_pieces
from pet_tfa.writing.review_file import REVIEW_FILE, is_reviewed, review_bytes
from pet_tfa.writing.segmentation import segmentation_pieces
from pet_tfa.writing.sources_file import SOURCES_FILE, Sources, sources_bytes, sources_of
from pet_tfa.writing.summary import lesion_table, summary

if TYPE_CHECKING:
    from pet_tfa.reading.anatomy import PlanningCt
    from pet_tfa.writing.dicom.objects import Objects

RESULT_FILES = (
    "fraction.nii.gz",
    "suv.nii.gz",
    "scan-values.nii.gz",
    "isocontours.seg.nrrd",
    "rtstruct.dcm",
    "rtstruct-ct.dcm",
    "seg.dcm",
    "fraction.dcm",
    SOURCES_FILE,
    REVIEW_FILE,
    "lesions.csv",
    "report.html",
    "result.json",
)
"""Every file that a run may write. Where the last one is there, the set is complete."""


def write_results(
    estimate: Estimate,
    directory: str | Path,
    *,
    ct: PlanningCt | str | Path | None = None,
    replace_reviewed: bool = False,
) -> Path:
    """Write the maps, segments, DICOM objects, table and report, and return the folder.

    The files of an earlier run are replaced as a set, and no other file is ever deleted or
    overwritten. Warnings that arise here are added to those in result.json and the report.

    Args:
        estimate: What to write.
        directory: Where; it is made if need be.
        ct: From ``read_ct`` for this scan, or a path to give it. Adds rtstruct-ct.dcm, and fuses
            the report's planes.
        replace_reviewed: Let an estimate that nobody has reviewed replace one that was.

    Raises:
        InputError: The CT cannot be used, or the folder cannot be written or holds a file of the
            user's under the name of a result, or a review. Earlier results are then as they were.
    """
    is_free = replace_reviewed or estimate.is_reviewed
    check = None if is_free else partial(check_unreviewed, Path(directory))
    return write_with_image(estimate, directory, image_pieces(estimate.scan), ct, check)


def check_unreviewed(directory: Path) -> None:
    """Refuse to write over a person's work."""
    if is_reviewed(directory):
        raise InputError(
            f"{directory} holds a result that a person has reviewed. Choose another folder, or "
            "give --replace-reviewed."
        )


def finish_writing(directory: Path) -> None:
    """If a run was killed while it wrote there, leave either its files or the earlier ones."""
    if is_cut_short(directory):
        with results_folder(directory, RESULT_FILES):
            pass


def image_pieces(scan: Scan) -> Iterator[bytes]:
    """The scan itself as a file. It is the slowest to make, and needs no estimate."""
    return nifti_pieces(scan.values, scan.grid, "SUVbw in g/ml" if scan.is_suv else "PET, not SUV")


def write_with_image(
    estimate: Estimate,
    directory: str | Path,
    image: Iterable[bytes],
    ct: PlanningCt | str | Path | None,
    check: Callable[[], None] | None = None,
    known_sources: Sources | None = None,
) -> Path:
    """`write_results`, for a caller that has begun on the scan's `image_pieces` already.

    Args:
        check: May refuse, once no other run can write there.
        known_sources: What to go on saying of images that are not at hand now.
    """
    from pet_tfa.writing.report import report_bytes

    scan = estimate.scan
    anatomy = None if ct is None else _ct_for(scan, ct)
    with results_folder(Path(directory), RESULT_FILES) as folder:
        if check:
            check()
        files = {"suv.nii.gz" if scan.is_suv else "scan-values.nii.gz": image, **_maps(estimate)}
        files[REVIEW_FILE] = _later(lambda: review_bytes(estimate))
        if sources := {**(known_sources or {}), **sources_of(scan, anatomy, folder.path)}:
            files[SOURCES_FILE] = [sources_bytes(sources)]
        warnings = [*estimate.warnings, *scan.warnings]
        for objects, notes in _dicom_objects(estimate, anatomy):
            files |= {name: _later(make) for name, make in objects.items()}
            warnings += notes

        names = [name for name in RESULT_FILES if name in files or name in RESULT_FILES[-3:]]
        warnings += [
            f"{name} had been changed since the earlier run, and is kept as {kept}."
            for name, kept in folder.to_keep(names).items()
        ]
        noted = replace(estimate, warnings=tuple(dict.fromkeys(warnings)))
        record = summary(noted, measure_lesions(estimate), names, anatomy)
        files["lesions.csv"] = [lesion_table(record)]
        files["result.json"] = [f"{json.dumps(record, indent=2, allow_nan=False)}\n".encode()]
        report = _later(lambda: report_bytes(estimate, record, anatomy))
        folder.replace({"report.html": report, **files})  # The slowest is begun first.
    return folder.path


def _ct_for(scan: Scan, ct: PlanningCt | str | Path) -> PlanningCt:
    from pet_tfa.reading.anatomy import PlanningCt, read_ct
    from pet_tfa.reading.anatomy.planning_ct import key_of

    if not isinstance(ct, PlanningCt):
        return read_ct(ct, scan)
    if ct.scan_key != key_of(scan):
        raise InputError(
            "This CT was read for another scan. Call read_ct with the estimate's scan."
        )
    return ct


def _maps(estimate: Estimate) -> dict[str, Iterable[bytes]]:
    segments = isocontour_segments(with_contour_names(estimate))
    return {
        "fraction.nii.gz": fraction_pieces(estimate),
        "isocontours.seg.nrrd": segmentation_pieces(segments),
    }


def _dicom_objects(estimate: Estimate, ct: PlanningCt | None) -> Iterator[Objects]:
    if estimate.scan.dicom is None and ct is None:
        return
    from pet_tfa.writing.dicom.objects import objects_on_ct, objects_on_scan

    if estimate.scan.dicom is not None:
        yield objects_on_scan(estimate, estimate.scan.dicom)
    if ct is not None:
        yield objects_on_ct(estimate, ct)


def _later(make: Callable[[], bytes]) -> Iterator[bytes]:
    """Make a file only when it is written, which overlaps the work with compressing the maps."""
    yield make()
