"""The isocontours and MTV contours as an RT Structure Set."""

from __future__ import annotations

from datetime import datetime

import numpy as np
from pydicom import DataElement, Dataset, FileMetaDataset
from pydicom.uid import ImplicitVRLittleEndian, RTStructureSetStorage

from pet_tfa.measurement.polygons import Structure, isocontour_structures
from pet_tfa.result import Estimate
from pet_tfa.version import DISCLAIMER
from pet_tfa.writing.dicom.source import EQUIPMENT, Source, dataset, new_uid

_SERIES_NUMBER = 9001
_STUDY_SOP_CLASS = "1.2.840.10008.3.1.2.3.1"


def structure_set(estimate: Estimate, source: Source) -> Dataset:
    """Closed planar contours in the planes of the source images."""
    structures = list(enumerate(isocontour_structures(estimate), start=1))
    now = datetime.now()
    date, time = f"{now:%Y%m%d}", f"{now:%H%M%S}"
    result = dataset(
        **EQUIPMENT,
        SOPClassUID=RTStructureSetStorage,
        SOPInstanceUID=new_uid(),
        InstanceNumber=1,
        InstanceCreationDate=date,
        InstanceCreationTime=time,
        Modality="RTSTRUCT",
        SeriesInstanceUID=new_uid(),
        SeriesNumber=_SERIES_NUMBER,
        SeriesDescription="TFA contours (research use)",
        OperatorsName="",
        StructureSetLabel="TFA contours",
        StructureSetDescription=DISCLAIMER,
        StructureSetDate=date,
        StructureSetTime=time,
        ApprovalStatus="UNAPPROVED",
        ReferencedFrameOfReferenceSequence=[_frame_of_reference(source)],
        StructureSetROISequence=[_definition(*entry, source) for entry in structures],
        ROIContourSequence=[_contours(*entry, source) for entry in structures],
        RTROIObservationsSequence=[_observation(*entry) for entry in structures],
    )
    source.adopt(result)
    result.file_meta = FileMetaDataset()
    # With explicit VR, the points of one contour could not exceed 64 kB.
    result.file_meta.TransferSyntaxUID = ImplicitVRLittleEndian
    return result


def _frame_of_reference(source: Source) -> Dataset:
    frame = dataset(FrameOfReferenceUID=source.uids["FrameOfReferenceUID"])
    if source.can_be_cited:
        series = dataset(
            SeriesInstanceUID=source.uids["SeriesInstanceUID"],
            ContourImageSequence=source.instances(range(source.grid.shape[0])),
        )
        study = dataset(
            ReferencedSOPClassUID=_STUDY_SOP_CLASS,
            ReferencedSOPInstanceUID=source.uids["StudyInstanceUID"],
            RTReferencedSeriesSequence=[series],
        )
        frame.RTReferencedStudySequence = [study]
    return frame


def _definition(number: int, structure: Structure, source: Source) -> Dataset:
    return dataset(
        ROINumber=number,
        ReferencedFrameOfReferenceUID=source.uids["FrameOfReferenceUID"],
        ROIName=structure.name,
        ROIVolume=f"{structure.volume_ml:.4f}",
        ROIGenerationAlgorithm="AUTOMATIC",
    )


def _observation(number: int, structure: Structure) -> Dataset:
    return dataset(
        ObservationNumber=number,
        ReferencedROINumber=number,
        RTROIInterpretedType="" if structure.lesion_id is None else "GTV",
        ROIInterpreter="",
    )


def _contours(number: int, structure: Structure, source: Source) -> Dataset:
    color = [round(255 * channel) for channel in structure.color]
    item = dataset(ReferencedROINumber=number, ROIDisplayColor=color)
    if structure.polygons:
        item.ContourSequence = [_contour(polygon, source) for polygon in structure.polygons]
    return item


def _contour(polygon: np.ndarray, source: Source) -> Dataset:
    index = int(polygon[0, 0])
    points_mm = source.grid.to_lps(np.insert(polygon[:, 1:], 0, source.stated_slice(index), axis=1))
    item = dataset(ContourGeometricType="CLOSED_PLANAR", NumberOfContourPoints=len(points_mm))
    if source.can_be_cited:
        item.ContourImageSequence = [source.citation(index)]
    text = "\\".join(f"{value:.4f}" for value in points_mm.ravel().tolist())
    # Implicit VR writes no type, so bytes spare pydicom from building an object for each number.
    item.add(DataElement("ContourData", "OB", (text + " " * (len(text) % 2)).encode()))
    return item
