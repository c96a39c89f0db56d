"""Where the voxels of an array lie in the patient."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    import SimpleITK as sitk

Index = tuple[int, ...]
"""A voxel, in array order."""

Region = tuple[slice, ...]
"""A block of voxels: one slice per array axis, each with an explicit start and stop."""


@dataclass(frozen=True, eq=False)
class Grid:
    """A regular voxel grid.

    Whatever has one entry per axis (shape, indices, spacing) is in array order: slice, row,
    column. Points are x, y, z in LPS millimetres. A whole index is the centre of a voxel.

    Attributes:
        shape: Voxels along each array axis.
        affine: 4x4 matrix that takes (slice, row, column, 1) to (x, y, z, 1).
    """

    shape: tuple[int, ...]
    affine: np.ndarray

    @classmethod
    def axial(
        cls, shape: tuple[int, ...], spacing_mm: ArrayLike, origin_mm: ArrayLike = (0, 0, 0)
    ) -> Grid:
        """A grid whose array axes run along +z, +y and +x, with voxel 0 at ``origin_mm``."""
        affine = np.eye(4)
        affine[:3, :3] = np.diag(np.broadcast_to(spacing_mm, 3))[::-1]
        affine[:3, 3] = origin_mm
        return cls(tuple(int(n) for n in shape), affine)

    @classmethod
    def from_image(cls, image: sitk.Image) -> Grid:
        """The grid of ``sitk.GetArrayFromImage(image)``, for a 3-D image."""
        affine = np.eye(4)
        affine[:3, :3] = (np.reshape(image.GetDirection(), (3, 3)) * image.GetSpacing())[:, ::-1]
        affine[:3, 3] = image.GetOrigin()
        return cls(tuple(image.GetSize()[::-1]), affine)

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Grid:
        """The inverse of ``to_json``."""
        return cls(tuple(content["shape"]), np.array(content["affine"], float))

    def to_json(self) -> dict[str, Any]:
        """The shape and the matrix as JSON values."""
        return {"shape": [int(size) for size in self.shape], "affine": self.affine.tolist()}

    def to_image(self, array: np.ndarray) -> sitk.Image:
        """Copy an array on this grid (a fourth axis holds components) into a SimpleITK image."""
        import SimpleITK as sitk

        if array.shape[:3] != self.shape:
            raise ValueError(f"An array of shape {array.shape} is not on a {self.shape} grid.")
        image = sitk.GetImageFromArray(array, isVector=array.ndim == 4)
        image.SetSpacing(self.spacing_mm[::-1].tolist())
        image.SetDirection((self.affine[:3, :3] / self.spacing_mm)[:, ::-1].ravel().tolist())
        image.SetOrigin(self.affine[:3, 3].tolist())
        return image

    @property
    def spacing_mm(self) -> np.ndarray:
        """Distance between voxel centres along each array axis."""
        return np.linalg.norm(self.affine[:3, :3], axis=0)

    @property
    def voxel_ml(self) -> float:
        """Volume of one voxel."""
        return float(abs(np.linalg.det(self.affine[:3, :3]))) / 1000

    def to_lps(self, indices: ArrayLike) -> np.ndarray:
        """Points of shape (..., 3) for indices of shape (..., 3), which may be fractional."""
        return np.asarray(indices, float) @ self.affine[:3, :3].T + self.affine[:3, 3]

    def to_index(self, points_mm: ArrayLike) -> np.ndarray:
        """Fractional indices of shape (..., 3) for points of shape (..., 3)."""
        offsets = np.asarray(points_mm, float) - self.affine[:3, 3]
        return offsets @ np.linalg.inv(self.affine[:3, :3]).T

    def crop(self, region: Region) -> Grid:
        """The grid of ``array[region]``. The region may reach beyond this grid."""
        affine = self.affine.copy()
        affine[:3, 3] = self.to_lps([axis.start for axis in region])
        return Grid(tuple(int(axis.stop - axis.start) for axis in region), affine)

    def refine(self, factors: ArrayLike) -> Grid:
        """The same block of space with each voxel split ``factors`` times along each axis."""
        splits = np.broadcast_to(factors, 3)
        affine = self.affine.copy()
        affine[:3, :3] /= splits
        affine[:3, 3] = self.to_lps(0.5 / splits - 0.5)
        return Grid(tuple(int(n) for n in splits * self.shape), affine)

    def matches(self, other: Grid, tolerance_mm: float = 0.01) -> bool:
        """Whether equal indices are the same place in both grids."""
        corners = np.vstack([np.zeros(3), np.diag(self.shape)])
        distances = np.linalg.norm(self.to_lps(corners) - other.to_lps(corners), axis=1)
        return self.shape == other.shape and bool(distances.max() <= tolerance_mm)


def bounding_region(mask: np.ndarray) -> Region | None:
    """The smallest block that holds every nonzero element, or None if there is none."""
    region = []
    for axis in range(mask.ndim):
        used = np.flatnonzero(mask.any(axis=tuple(a for a in range(mask.ndim) if a != axis)))
        if not used.size:
            return None
        region.append(slice(int(used[0]), int(used[-1]) + 1))
    return tuple(region)


def grow_region(region: Region, margin: ArrayLike, shape: tuple[int, ...]) -> Region:
    """Widen a block by ``margin`` voxels (rounded up) on each side, staying inside ``shape``."""
    margins = np.ceil(np.broadcast_to(margin, len(shape))).astype(int)
    return tuple(
        slice(int(max(axis.start - extra, 0)), int(min(axis.stop + extra, size)))
        for axis, extra, size in zip(region, margins, shape, strict=True)
    )


def around(index: Index, reach: ArrayLike, shape: tuple[int, ...]) -> Region:
    """The block within ``reach`` voxels of a voxel."""
    return grow_region(voxel_region(index), reach, shape)


def take_region(values: np.ndarray, region: Region) -> np.ndarray:
    """A block as float32. Where it leaves the array, the edge voxels repeat."""
    inside = grow_region(region, 0, values.shape)
    beyond = [(a.start - b.start, b.stop - a.stop) for a, b in zip(inside, region, strict=True)]
    return np.pad(values[inside].astype(np.float32, copy=False), beyond, "edge")


def slabs(shape: tuple[int, ...]) -> Iterator[Region]:
    """Blocks of whole slices that cover a volume in order, each of about a million voxels."""
    slices, rows, columns = shape
    step = max(1_000_000 // (rows * columns), 1)
    for first in range(0, slices, step):
        yield slice(first, min(first + step, slices)), slice(0, rows), slice(0, columns)


def voxel_region(index: Iterable[int]) -> Region:
    """The block of one voxel."""
    return tuple(slice(i, i + 1) for i in index)


def enclosing(regions: Iterable[Region]) -> Region:
    """The smallest block that holds all of these."""
    return tuple(
        slice(min(axis.start for axis in axes), max(axis.stop for axis in axes))
        for axes in zip(*regions, strict=True)
    )


def common_region(first: Region, second: Region) -> Region | None:
    """The block that two blocks share, or None."""
    common = []
    for a, b in zip(first, second, strict=True):
        if (start := max(a.start, b.start)) >= (stop := min(a.stop, b.stop)):
            return None
        common.append(slice(start, stop))
    return tuple(common)


def relative(region: Region, outer: Region, factors: Iterable[int] = (1, 1, 1)) -> Region:
    """Where a block lies in an array that covers ``outer``, refined by ``factors``."""
    return tuple(
        slice(int((axis.start - base.start) * factor), int((axis.stop - base.start) * factor))
        for axis, base, factor in zip(region, outer, factors, strict=True)
    )


def absolute(inner: Region, outer: Region) -> Region:
    """The inverse of ``relative``: where a block of an array that covers ``outer`` lies."""
    return tuple(
        slice(base.start + axis.start, base.start + axis.stop)
        for axis, base in zip(inner, outer, strict=True)
    )
