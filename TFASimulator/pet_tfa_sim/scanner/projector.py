"""A parallel-beam projector that treats all slices at once.

Images are (rows, columns, slices) and sinograms (views, bins, slices), so that one sparse matrix
product projects a whole volume. Lengths are in pixels, and a bin is one pixel wide.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import torch
from scipy import sparse
from torch.nn.functional import embedding_bag


def footprints(
    y: np.ndarray, x: np.ndarray, angles: np.ndarray, bins: int, cell: float = 1.0
) -> sparse.csr_matrix:
    """The (cells, views * bins) share of each square cell that falls in each bin.

    Cells of side ``cell`` (at most one bin) lie at ``y``, ``x``, in bins from the axis. Each casts
    a box of width cell * max(|cos|, |sin|), which tiles the detector without ripple at any angle.
    """
    cos, sin = np.cos(angles).astype(np.float32), np.sin(angles).astype(np.float32)
    width = np.float32(cell) * np.maximum(np.abs(cos), np.abs(sin))
    start = np.outer(x.astype(np.float32), cos) + np.outer(y.astype(np.float32), sin)
    start += (bins - width) / 2
    first = np.floor(start)
    share = np.minimum((first + 1 - start) / width, 1)
    column = first.astype(np.int32) + np.arange(len(angles), dtype=np.int32) * bins
    per_cell = 2 * len(angles)
    return sparse.csr_matrix(
        (
            np.stack([share, 1 - share], -1).ravel(),
            np.stack([column, column + 1], -1).ravel(),
            np.arange(len(x) + 1, dtype=np.int32) * per_cell,
        ),
        shape=(len(x), len(angles) * bins),
    )


class SparseMatrix:
    """A sparse matrix to multiply with dense ones of many columns.

    The product is a weighted sum of rows, which is what torch's embedding-bag kernel computes,
    several times faster than the sparse products of scipy and torch.
    """

    def __init__(self, matrix: sparse.spmatrix) -> None:
        rows = matrix.tocsr()
        self._starts = torch.from_numpy(rows.indptr[:-1])
        self._columns = torch.from_numpy(rows.indices)
        self._weights = torch.from_numpy(rows.data)

    def __matmul__(self, dense: torch.Tensor) -> torch.Tensor:
        return embedding_bag(
            self._columns, dense, self._starts, mode="sum", per_sample_weights=self._weights
        )


@dataclass(frozen=True, eq=False)
class Projector:
    """Projection and its exact adjoint, one ordered subset of views at a time."""

    shape: tuple[int, int]
    bins: int
    angles: np.ndarray
    """Radians, of shape (subsets, views in a subset)."""
    _forward: tuple[SparseMatrix, ...]
    _back: tuple[SparseMatrix, ...]

    def forward(self, image: torch.Tensor, subset: int) -> torch.Tensor:
        """Line integrals through an image for one subset."""
        slices = image.shape[-1]
        return (self._forward[subset] @ image.reshape(-1, slices)).view(-1, self.bins, slices)

    def back(self, sinogram: torch.Tensor, subset: int) -> torch.Tensor:
        """The adjoint of ``forward``."""
        slices = sinogram.shape[-1]
        return (self._back[subset] @ sinogram.reshape(-1, slices)).view(*self.shape, slices)

    def forward_all(self, image: torch.Tensor) -> torch.Tensor:
        """Line integrals for every subset: (subsets, views, bins, slices)."""
        return torch.stack([self.forward(image, subset) for subset in range(len(self.angles))])


@lru_cache(maxsize=12)
def make_projector(shape: tuple[int, int], subsets: int, views: int) -> Projector:
    """A projector for slices of ``shape`` with at least ``views`` views over half a turn."""
    per_subset = -(-views // subsets)
    angles = np.linspace(0, np.pi, per_subset * subsets, endpoint=False)
    # Successive subsets look from far-apart directions, which keeps OSEM from streaking.
    order = np.argsort(np.argsort(np.arange(subsets) * 0.618034 % 1))
    angles = angles.reshape(per_subset, subsets).T[order]
    bins = int(np.hypot(*shape)) + 4
    y, x = (
        axis.ravel() - (size - 1) / 2 for axis, size in zip(np.indices(shape), shape, strict=True)
    )
    back = [footprints(y, x, subset, bins) for subset in angles]
    forward = tuple(SparseMatrix(matrix.T) for matrix in back)
    return Projector(shape, bins, angles, forward, tuple(SparseMatrix(matrix) for matrix in back))
