"""The CT of an export: its files, and where the user has put it against the PET."""

from __future__ import annotations

from typing import Any

import numpy as np
import slicer

from pet_tfa.errors import InputError
from TFASegmentationLib.scene import space, volumes


def describe(
    ct: slicer.vtkMRMLScalarVolumeNode, pet: slicer.vtkMRMLScalarVolumeNode
) -> dict[str, Any] | None:
    """``files`` and ``scan_to_ct`` for ``read_ct``; None for a CT that has no DICOM files."""
    if not (files := volumes.dicom_files(ct)):
        return None
    as_in_files = _corrected(ct)
    if (matrix := space.linear_between(_corrected(pet), as_in_files)) is None:
        raise InputError("A warp relates the CT to the PET. Use a rigid transform, or no CT.")
    if as_in_files is ct and not _lies_as_in(files, ct):
        raise InputError(
            "The CT no longer lies where its DICOM files say: it was cropped, or a transform was "
            "hardened into it. Load it again and put it under that transform, or choose no CT."
        )
    is_moved = not np.allclose(matrix, np.eye(4), atol=1e-6)
    return {"files": files, "scan_to_ct": matrix.tolist() if is_moved else None}


def _corrected(volume: slicer.vtkMRMLScalarVolumeNode) -> slicer.vtkMRMLTransformableNode:
    """The node whose own space is that of the volume's files."""
    parent = volume.GetParentTransformNode()
    return parent if parent and space.SLICE_CORRECTION in parent.GetName() else volume


def _lies_as_in(files: list[str], ct: slicer.vtkMRMLScalarVolumeNode) -> bool:
    """Whether the first pixels of the end slices are corners of the node, to half a voxel."""
    import pydicom

    grid = volumes.volume_grid(ct)
    for path in (files[0], files[-1]):
        try:
            position = pydicom.dcmread(path, stop_before_pixels=True).get("ImagePositionPatient")
        except OSError:
            raise InputError("The CT's DICOM files have gone. Import them again.") from None
        index = np.abs(grid.to_index([float(mm) for mm in position])) if position else np.zeros(3)
        if np.minimum(index, np.abs(index - grid.shape + 1)).max() > 0.5:
            return False
    return True
