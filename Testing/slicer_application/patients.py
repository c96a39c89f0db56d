"""Simulated patients as DICOM, for the application to import."""

import numpy as np
from pydicom import uid
from scipy import ndimage

from pet_tfa import read_scan
from pet_tfa.grid import Grid
from slicer_application.session import ROOT
from support.ct_builders import ct_slices
from support.dicom_builders import decimals, write_pet_series, write_slices

SAMPLE = ROOT / "Resources" / "sample-pet.nii.gz"


def write_patient(folder, name, shift_mm=0.0):
    """The sample chest, with a CT of water wherever it has uptake."""
    scan = read_scan(SAMPLE)
    grid = Grid.axial(scan.grid.shape, scan.grid.spacing_mm, scan.grid.to_lps((0, 0, 0)) + shift_mm)
    hounsfield = 1000 * np.clip(ndimage.gaussian_filter(scan.values, 1) / 0.6, 0, 1.05) - 1000
    return write_study(folder, name, (scan.values, grid), (hounsfield, grid))


def write_study(folder, name, pet, ct):
    """SUV and Hounsfield units, each with its upright grid, into "pet" and "ct"."""
    (hounsfield, grid), frame = ct, uid.generate_uid()
    study = {"PatientName": name, "PatientID": name, "StudyInstanceUID": uid.generate_uid()}
    write_pet_series(folder / "pet", *pet, FrameOfReferenceUID=frame, **study)
    origins_mm = grid.to_lps(np.outer(range(grid.shape[0]), (1, 0, 0)))
    slices = ct_slices(origins_mm[:, 2], frame, size=2, SeriesDescription="CT", **study)
    for each, values, origin_mm in zip(slices, hounsfield, origins_mm, strict=True):
        each.Rows, each.Columns = values.shape
        each.PixelSpacing = decimals(grid.spacing_mm[1:])
        each.ImagePositionPatient = decimals(origin_mm)
        each.PixelData = (values + 1024).clip(0).astype("<u2").tobytes()
    write_slices(folder / "ct", slices)
    return folder
