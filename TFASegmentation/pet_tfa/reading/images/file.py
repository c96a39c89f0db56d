"""An image file: its geometry as ITK reads it, and its voxels on demand."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pet_tfa import limits
from pet_tfa.errors import InputError
from pet_tfa.grid import Grid
from pet_tfa.reading.images.headers import Storage, read_storage
from pet_tfa.reading.images.voxels import read_voxels

if TYPE_CHECKING:
    import SimpleITK as sitk


@dataclass(frozen=True)
class ImageFile:
    """An image whose header has been read.

    Attributes:
        grid: Where its voxels lie.
        layers: Values per voxel: time frames, colours, or the layers of a segmentation.
        rank: Dimensions in the header. A 2-D image is one slice, taken to be 1 mm thick.
        stored: Type and byte order of the voxels in the file.
        storage: Where they are.
    """

    grid: Grid
    layers: int
    rank: int
    stored: np.dtype
    storage: Storage

    @property
    def holds_integers(self) -> bool:
        """Whether the values are whole numbers by their very type."""
        return self.stored.kind in "iu" and (self.storage.slope, self.storage.intercept) == (1, 0)

    def read(self, *, keep_integers: bool = False) -> np.ndarray:
        """The values as float32, of shape (layers, slices, rows, columns)."""
        keep = keep_integers and self.holds_integers
        wanted = self.stored.newbyteorder("=") if keep else np.dtype(np.float32)
        count = self.layers * math.prod(self.grid.shape)
        flat = read_voxels(self.storage, count, self.stored, wanted)
        if self.storage.layers_first:
            return np.moveaxis(flat.reshape(*self.grid.shape, self.layers), -1, 0)
        return flat.reshape(self.layers, *self.grid.shape)


def open_image(path: Path) -> ImageFile:
    """Read the header of a NIfTI, NRRD or MetaImage file."""
    storage = read_storage(path)
    reader = _read_information(path, storage.image_io)
    rank, size = reader.GetDimension(), reader.GetSize()
    layers = reader.GetNumberOfComponents() * math.prod(size[3:])
    limits.check_voxels((*size, reader.GetNumberOfComponents()), path)

    kept = min(rank, 3)
    axes = np.reshape(reader.GetDirection(), (rank, rank)) * reader.GetSpacing()
    affine = np.eye(4)
    affine[:kept, :kept] = axes[:kept, :kept]
    affine[:kept, 3] = reader.GetOrigin()[:kept]
    grid = Grid(tuple((*size, 1, 1)[2::-1]), affine[:, [2, 1, 0, 3]])
    if not np.isfinite(affine).all() or grid.voxel_ml == 0:
        raise InputError(f"{path} has an impossible voxel size or orientation. Export it again.")
    stored = np.dtype(storage.byte_order + (storage.item_type or _item_type(reader, path)))
    return ImageFile(grid, layers, rank, stored, storage)


def _read_information(path: Path, image_io: str) -> sitk.ImageFileReader:
    import SimpleITK as sitk

    reader = sitk.ImageFileReader()
    reader.SetImageIO(image_io)
    reader.SetFileName(str(path))
    try:
        reader.ReadImageInformation()
    except RuntimeError as error:
        if "orthonormal" in str(error):
            raise InputError(
                f"{path} has a sheared grid. Resample it to a rectangular grid first."
            ) from error
        raise InputError(f"The header of {path} is damaged. Export the image again.") from error
    return reader


def _item_type(reader: sitk.ImageFileReader, path: Path) -> str:
    import SimpleITK as sitk

    name = sitk.GetPixelIDValueAsString(reader.GetPixelID())
    match = re.fullmatch(r"(?:vector of )?(\d+)-bit (unsigned|signed|float).*", name)
    if not match:
        raise InputError(f"{path} holds values of type {name}. Give an image of plain values.")
    return {"unsigned": "u", "signed": "i", "float": "f"}[match[2]] + str(int(match[1]) // 8)
