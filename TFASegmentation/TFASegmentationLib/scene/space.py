"""Slicer's coordinates (RAS; i, j, k; parent transforms) and the library's (LPS; k, j, i).

The library always works in a volume's own space, before any parent transform. Nothing is
resampled, and outputs are put under the volume's transform.
"""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext

import numpy as np
import slicer
import vtk
from numpy.typing import ArrayLike
from vtk.util import numpy_support

from pet_tfa.grid import Grid

_SWAP_RAS_AND_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])
_REVERSE_INDICES = [2, 1, 0, 3]

SLICE_CORRECTION = "acquisition transform"
"""The DICOM module puts uneven or tilted slices in their true place with a warp of this name."""

_UNSEEN_MM = 0.2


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


def parent_of(node: slicer.vtkMRMLTransformableNode) -> slicer.vtkMRMLTransformNode | None:
    """A node's transform, passing over a slice correction that is too small to be seen.

    Slices that are 0.02 mm out of step get one, and whatever lies under a warp is slow to draw.
    """
    parent = node.GetParentTransformNode()
    is_warp = parent and parent.IsA("vtkMRMLGridTransformNode")
    is_correction = is_warp and SLICE_CORRECTION in parent.GetName()
    if is_correction and np.abs(slicer.util.arrayFromGridTransform(parent)).max() < _UNSEEN_MM:
        return parent.GetParentTransformNode()
    return parent


def transform_between(
    source: slicer.vtkMRMLTransformableNode | None, target: slicer.vtkMRMLTransformableNode | None
) -> vtk.vtkGeneralTransform:
    """From one node's own RAS space to another's; None is the world. It may be a warp."""
    transform = vtk.vtkGeneralTransform()
    parents = [parent_of(node) if node else None for node in (source, target)]
    slicer.vtkMRMLTransformNode.GetTransformBetweenNodes(*parents, transform)
    return transform


def world_to_lps(volume: slicer.vtkMRMLVolumeNode, points_ras: ArrayLike) -> np.ndarray:
    """Points of the world, shape (n, 3), in the volume's own LPS millimetres."""
    transform = transform_between(None, volume)
    points = [transform.TransformPoint(*point) for point in np.reshape(points_ras, (-1, 3))]
    return swap_ras_and_lps(np.reshape(points, (-1, 3)))


def lps_to_world(node: slicer.vtkMRMLTransformableNode, point_mm: ArrayLike) -> tuple[float, ...]:
    """Where a point in the node's own LPS millimetres is shown."""
    return transform_between(node, None).TransformPoint(*swap_ras_and_lps(point_mm))


def linear_between(
    source: slicer.vtkMRMLTransformableNode, target: slicer.vtkMRMLTransformableNode
) -> np.ndarray | None:
    """The 4x4 matrix from one node's own LPS to another's; None if a warp lies between."""
    linear = vtk.vtkTransform()
    general = transform_between(source, target)
    if not slicer.vtkMRMLTransformNode.IsGeneralTransformLinear(general, linear):
        return None
    matrix = slicer.util.arrayFromVTKMatrix(linear.GetMatrix())
    return _SWAP_RAS_AND_LPS @ matrix @ _SWAP_RAS_AND_LPS


def carried(
    points_mm: np.ndarray,
    source: slicer.vtkMRMLTransformableNode | None,
    target: slicer.vtkMRMLTransformableNode | None,
) -> np.ndarray:
    """Many points, of shape (n, 3), from one node's own LPS to another's, or the world's."""
    given, moved = vtk.vtkPoints(), vtk.vtkPoints()
    given.SetData(numpy_support.numpy_to_vtk(swap_ras_and_lps(points_mm), deep=True))
    moved.SetDataTypeToDouble()
    transform_between(source, target).TransformPoints(given, moved)
    return swap_ras_and_lps(numpy_support.vtk_to_numpy(moved.GetData()))


def swap_ras_and_lps(points: ArrayLike) -> np.ndarray:
    """Points of shape (..., 3) in the other convention."""
    return np.asarray(points, float) @ _SWAP_RAS_AND_LPS[:3, :3]


def one_render() -> AbstractContextManager:
    """The views, if there is an application, are drawn once at the end and not at each change."""
    return slicer.util.RenderBlocker() if hasattr(slicer, "app") else nullcontext()


def jump_views(point_ras: tuple[float, ...]) -> None:
    """Centre every slice view on a point of the world."""
    with one_render():
        slicer.modules.markups.logic().JumpSlicesToLocation(*point_ras, True)


def volume_ratio(node: slicer.vtkMRMLVolumeNode, grid: Grid) -> float:
    """How much the node's transforms enlarge its grid as a whole; 1 if they are rigid."""
    corners = grid.to_lps(np.vstack([np.zeros(3), np.diag(grid.shape)]))
    moved = np.array([lps_to_world(node, corner) for corner in corners])
    return abs(np.linalg.det(moved[1:] - moved[0]) / np.linalg.det(corners[1:] - corners[0]))


def share_transform(node: slicer.vtkMRMLNode, volume: slicer.vtkMRMLVolumeNode) -> None:
    """Put an output under the volume's transform, unless it is a table."""
    if node.IsA("vtkMRMLTransformableNode"):
        parent = parent_of(volume)
        node.SetAndObserveTransformNodeID(parent.GetID() if parent else None)


def file_under(node: slicer.vtkMRMLNode, volume: slicer.vtkMRMLVolumeNode) -> None:
    """Make a node a child of the volume in the subject hierarchy."""
    hierarchy = slicer.mrmlScene.GetSubjectHierarchyNode()
    root = hierarchy.GetSceneItemID()
    parent, item = (
        hierarchy.GetItemByDataNode(each) or hierarchy.CreateItem(root, each)
        for each in (volume, node)
    )
    if hierarchy.GetItemParent(item) != parent:
        hierarchy.SetItemParent(item, parent)
