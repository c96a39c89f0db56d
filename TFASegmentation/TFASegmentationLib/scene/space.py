"""Slicer's coordinates (RAS; i, j, k; parent transforms) and the library's (LPS; k, j, i).

The library always works in a volume's own space, before any parent transform. Nothing is
resampled, and outputs are put under the volume's transform.
"""

from __future__ import annotations

import numpy as np
import slicer
import vtk
from numpy.typing import ArrayLike

from pet_tfa.grid import Grid

_SWAP_RAS_AND_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])
_REVERSE_INDICES = [2, 1, 0, 3]


def image_grid(image: vtk.vtkImageData, ijk_to_ras: vtk.vtkMatrix4x4) -> Grid:
    """The grid of an image's array. The image's extent need not start at 0."""
    matrix = slicer.util.arrayFromVTKMatrix(ijk_to_ras)
    extent = image.GetExtent()
    region = tuple(slice(extent[axis], extent[axis + 1] + 1) for axis in (4, 2, 0))
    return Grid((1, 1, 1), (_SWAP_RAS_AND_LPS @ matrix)[:, _REVERSE_INDICES]).crop(region)


def matrix_from_grid(grid: Grid) -> vtk.vtkMatrix4x4:
    """The IJK-to-RAS matrix of a grid."""
    matrix = (_SWAP_RAS_AND_LPS @ grid.affine)[:, _REVERSE_INDICES]
    return slicer.util.vtkMatrixFromArray(np.ascontiguousarray(matrix))


def transform_between(
    source: slicer.vtkMRMLTransformableNode | None, target: slicer.vtkMRMLTransformableNode | None
) -> vtk.vtkGeneralTransform:
    """From one node's own RAS space to another's; None is the world. It may be a warp."""
    transform = vtk.vtkGeneralTransform()
    parents = [node.GetParentTransformNode() if node else None for node in (source, target)]
    slicer.vtkMRMLTransformNode.GetTransformBetweenNodes(*parents, transform)
    return transform


def world_to_lps(volume: slicer.vtkMRMLVolumeNode, points_ras: ArrayLike) -> np.ndarray:
    """Points of the world, shape (n, 3), in the volume's own LPS millimetres."""
    transform = transform_between(None, volume)
    points = [transform.TransformPoint(*point) for point in np.reshape(points_ras, (-1, 3))]
    return np.reshape(points, (-1, 3)) @ _SWAP_RAS_AND_LPS[:3, :3]


def lps_to_world(node: slicer.vtkMRMLTransformableNode, point_mm: ArrayLike) -> tuple[float, ...]:
    """Where a point in the node's own LPS millimetres is shown."""
    return transform_between(node, None).TransformPoint(*_SWAP_RAS_AND_LPS[:3, :3] @ point_mm)


def jump_views(point_ras: tuple[float, ...]) -> None:
    """Centre every slice view on a point of the world."""
    slicer.modules.markups.logic().JumpSlicesToLocation(*point_ras, True)


def volume_ratio(node: slicer.vtkMRMLVolumeNode, grid: Grid) -> float:
    """How much the node's transforms enlarge its grid as a whole; 1 if they are rigid."""
    corners = grid.to_lps(np.vstack([np.zeros(3), np.diag(grid.shape)]))
    moved = np.array([lps_to_world(node, corner) for corner in corners])
    return abs(np.linalg.det(moved[1:] - moved[0]) / np.linalg.det(corners[1:] - corners[0]))


def share_transform(node: slicer.vtkMRMLNode, volume: slicer.vtkMRMLVolumeNode) -> None:
    """Put an output under the volume's transform, unless it is a table."""
    if node.IsA("vtkMRMLTransformableNode"):
        node.SetAndObserveTransformNodeID(volume.GetTransformNodeID())


def file_beside(node: slicer.vtkMRMLNode, volume: slicer.vtkMRMLVolumeNode) -> None:
    """Put an output in the volume's study or folder in the subject hierarchy."""
    hierarchy = slicer.mrmlScene.GetSubjectHierarchyNode()
    volume_item, item = (hierarchy.GetItemByDataNode(each) for each in (volume, node))
    if volume_item and item:
        hierarchy.SetItemParent(item, hierarchy.GetItemParent(volume_item))
