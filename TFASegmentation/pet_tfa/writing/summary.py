"""The figures of a run, as result.json and lesions.csv hold them."""

from __future__ import annotations

import platform
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, fields
from importlib import metadata
from typing import Any

from pet_tfa.measurement import LesionMeasures
from pet_tfa.result import FRACTION_TOLERANCE, Estimate
from pet_tfa.version import DISCLAIMER, __version__
from pet_tfa.writing.marks import FORMAT_NAME, FORMAT_VERSION
from pet_tfa.writing.tables import csv_bytes

LESION_COLUMNS = tuple(field.name for field in fields(LesionMeasures) if field.name != "included")

_LIBRARIES = ("torch", "numpy", "scipy", "SimpleITK", "pydicom", "highdicom")


def lesion_table(measures: Sequence[LesionMeasures]) -> bytes:
    """The included lesions as CSV, so that the columns add up to the fraction map."""
    return csv_bytes((asdict(lesion) for lesion in measures if lesion.included), LESION_COLUMNS)


def totals(measures: Sequence[LesionMeasures], is_suv: bool) -> dict[str, Any]:
    """Count, volume and uptake of the included lesions together."""
    included = [lesion for lesion in measures if lesion.included]
    maxima = [lesion.suv_max for lesion in included if lesion.suv_max is not None]
    return {
        "lesions": len(included),
        "mtv_ml": float(sum(lesion.mtv_ml for lesion in included)),
        "tlg_g": float(sum(lesion.tlg_g or 0 for lesion in included)) if is_suv else None,
        "suv_max": max(maxima, default=None),
    }


def summary(
    estimate: Estimate, measures: Sequence[LesionMeasures], files: Sequence[str]
) -> dict[str, Any]:
    """The content of result.json. It has no time stamp, so equal runs give equal files."""
    scan = estimate.scan
    frame = scan.dicom.headers[0].get("FrameOfReferenceUID") if scan.dicom else None
    return {
        "format": FORMAT_NAME,
        "format_version": FORMAT_VERSION,
        "disclaimer": DISCLAIMER,
        "warnings": list(estimate.warnings),
        "totals": totals(measures, scan.is_suv),
        "lesions": [asdict(lesion) for lesion in measures],
        "scan": {
            "is_suv": bool(scan.is_suv),
            "units_note": scan.units_note,
            "shape": [int(size) for size in scan.grid.shape],
            "spacing_mm": scan.grid.spacing_mm.tolist(),
            "index_to_lps": scan.grid.affine.tolist(),
            "frame_of_reference": str(frame) if frame else None,
        },
        "model": dict(estimate.model),
        "settings": dict(estimate.settings),
        "fraction_tolerance": FRACTION_TOLERANCE,
        "versions": _versions(),
        "files": list(files),
    }


def _versions() -> dict[str, str]:
    versions = {"pet-tfa": __version__, "python": platform.python_version()}
    for library in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    return versions
