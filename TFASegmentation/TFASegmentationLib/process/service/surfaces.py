"""The share of each voxel that a closed surface encloses."""

from __future__ import annotations

import numpy as np

from pet_tfa.grid import Grid

SAMPLES_PER_SIDE = 8
_MAX_SAMPLES = 400_000_000


def enclosed_fraction(points_mm: np.ndarray, triangles: np.ndarray, grid: Grid) -> np.ndarray:
    """Sample at 1/8 of a voxel, or less finely for a surface as large as the body."""
    import vtk
    from vtk.util import numpy_support

    fraction, indices = np.zeros(grid.shape, np.float32), grid.to_index(points_mm) + 0.5
    low = np.floor(indices.min(axis=0)).clip(0, grid.shape).astype(int)
    high = np.ceil(indices.max(axis=0)).clip(0, grid.shape).astype(int)
    if np.any(high <= low):
        return fraction
    splits = int(np.clip((_MAX_SAMPLES / np.prod(high - low)) ** (1 / 3), 1, SAMPLES_PER_SIDE))

    surface, points, cells = vtk.vtkPolyData(), vtk.vtkPoints(), vtk.vtkCellArray()
    in_samples = np.ascontiguousarray(((indices - low) * splits - 0.5)[:, ::-1])
    points.SetData(numpy_support.numpy_to_vtk(in_samples, deep=True))
    cells.SetData(3, numpy_support.numpy_to_vtk(triangles.ravel().astype(np.int64), deep=True))
    surface.SetPoints(points)
    surface.SetPolys(cells)
    stencil, image = vtk.vtkPolyDataToImageStencil(), vtk.vtkImageStencilToImage()
    stencil.SetInputData(surface)
    stencil.SetTolerance(0)
    image.SetInputConnection(stencil.GetOutputPort())
    image.SetOutputScalarTypeToUnsignedChar()

    slices, rows, columns = (high - low).tolist()
    for number in range(slices):
        first, last = number * splits, (number + 1) * splits - 1
        stencil.SetOutputWholeExtent(0, columns * splits - 1, 0, rows * splits - 1, first, last)
        image.UpdateWholeExtent()
        inside = numpy_support.vtk_to_numpy(image.GetOutput().GetPointData().GetScalars())
        by_voxel = inside.reshape(splits, rows, splits, columns, splits).sum(0, np.uint16)
        plane = fraction[low[0] + number, low[1] : high[1], low[2] : high[2]]
        plane[:] = by_voxel.sum(axis=1).sum(axis=-1) / splits**3
    return fraction
