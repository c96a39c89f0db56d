"""Boxes. Slicer makes one that is drawn in a view only as deep as its shortest side.

So the view's axis is noted while the box is drawn, and the box is later deepened along it.
"""

from __future__ import annotations

import itertools
import json
from collections.abc import Sequence

import numpy as np
import slicer
import vtk

from TFASegmentationLib.scene import space

_FLAT = "TFASegmentation.AxisAndDepth"
_IN_PLANE_MM = 0.01


def watch_drawing(roi: slicer.vtkMRMLMarkupsROINode) -> None:
    """Note across which axis an empty box gets drawn: along it, the first corner is midway."""
    corner: list[float] = []

    def on_change(node: slicer.vtkMRMLMarkupsROINode, _event: str) -> None:
        if max(node.GetSize()) <= 0 and node.GetNumberOfDefinedControlPoints(False):
            corner[:] = [*node.GetNthControlPointPositionWorld(0), 1]
        elif corner and is_drawn(node):
            is_midway = np.abs(np.linalg.solve(_to_world(node), corner)[:3]) < _IN_PLANE_MM
            if is_midway.all():  # The box has its size, and not yet its centre.
                return
            for observer in observers:
                node.RemoveObserver(observer)
            if is_midway.sum() == 1:
                axis = int(is_midway.argmax())
                node.SetAttribute(_FLAT, json.dumps([axis, node.GetSize()[axis]]))

    events = (roi.PointPositionDefinedEvent, vtk.vtkCommand.ModifiedEvent)
    observers = [roi.AddObserver(event, on_change) for event in events]


def is_drawn(roi: slicer.vtkMRMLMarkupsROINode) -> bool:
    """Whether the box has a size, and the user is no longer placing its second corner."""
    is_previewed = roi.GetNumberOfControlPoints() > roi.GetNumberOfDefinedControlPoints(False)
    return min(roi.GetSize()) > 0 and not is_previewed


def box_mm(
    roi: slicer.vtkMRMLMarkupsROINode, volume: slicer.vtkMRMLVolumeNode
) -> tuple[list[float], bool]:
    """The upright box around an ROI in the volume's own LPS, and whether the ROI is tilted."""
    offsets = np.array(list(itertools.product((-0.5, 0.5), repeat=3))) * roi.GetSize()
    to_world = _to_world(roi)
    corners = space.world_to_lps(volume, offsets @ to_world[:3, :3].T + to_world[:3, 3])
    low, high = corners.min(axis=0), corners.max(axis=0)
    own_volume = abs(np.linalg.det(corners[[1, 2, 4]] - corners[0]))
    return [*low.tolist(), *high.tolist()], bool(np.prod(high - low) > 1.05 * own_volume + 1e-6)


def set_box(roi: slicer.vtkMRMLMarkupsROINode, corners_mm: Sequence[float]) -> None:
    """Give a new ROI, under the volume's transform, these corners of the volume's own LPS."""
    low, high = np.reshape(corners_mm, (2, 3))
    roi.SetCenter(*space.swap_ras_and_lps((low + high) / 2))
    roi.SetSize(*(high - low))


def flat_normal(
    roi: slicer.vtkMRMLMarkupsROINode, volume: slicer.vtkMRMLVolumeNode
) -> list[float] | None:
    """The direction, in the volume's LPS, along which the box still has Slicer's own depth."""
    if not (noted := roi.GetAttribute(_FLAT)):
        return None
    axis, depth = json.loads(noted)
    if abs(roi.GetSize()[axis] - depth) > _IN_PLANE_MM:
        return None
    centre, step = _to_world(roi)[:3, 3], _to_world(roi)[:3, axis]
    (normal,) = np.diff(space.world_to_lps(volume, [centre, centre + step]), axis=0)
    return (normal / np.linalg.norm(normal)).tolist()


def deepen(roi: slicer.vtkMRMLMarkupsROINode, below_mm: float, above_mm: float) -> None:
    """Make a box reach at least this far from its middle, along its ``flat_normal``."""
    axis, depth = json.loads(roi.GetAttribute(_FLAT))
    low, high = min(below_mm, -depth / 2), max(above_mm, depth / 2)
    to_node = slicer.util.arrayFromVTKMatrix(roi.GetObjectToNodeMatrix())
    size = list(roi.GetSize())
    size[axis] = high - low
    roi.RemoveAttribute(_FLAT)
    roi.SetCenter(*(to_node[:3, 3] + to_node[:3, axis] * (low + high) / 2))
    roi.SetSize(*size)


def _to_world(roi: slicer.vtkMRMLMarkupsROINode) -> np.ndarray:
    return slicer.util.arrayFromVTKMatrix(roi.GetObjectToWorldMatrix())
