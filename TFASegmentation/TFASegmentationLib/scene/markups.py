"""Points and boxes that the user draws."""

from __future__ import annotations

import itertools

import numpy as np
import slicer

from pet_tfa.errors import InputError
from TFASegmentationLib.scene.space import world_to_lps


def points_mm(
    markups: slicer.vtkMRMLMarkupsNode | None, volume: slicer.vtkMRMLVolumeNode
) -> list[list[float]]:
    """The placed points, in the volume's own LPS millimetres."""
    world = [
        markups.GetNthControlPointPositionWorld(index)
        for index in range(markups.GetNumberOfControlPoints() if markups else 0)
        if markups and markups.GetNthControlPointPositionStatus(index) == markups.PositionDefined
    ]
    return world_to_lps(volume, world).tolist()


def box_mm(
    roi: slicer.vtkMRMLMarkupsROINode, volume: slicer.vtkMRMLVolumeNode
) -> tuple[list[float], bool]:
    """The upright box around an ROI in the volume's own LPS, and whether the ROI is tilted."""
    if min(roi.GetSize()) <= 0:
        raise InputError("The box has no size yet. Draw it in a slice view, or choose no box.")
    offsets = np.array(list(itertools.product((-0.5, 0.5), repeat=3))) * roi.GetSize()
    to_world = slicer.util.arrayFromVTKMatrix(roi.GetObjectToWorldMatrix())
    corners = world_to_lps(volume, offsets @ to_world[:3, :3].T + to_world[:3, 3])
    low, high = corners.min(axis=0), corners.max(axis=0)
    own_volume = abs(np.linalg.det(corners[[1, 2, 4]] - corners[0]))
    return [*low.tolist(), *high.tolist()], bool(np.prod(high - low) > 1.05 * own_volume)


def start_placing(markups: slicer.vtkMRMLMarkupsNode) -> None:
    """Make the next click in a view add to this node."""
    markups.CreateDefaultDisplayNodes()
    selection = slicer.mrmlScene.GetNodeByID("vtkMRMLSelectionNodeSingleton")
    selection.SetReferenceActivePlaceNodeClassName(markups.GetClassName())
    selection.SetActivePlaceNodeID(markups.GetID())
    slicer.mrmlScene.GetNodeByID("vtkMRMLInteractionNodeSingleton").SwitchToSinglePlaceMode()
