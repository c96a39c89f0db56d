"""Slicer's label maps to and from masks, without resampling."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import slicer
import vtk
from vtk.util import numpy_support

from pet_tfa.grid import Grid, Region, bounding_region, enclosing, relative
from pet_tfa.review.lattice import Patch
from TFASegmentationLib.records.volume import Volume
from TFASegmentationLib.scene import space

LABELMAP, SURFACE = "Binary labelmap", "Closed surface"


def empty_image(grid: Grid, region: Region) -> slicer.vtkOrientedImageData:
    """The geometry of a block of a grid, without voxels."""
    image = slicer.vtkOrientedImageData()
    image.SetImageToWorldMatrix(space.matrix_from_grid(grid))
    image.SetExtent(*(end for axis in region[::-1] for end in (axis.start, axis.stop - 1)))
    return image


def voxels(image: slicer.vtkOrientedImageData) -> np.ndarray:
    """A view of the image's values."""
    scalars = numpy_support.vtk_to_numpy(image.GetPointData().GetScalars())
    return scalars.reshape(image.GetDimensions()[::-1])


def grid_of(image: slicer.vtkOrientedImageData) -> Grid:
    """The grid of ``voxels(image)``."""
    matrix = vtk.vtkMatrix4x4()
    image.GetImageToWorldMatrix(matrix)
    return space.image_grid(image, matrix)


def from_patches(grid: Grid, patches: Sequence[Patch]) -> slicer.vtkOrientedImageData:
    """A mask, held only as far as its patches reach. They may overlap."""
    block = enclosing(region for region, _ in patches) or (slice(0, 1),) * 3
    image = empty_image(grid, block)
    image.AllocateScalars(vtk.VTK_UNSIGNED_CHAR, 1)
    values = voxels(image)
    values[:] = 0
    for region, inside in patches:
        values[relative(region, block)] |= inside
    return image


def from_mask(mask: Volume) -> slicer.vtkOrientedImageData:
    """A mask on its own grid."""
    return from_patches(mask.grid, [(tuple(slice(0, n) for n in mask.grid.shape), mask.values)])


def image_of(segment: slicer.vtkSegment) -> slicer.vtkOrientedImageData | None:
    """The label map that holds a segment, and perhaps others; None if it has no voxels."""
    image = segment.GetRepresentation(LABELMAP)
    is_filled = image and not image.IsEmpty() and image.GetPointData().GetScalars()
    return image if is_filled else None


def count(segment: slicer.vtkSegment) -> int:
    """How many voxels a segment has."""
    image = image_of(segment)
    return int(np.count_nonzero(voxels(image) == segment.GetLabelValue())) if image else 0


def overwrite(node: slicer.vtkMRMLSegmentationNode, key: str, source: slicer.vtkSegment) -> None:
    """Give a segment the voxels of another."""
    (mask,) = masks([source])
    image = from_mask(mask) if mask else slicer.vtkOrientedImageData()
    slicer.vtkSlicerSegmentationsModuleLogic.SetBinaryLabelmapToSegment(image, node, key)


def masks(segments: Iterable[slicer.vtkSegment]) -> Iterator[Volume | None]:
    """Each segment, cropped, in its node's own space; None for an empty one.

    Segments may share one large label map, which is then searched once for all of them.
    """
    from scipy.ndimage import find_objects

    listed = [(image_of(segment), segment.GetLabelValue()) for segment in segments]
    shared: dict[object, list[Region | None]] = {}
    for image, label in listed:
        region = None
        if image and sum(other is image for other, _ in listed) > 2:
            if image not in shared:
                shared[image] = find_objects(voxels(image).astype(np.int16, copy=False))
            region = shared[image][label - 1] if label <= len(shared[image]) else None
        elif image:
            region = bounding_region(voxels(image) == label)
        if image is None or region is None:
            yield None
        else:
            inside = np.ascontiguousarray(voxels(image)[region] == label).view(np.uint8)
            yield Volume(inside, grid_of(image).crop(region))


def in_space_of(
    mask: Volume, node: slicer.vtkMRMLSegmentationNode, volume: slicer.vtkMRMLVolumeNode
) -> Volume:
    """A mask of this node, in the volume's own space. Only a warp makes it be resampled."""
    if (matrix := space.linear_between(node, volume)) is not None:
        return Volume(mask.values, Grid(mask.grid.shape, matrix @ mask.grid.affine))
    image = from_mask(mask)
    to_volume = space.transform_between(node, volume)
    slicer.vtkOrientedImageDataResample.TransformOrientedImage(image, to_volume)
    return Volume(voxels(image).copy(), grid_of(image))
