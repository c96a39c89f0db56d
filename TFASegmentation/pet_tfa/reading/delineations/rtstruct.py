"""The regions of interest of an RT Structure Set."""

from __future__ import annotations

from functools import partial

import numpy as np
from pydicom.dataelem import RawDataElement

from pet_tfa.errors import InputError
from pet_tfa.grid import Grid
from pet_tfa.reading.delineations.contours import rasterise, vector_area_mm2
from pet_tfa.reading.delineations.structure import Structure
from pet_tfa.reading.dicom.files import DicomFile
from pet_tfa.reading.dicom.tags import Tags
from pet_tfa.reading.paths import truncated

_CLOSED = ("CLOSED_PLANAR", "CLOSEDPLANAR_XOR")


def rtstruct_structures(file: DicomFile) -> list[Structure]:
    """One structure for each region, but for points and lines, which have no volume."""
    tags = file.tags
    if _is_cut_short(file):
        raise truncated(file.name)
    drawn = {
        roi.integer("ReferencedROINumber"): roi.items("ContourSequence")
        for roi in tags.items("ROIContourSequence")
    }
    closed = {
        number: [item for item in items if item.code("ContourGeometricType") in _CLOSED]
        for number, items in drawn.items()
    }
    shared_frame = tags.item("ReferencedFrameOfReferenceSequence").text("FrameOfReferenceUID")
    structures = []
    for roi in tags.items("StructureSetROISequence"):
        number, name = roi.integer("ROINumber"), roi.text("ROIName")
        if closed.get(number) or not drawn.get(number):
            frame = roi.text("ReferencedFrameOfReferenceUID") or shared_frame
            structures.append(Structure(name, number, partial(_draw, file, closed, number), frame))
    if drawn and not structures:
        raise InputError(f"{file.name} holds only points and lines. Give closed contours.")
    return structures


def _is_cut_short(file: DicomFile) -> bool:
    """pydicom returns as much of a sequence as there is, without a word."""
    element = file.header.get_item("ROIContourSequence")
    if isinstance(element, RawDataElement):
        return len(element.value or b"") < element.length
    return element is None


def _draw(
    file: DicomFile, closed: dict[int, list[Tags]], number: int, target: Grid
) -> tuple[np.ndarray, Grid]:
    items = closed.get(number, [])
    contours = _contours(items, file)
    if not contours:
        return np.zeros(target.shape, bool), target
    xor = any(item.code("ContourGeometricType") == "CLOSEDPLANAR_XOR" for item in items)
    everything = [item for items in closed.values() for item in items]
    try:
        return rasterise(contours, partial(_contours, everything, file), target, xor=xor)
    except InputError as reason:
        raise InputError(
            f"Structure {number} of {file.name} cannot be used: {reason}. "
            "Check that it was drawn on the slices of this scan or of its CT."
        ) from reason


def _contours(items: list[Tags], file: DicomFile) -> list[np.ndarray]:
    contours = []
    for item in items:
        numbers = item.numbers("ContourData")
        if len(numbers) % 3 or len(numbers) < 3 * item.integer("NumberOfContourPoints"):
            raise truncated(file.name)
        contour = np.reshape(numbers, (-1, 3))
        if len(contour) >= 3 and np.linalg.norm(vector_area_mm2(contour)) > 1e-9:
            contours.append(contour)
    return contours
