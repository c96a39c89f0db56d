"""Snakes (Kass, Witkin and Terzopoulos 1988), with scikit-image's active contour."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from pet_tfa.estimation.classical.neighbours import main_piece, smoothed

POINTS = 40
ROUNDS = 3
STEPS_PER_ROUND = 8
"""Points slide towards the strongest part of an edge, so they are spaced anew between rounds."""

CELLS_PER_PIXEL = 4
_PADDING = 3


def _evenly_spaced(line: np.ndarray) -> np.ndarray:
    """Points (row, column) at equal distances along a closed line."""
    line = np.vstack([line, line[:1]])
    along = np.append(0, np.linalg.norm(np.diff(line, axis=0), axis=1).cumsum())
    stations = np.linspace(0, along[-1], POINTS, endpoint=False)
    return np.column_stack([np.interp(stations, along, coordinate) for coordinate in line.T])


def _enclosed(snake: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The share of each pixel that lies inside a closed line."""
    from skimage.draw import polygon2mask

    fine = (snake + 0.5) * CELLS_PER_PIXEL - 0.5
    cells = polygon2mask(tuple(CELLS_PER_PIXEL * size for size in shape), fine)
    return cells.reshape(shape[0], CELLS_PER_PIXEL, shape[1], CELLS_PER_PIXEL).mean((1, 3))


def _in_slice(image: np.ndarray, start: np.ndarray, tension: float, stiffness: float) -> np.ndarray:
    from skimage.measure import find_contours
    from skimage.segmentation import active_contour

    # The padding gives the image's spline enough knots, and the first outline room to close.
    image, start = np.pad(image, _PADDING, "edge"), np.pad(start, _PADDING)
    edges = np.hypot(*np.gradient(image))
    edges /= max(float(edges[ndimage.binary_dilation(start)].max()), 1e-6)
    fraction = np.zeros(image.shape)
    labels, count = ndimage.label(ndimage.binary_fill_holes(start))
    for label in range(1, count + 1):
        snake = max(find_contours((labels == label).astype(float), 0.5), key=len)
        for _ in range(ROUNDS):
            snake = active_contour(
                edges,
                _evenly_spaced(snake),
                alpha=tension,
                beta=stiffness,
                w_line=1,
                w_edge=0,
                gamma=1,
                max_num_iter=STEPS_PER_ROUND,
            )
        fraction = np.maximum(fraction, _enclosed(snake, image.shape))
    return fraction[_PADDING:-_PADDING, _PADDING:-_PADDING]


def snakes(
    image: np.ndarray,
    spacing_mm: np.ndarray,
    *,
    tension: float = 0.1,
    stiffness: float = 1.0,
    sigma_mm: float = 3.0,
    start_level: float = 0.4,
    power: float = 0.5,
) -> np.ndarray:
    """The share of each pixel inside a contour that settles on the tumor's edge, slice by slice.

    The contour v minimises the integral of a |v'|^2 / 2 + b |v''|^2 / 2 - |gradient of the image|.
    A snake finds only the edge nearest to it, so it starts from a rough threshold, not the box.

    Args:
        image: The box, scaled to a maximum of 1.
        spacing_mm: Voxel size along each axis.
        tension: a.
        stiffness: b.
        sigma_mm: The Gaussian that smooths the image first.
        start_level: Where the first contour lies, from the median on the sides of the box (0) to
            the smoothed maximum (1).
        power: Edges are sought in the image to this power, which below 1 tones down hot spots.
    """
    smooth = smoothed(image**power, spacing_mm, sigma_mm)
    sides = np.ones(image.shape, bool)
    sides[..., 1:-1, 1:-1] = False
    background = np.median(smooth[sides])
    start = main_piece(smooth > background + start_level * (smooth.max() - background), image)
    fraction = np.zeros(image.shape)
    for index in np.ndindex(image.shape[:-2]):
        if start[index].any():
            fraction[index] = _in_slice(smooth[index], start[index], tension, stiffness)
    return fraction
