"""Simulated patients as DICOM, for the application to import."""

import numpy as np
from pydicom import uid
from scipy import ndimage

from pet_tfa import read_scan
from pet_tfa.grid import Grid
from slicer_application.session import ROOT
from support.ct_builders import ct_slices
from support.dicom_builders import write_pet_series, write_slices

SAMPLE = ROOT / "Resources" / "sample-pet.nii.gz"


def write_patient(folder, name, shift_mm=0.0):
    """The sample chest, with a CT of water wherever it has uptake."""
    scan, frame = read_scan(SAMPLE), uid.generate_uid()
    grid = Grid.axial(scan.grid.shape, scan.grid.spacing_mm, scan.grid.to_lps((0, 0, 0)) + shift_mm)
    study = {"PatientName": name, "PatientID": name, "StudyInstanceUID": uid.generate_uid()}
    write_pet_series(folder / "pet", scan.values, grid, FrameOfReferenceUID=frame, **study)
    levels_mm = grid.to_lps(np.outer(range(grid.shape[0]), (1, 0, 0)))[:, 2]
    slices = ct_slices(levels_mm, frame, **study)
    for each, values in zip(slices, ndimage.gaussian_filter(scan.values, 1), strict=True):
        each.Rows, each.Columns = values.shape
        each.PixelSpacing = [f"{step:.4f}" for step in grid.spacing_mm[1:]]
        each.ImagePositionPatient[:2] = [f"{mm:.4f}" for mm in grid.to_lps((0, 0, 0))[:2]]
        each.PixelData = (24 + 1000 * np.clip(values / 0.6, 0, 1.05)).astype("<u2").tobytes()
    write_slices(folder / "ct", slices)
    return folder
