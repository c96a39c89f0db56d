"""A scan from an image file, which has no header to say what its values are."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from pet_tfa.errors import InputError
from pet_tfa.reading.images.file import ImageFile, open_image
from pet_tfa.reading.suv.overrides import SuvOverrides
from pet_tfa.reading.values import looks_like_ct, replace_non_finite, value_warnings, why_not_suv
from pet_tfa.scan import Scan

_NEEDED_FOR_BQML = ("weight_kg", "dose_mbq", "half_life_s", "injection_time", "scan_time")
_PET_VOXEL_MM = (0.2, 20.0)


def scan_from_image_file(path: Path, overrides: SuvOverrides) -> Scan:
    """Read a NIfTI, NRRD or MetaImage file. Values that are plausible as SUV are taken for it."""
    image = open_image(path)
    if image.layers > 1:
        raise InputError(
            f"{path} holds {image.layers} values per voxel: it is dynamic, gated or in colour. "
            "Save one time frame, or their sum, as a 3-D image."
        )
    values = image.read()[0]
    warnings = _geometry_warnings(image) + replace_non_finite(values, path)
    if overrides.units is None:
        _check_is_pet(image, values, path)

    if overrides.units == "bqml":
        is_suv, note = _convert_activity(values, overrides, warnings)
    else:
        is_suv, note = _judge_units(image, values, overrides.units)
        if unused := [name for name in overrides.given if name != "units"]:
            warnings.append(f"Of no effect unless the units are bqml: {', '.join(unused)}.")
    warnings += value_warnings(values, is_suv=is_suv)
    return Scan(values, image.grid, is_suv, note, tuple(warnings))


def _check_is_pet(image: ImageFile, values: np.ndarray, path: Path) -> None:
    remedy = "Give the PET image; if this is it, supply its units."
    if looks_like_ct(values):
        raise InputError(f"{path} looks like CT, not PET: it has air near -1000. {remedy}")
    has_segments = "Segment0_ID" in image.storage.fields
    if has_segments or (image.holds_integers and values.min() == 0 and 0 < values.max() <= 3):
        raise InputError(f"{path} looks like a mask or label map, not PET. {remedy}")


def _judge_units(image: ImageFile, values: np.ndarray, units: str | None) -> tuple[bool, str]:
    if units == "suv":
        return True, "Body-weight SUV as stored (supplied: units)."
    if units == "unknown":
        return False, "SUV is unknown: the units were given as unknown."
    reason = why_not_suv(values)
    if reason is None and image.holds_integers:
        reason = "they are stored as whole numbers"
    if reason is None and values.max() == 1:
        reason = "they are scaled to a maximum of 1"
    if reason:
        return False, (
            f"SUV is unknown: the file states no units, and its values cannot be SUV ({reason}); "
            "if they are Bq/ml, supply the units, weight, dose, half-life and times."
        )
    return True, (
        "Assumed to be body-weight SUV: the file states no units, and its values are plausible "
        "as SUV; if they are not, supply the units."
    )


def _convert_activity(
    values: np.ndarray, overrides: SuvOverrides, warnings: list[str]
) -> tuple[bool, str]:
    """Scale Bq/ml to SUV in place, if the user gave all that it takes."""
    from pet_tfa.reading.dicom.tags import Tags
    from pet_tfa.reading.suv.conversion import convert
    from pet_tfa.reading.suv.scale import Scale

    if missing := [name for name in _NEEDED_FOR_BQML if name not in overrides.given]:
        return False, f"SUV is unknown: the values are Bq/ml; supply {', '.join(missing)}."
    conversion = convert([Tags.of()], [Scale()], overrides, flaw=None)
    values *= float(conversion.factors[0])
    warnings += conversion.warnings
    return conversion.is_suv, conversion.note


def _geometry_warnings(image: ImageFile) -> list[str]:
    warnings = []
    spacing_mm = image.grid.spacing_mm[::-1]
    size = " x ".join(f"{side:.3g}" for side in spacing_mm)
    if image.rank < 3 or not image.storage.is_placed:
        warnings.append(
            "The file does not say how it lies in the patient. Positions may be mirrored, and "
            f"volumes assume voxels of {size} mm."
        )
    if spacing_mm.min() < _PET_VOXEL_MM[0] or spacing_mm.max() > _PET_VOXEL_MM[1]:
        warnings.append(f"Voxels of {size} mm are implausible for PET; volumes depend on them.")
    return warnings
