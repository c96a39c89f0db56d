"""What the selector is told. Training and inference share this, with torch or numpy as ``xp``."""

from __future__ import annotations

from typing import Any, NamedTuple

from pet_tfa.estimation.selection.window import Array

HALO_CELLS = 3.0

PREPROCESSING = (
    "A window of 32 x 32 x 32 cells; v = image / its mean; u = v / max(v p), p being the "
    "greatest of the next channel, the box and the mask. Channels: exp(-distance to the nearest "
    "point / 3 cells), the same for negative points, the box, the mask, 1 inside the scan, "
    "min(u, 2.5), 1 + ln(u + 0.02) / 2, ln(v + 0.1) / 2, ln(cell size / 5 mm)."
)


class Windows(NamedTuple):
    """Float32 arrays of (items, cells, cells, cells), but for ``cell_mm``, which is (items).

    Attributes:
        points: The ``nearness`` of the nearest point in the lesion.
        negative_points: Likewise, of those that are not in it.
        box: 1 inside a box around the lesion.
        mask: 1 inside an earlier answer.
        scanned: 1 inside the scan.
        uptake: In any units.
    """

    points: Array
    negative_points: Array
    box: Array
    mask: Array
    scanned: Array
    uptake: Array
    cell_mm: Array


def nearness(xp: Any, cells: Array, points: Array) -> Array:
    """1 at each of the points (items, 3), and falling off. ``cells`` counts a window's cells."""
    z, y, x = ((cells - points[:, axis, None]) ** 2 for axis in range(3))
    squares = z[:, :, None, None] + y[:, None, :, None] + x[:, None, None, :]
    return xp.exp(-xp.sqrt(squares) / HALO_CELLS)


def encode_windows(xp: Any, windows: Windows) -> Array:
    """The selector's input, as ``PREPROCESSING`` describes."""
    uptake = windows.uptake.clip(0, None)
    uptake = uptake / uptake.mean((1, 2, 3)).clip(1e-30, None)[:, None, None, None]
    pointed = xp.maximum(windows.points, xp.maximum(windows.box, windows.mask))
    relative = uptake / xp.amax(uptake * pointed, (1, 2, 3)).clip(0.05, None)[:, None, None, None]
    views = relative.clip(0, 2.5), 1 + xp.log(relative + 0.02) / 2, xp.log(uptake + 0.1) / 2
    zoom = xp.broadcast_to(xp.log(windows.cell_mm / 5)[:, None, None, None], uptake.shape)
    return xp.stack([*windows[:5], *views, zoom], 1)
