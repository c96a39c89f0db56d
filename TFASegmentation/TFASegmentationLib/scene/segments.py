"""Segments to and from masks, at their own resolution."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import slicer
import vtk
from vtk.util import numpy_support

from pet_tfa.errors import InputError
from pet_tfa.grid import Grid, Region, bounding_region
from pet_tfa.measurement import Segment, isocontour_segments
from pet_tfa.measurement.blocks import enclosing, relative
from pet_tfa.result import Estimate
from TFASegmentationLib.scene import space
from TFASegmentationLib.volume import Volume

_LABELMAP = "Binary labelmap"
_OWN_TAG = "TFASegmentation.SegmentID"
"""Holds the segment's own ID, so that a user's copy of a segment is not taken for ours."""

_SURFACE_SAMPLES_PER_VOXEL = 8
_MAX_SURFACE_SAMPLES = 200_000_000


def segment_names(node: slicer.vtkMRMLSegmentationNode | None) -> dict[str, str]:
    """Each segment's name, by ID."""
    if node is None:
        return {}
    segmentation = node.GetSegmentation()
    return {key: segmentation.GetSegment(key).GetName() for key in segmentation.GetSegmentIDs()}


def write_isocontours(node: slicer.vtkMRMLSegmentationNode, estimate: Estimate) -> None:
    """Show the four isocontours and each included lesion's MTV contour."""
    segments = isocontour_segments(estimate)
    _write(node, segments.grid, segments)


def write_reader_contour(node: slicer.vtkMRMLSegmentationNode, name: str, mask: Volume) -> None:
    """Show one mask as a cyan outline."""
    everywhere = tuple(slice(0, size) for size in mask.grid.shape)
    patches = ((everywhere, mask.values),)
    _write(node, mask.grid, [Segment("reader", name, (0.0, 0.9, 1.0), mask.grid, patches)])


def _write(node: slicer.vtkMRMLSegmentationNode, grid: Grid, segments: Iterable[Segment]) -> None:
    """Replace our segments. Those that the user added, and what they chose to hide, stay."""
    if node.GetDisplayNode() is None:
        node.CreateDefaultDisplayNodes()
        node.GetDisplayNode().SetVisibility2DFill(False)
        node.GetDisplayNode().SetSliceIntersectionThickness(2)
    segmentation, display = node.GetSegmentation(), node.GetDisplayNode()
    hidden = [key for key in segment_names(node) if not display.GetSegmentVisibility(key)]
    with slicer.util.NodeModify(node):
        for key in segment_names(node):
            owner = vtk.reference("")
            if segmentation.GetSegment(key).GetTag(_OWN_TAG, owner) and owner.get() == key:
                segmentation.RemoveSegment(key)
        _set_reference_grid(segmentation, grid)
        for each in segments:
            segment = slicer.vtkSegment()
            segment.SetName(each.name)
            segment.SetColor(*each.color)
            segment.SetTag("TerminologyEntry", each.terminology)
            segment.SetTag("DICOM.SegmentAlgorithmType", "AUTOMATIC")
            segment.SetTag("DICOM.SegmentAlgorithmName", "pet-tfa")
            segment.SetTag(_OWN_TAG, each.id)
            segment.AddRepresentation(_LABELMAP, _labelmap(each))
            segmentation.AddSegment(segment, each.id)
            display.SetSegmentVisibility(each.id, each.id not in hidden)


def _empty_image(grid: Grid, region: Region) -> slicer.vtkOrientedImageData:
    image = slicer.vtkOrientedImageData()
    image.SetImageToWorldMatrix(space.matrix_from_grid(grid))
    image.SetExtent(*(end for axis in region[::-1] for end in (axis.start, axis.stop - 1)))
    return image


def _set_reference_grid(segmentation: slicer.vtkSegmentation, grid: Grid) -> None:
    converter = slicer.vtkSegmentationConverter
    image = _empty_image(grid, tuple(slice(0, size) for size in grid.shape))
    segmentation.SetConversionParameter(
        converter.GetReferenceImageGeometryParameterName(), converter.SerializeImageGeometry(image)
    )


def _voxels(image: slicer.vtkOrientedImageData) -> np.ndarray:
    scalars = numpy_support.vtk_to_numpy(image.GetPointData().GetScalars())
    return scalars.reshape(image.GetDimensions()[::-1])


def _labelmap(segment: Segment) -> slicer.vtkOrientedImageData:
    """The segment's mask, held only as far as its patches reach."""
    block = enclosing(region for region, _ in segment.patches) or (slice(0, 1),) * 3
    image = _empty_image(segment.grid, block)
    image.AllocateScalars(vtk.VTK_UNSIGNED_CHAR, 1)
    voxels = _voxels(image)
    voxels[:] = 0
    for region, inside in segment.patches:
        voxels[relative(region, block)] = inside
    return image


def read_segment(
    node: slicer.vtkMRMLSegmentationNode | None,
    segment_id: str,
    volume: slicer.vtkMRMLVolumeNode,
    scan_grid: Grid,
) -> Volume:
    """A segment as a mask in the volume's own space. The node is left as it is.

    A label map keeps its grid. Surfaces and planar contours are sampled at 1/8 of a PET voxel.
    """
    if node is None or segment_id not in segment_names(node):
        raise InputError("Choose the reader's segmentation and segment first.")
    image = slicer.vtkOrientedImageData()
    if node.GetSegmentation().GetSourceRepresentationName() == _LABELMAP:
        node.GetBinaryLabelmapRepresentation(segment_id, image)
    else:
        image.DeepCopy(_sample_surface(node.GetSegmentation(), segment_id, scan_grid))
    if not image.IsEmpty():
        to_volume = space.transform_between(node, volume)
        slicer.vtkOrientedImageDataResample.TransformOrientedImage(image, to_volume)
    region = None if image.IsEmpty() else bounding_region(_voxels(image))
    if region is None:
        raise InputError("The reader's segment is empty. Choose another.")
    matrix = vtk.vtkMatrix4x4()
    image.GetImageToWorldMatrix(matrix)
    grid = space.image_grid(image, matrix).crop(region)
    return Volume(np.ascontiguousarray(_voxels(image)[region] > 0, np.uint8), grid)


def _sample_surface(
    segmentation: slicer.vtkSegmentation, segment_id: str, scan_grid: Grid
) -> slicer.vtkOrientedImageData:
    bounds = [0.0] * 6
    segmentation.GetSegment(segment_id).GetBounds(bounds)
    box_mm3 = np.prod(np.diff(bounds)[::2].clip(0))
    step_mm = max(
        scan_grid.spacing_mm.min() / _SURFACE_SAMPLES_PER_VOXEL,
        (box_mm3 / _MAX_SURFACE_SAMPLES) ** (1 / 3),
    )
    copy = slicer.vtkSegmentation()
    copy.SetSourceRepresentationName(segmentation.GetSourceRepresentationName())
    copy.CopyConversionParameters(segmentation)
    copy.CopySegmentFromSegmentation(segmentation, segment_id)
    _set_reference_grid(copy, Grid.axial((1, 1, 1), step_mm))
    if not copy.CreateRepresentation(_LABELMAP, True):
        raise InputError("Slicer cannot turn the reader's segment into a label map.")
    return copy.GetNthSegment(0).GetRepresentation(_LABELMAP)
