"""Turn a volume node into a scan, and decide what is known about SUV."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from pet_tfa.errors import InputError
from pet_tfa.grid import Grid
from pet_tfa.reading import SuvOverrides, read_scan, scan_from_dicom_files
from pet_tfa.reading.values import looks_like_ct, replace_non_finite, value_warnings
from pet_tfa.scan import Scan
from TFASegmentationLib.records.calibration import Calibration
from TFASegmentationLib.records.volume import SUV_UNITS, Volume, reverse_slices

_SAME_PLACE_VOXELS = 0.25
"""Slicer and the library even out rounded slice positions in slightly different ways."""

_SAME_VALUE = 1e-3
"""As a share of the hottest voxel."""

_UNUSED = "The weight, dose or time that you gave count only for SUV from headers."

_OTHER_SUVS = {
    "{SUVlbm}g/ml": "SUV by lean body mass",
    "{SUVibw}g/ml": "SUV by ideal body weight",
    "{SUVbsa}cm2/ml": "SUV by body surface area",
}


def open_scan(
    volume: Volume,
    declared_suv: bool = False,
    weight_kg: float = 0,
    dose_mbq: float = 0,
    injection_time: str = "",
) -> tuple[Scan, Calibration]:
    """SUV comes from the node's units, else from its DICOM headers or sidecar, else it is unknown.

    Those count only while the node's voxels are still those of the files. The scan is then
    the very one that the command line reads.

    Args:
        declared_suv: The user says that the node's values are body-weight SUV. Units that name
            another kind of SUV overrule that.
        weight_kg: Like ``dose_mbq`` and ``injection_time``, replaces the header's, if given.
    """
    values = volume.values.astype(np.float32)
    warnings = replace_non_finite(values, "The volume")
    other_suv = _OTHER_SUVS.get(volume.units)
    if declared_suv and other_suv:
        declared_suv = False
        warnings.append(f"The volume holds {other_suv}, so it is not taken for body-weight SUV.")
    is_suv = declared_suv or volume.units == SUV_UNITS
    if not is_suv and looks_like_ct(values):
        raise InputError("The volume looks like CT: it has air near -1000. Choose the PET volume.")
    overrides = SuvOverrides(
        weight_kg=weight_kg or None,
        dose_mbq=dose_mbq or None,
        injection_time=injection_time.strip() or None,
    )
    no_dicom_objects = "DICOM objects cannot be exported, because {}."

    try:
        scan, calibration = _from_files(volume, values, overrides)
    except InputError as error:
        reason = str(error).rstrip(".")
        if volume.dicom_files is not None:
            warnings.append(no_dicom_objects.format(reason))
        units = f"its units are {volume.units}" if volume.units else "it has no units"
        advice = "Load it as SUVbw." if other_suv else "If it holds SUV, say so under Advanced."
        note = f"SUV is unknown: {units}, and {reason}. {advice}"
        scan, calibration = Scan(values, volume.grid, False, note), Calibration()
    else:
        if scan.dicom is None and not volume.source:
            warnings.append(no_dicom_objects.format("the volume was moved after it was loaded"))
        if other_suv and scan.is_suv:
            note = f"{scan.units_note} The volume itself holds {other_suv}, so its values differ."
            scan = replace(scan, units_note=note)
        warnings = [*scan.warnings, *warnings]
        if is_result := bool(volume.source) and Path(volume.source).is_dir():
            warnings += [_UNUSED] * bool(overrides.given)
        if not is_suv or (is_result and scan.is_suv):
            return replace(scan, warnings=tuple(warnings)), calibration
        calibration = Calibration(calibration.step)
        scan = replace(scan, values=np.ascontiguousarray(values[:: calibration.step]))

    if is_suv:
        source = "as you declared" if declared_suv else "from the volume's units"
        scan = replace(scan, is_suv=True, units_note=f"Body-weight SUV, {source}.")
    if overrides.given:
        warnings.append(_UNUSED)
    warnings += value_warnings(values, is_suv=is_suv)
    return replace(scan, warnings=tuple(dict.fromkeys(warnings))), calibration


def _from_files(
    volume: Volume, values: np.ndarray, overrides: SuvOverrides
) -> tuple[Scan, Calibration]:
    """The scan in the node's files. The error's text completes a sentence on why there is none."""
    if volume.dicom_files is None and not volume.source:
        raise InputError("it has neither DICOM headers nor a sidecar")
    if not volume.dicom_files and not volume.source:
        raise InputError("its files are not in Slicer's DICOM database")
    files = "source file" if volume.source else "DICOM files"
    try:
        if volume.source and Path(volume.source).is_dir():
            from TFASegmentationLib.process.service import cases

            scan = cases.stored(volume.source).estimate.scan
        elif volume.source:
            scan = read_scan(volume.source, overrides=overrides)
        else:
            scan = scan_from_dicom_files(volume.dicom_files or [], overrides=overrides)
    except InputError as error:
        raise InputError(f"its {files} cannot be used ({str(error).rstrip('.')})") from error

    tolerance_mm = _SAME_PLACE_VOXELS * scan.grid.spacing_mm.min()
    grids: dict[int, Grid] = {1: volume.grid, -1: reverse_slices(volume.grid)}
    in_place = [step for step, grid in grids.items() if grid.matches(scan.grid, tolerance_mm)]
    for step in in_place or grids:
        if calibration := _calibrate(values, scan.values, step):
            return scan if in_place else replace(scan, grid=grids[step], dicom=None), calibration
    raise InputError(f"its voxels are no longer those of its {files}")


def _calibrate(node_values: np.ndarray, scan_values: np.ndarray, step: int) -> Calibration | None:
    """Fit a line to each slice; None if one does not fit.

    The factor to SUV may differ between slices, and Slicer may have inverted the pixels.
    """
    if node_values.shape != scan_values.shape:
        return None
    tolerance = _SAME_VALUE * np.abs(scan_values).max()
    slopes, intercepts = [], []
    for node_slice, scan_slice in zip(node_values[::step], scan_values, strict=True):
        x, y = node_slice.ravel().astype(float), scan_slice.ravel().astype(float)
        centred = x - x.mean()
        slope = float(centred @ y / (centred @ centred)) if np.ptp(x) else 0.0
        intercept = float(y.mean() - slope * x.mean())
        if np.abs(slope * x + intercept - y).max() > tolerance:
            return None
        slopes.append(slope)
        intercepts.append(intercept)
    return Calibration(step, slopes, intercepts)
