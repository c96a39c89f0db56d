"""A volume node or a segment as plain data, which can cross to the worker."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pet_tfa.grid import Grid

SUV_UNITS = "{SUVbw}g/ml"
"""The UCUM code of body-weight SUV, as Slicer's PET DICOM extension sets it."""


def reverse_slices(grid: Grid) -> Grid:
    """The grid of ``array[::-1]``."""
    affine = grid.affine.copy()
    affine[:3, 3] = grid.to_lps((grid.shape[0] - 1, 0, 0))
    affine[:3, 0] *= -1
    return Grid(grid.shape, affine)


def array_file(values: np.ndarray, checksum: str = "") -> str:
    """A file name that stands for the content of a C-contiguous array."""
    shape = "x".join(map(str, values.shape))
    return f"{shape}-{values.dtype}-{checksum or zlib.crc32(values.data)}.npy"


@dataclass(frozen=True, eq=False)
class Surface:
    """A closed mesh: LPS points of shape (n, 3), and triangles as their indices, (m, 3)."""

    points_mm: np.ndarray = field(repr=False)
    triangles: np.ndarray = field(repr=False)

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        """What must go to the worker beside ``to_json``, by file name."""
        return {array_file(values): values for values in (self.points_mm, self.triangles)}

    def to_json(self) -> dict[str, Any]:
        """The names of its files."""
        return {"points": array_file(self.points_mm), "triangles": array_file(self.triangles)}


@dataclass(frozen=True, eq=False)
class Volume:
    """Voxels as Slicer holds them, in the node's own space.

    Attributes:
        values: C-contiguous, in the node's data type.
        units: The code of the node's voxel value units; empty if it has none.
        dicom_files: The files of the images that the node was loaded from. Empty if they are
            not all in the DICOM database, None if the node did not come from DICOM.
        source: The image file with a sidecar, or the result folder, that it came from, if any.
    """

    values: np.ndarray = field(repr=False)
    grid: Grid
    units: str = ""
    dicom_files: list[str] | None = field(default=None, repr=False)
    source: str = field(default="", repr=False)

    @cached_property
    def checksum(self) -> str:
        """Changes when a voxel does, whether or not the node was told."""
        return f"{zlib.crc32(self.values.data):08x}"

    @cached_property
    def _file(self) -> str:
        return array_file(self.values, self.checksum)

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        """What must go to the worker beside ``to_json``, by file name."""
        return {self._file: self.values}

    def to_json(self) -> dict[str, Any]:
        """Everything but the voxels."""
        return {
            "file": self._file,
            "checksum": self.checksum,
            "grid": self.grid.to_json(),
            "units": self.units,
            "dicom_files": self.dicom_files,
            "source": self.source,
        }

    @classmethod
    def from_json(cls, content: dict[str, Any], folder: Path, is_brief: bool = False) -> Volume:
        """The inverse of ``to_json``, given the folder that holds ``arrays``.

        One that ``is_brief``, as it is only copied, reads its voxels straight from the file.
        """
        values = np.load(folder / content["file"], "r" if is_brief else None)
        grid = Grid.from_json(content["grid"])
        return cls(values, grid, content["units"], content["dicom_files"], content["source"])
