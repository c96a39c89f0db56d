"""Load a DICOM series as Slicer's DICOM module does, with Slicer's own reader."""

import numpy as np
import pydicom
import slicer
import vtk


class Database:
    """Stands in for ``slicer.dicomDatabase``, a ``ctkDICOMDatabase``."""

    isOpen = False
    """It is not searched for series."""

    def __init__(self, files_by_uid):
        self.files_by_uid = files_by_uid

    def fileForInstance(self, uid):
        return self.files_by_uid.get(uid, "")


def load_series(folder, name="PET"):
    """A volume with the stored units (no SUV) and the UIDs of its slices, in slice order."""
    headers = [pydicom.dcmread(path, stop_before_pixels=True) for path in sorted(folder.iterdir())]
    normal = np.cross(*np.reshape(np.array(headers[0].ImageOrientationPatient, float), (2, 3)))
    headers.sort(key=lambda header: normal @ np.array(header.ImagePositionPatient, float))
    files = vtk.vtkStringArray()
    for header in headers:
        files.InsertNextValue(header.filename)
    volumes = slicer.modules.volumes.logic()
    node = volumes.AddArchetypeScalarVolume(headers[0].filename, name, 0, files)
    files_by_uid = {str(header.SOPInstanceUID): header.filename for header in headers}
    slicer.dicomDatabase = slicer.dicomDatabase or Database({})
    slicer.dicomDatabase.files_by_uid |= files_by_uid
    node.SetAttribute("DICOM.instanceUIDs", " ".join(files_by_uid))
    return node
