"""One loop for every kind of prompt: look through a window, and zoom until the lesion fits it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from pet_tfa.estimation.networks.inference import Runner
from pet_tfa.estimation.networks.model_file import Model
from pet_tfa.estimation.selection.selector_input import Windows, encode_windows, nearness
from pet_tfa.estimation.selection.window import CELLS, FIRST_MM, Window, side_for
from pet_tfa.fraction_block import Block
from pet_tfa.grid import Index, Region, bounding_region, enclosing, grow_region, voxel_region

MOST_PASSES = 5
CLOSE_FIT = 1.2
"""A window within this factor of the best size, and half as far off centre, is not tried again."""

LEAST_CHANCE = 0.15
"""Below this chance that there is a lesion at all, there is no mask."""

IN_MASK = 0.4
"""Under one half, as the boundary network can trim a mask, and can hardly extend it."""

TOUCHING = 0.6
"""A part of the answer belongs to a point if it gets this ``nearness``: a cell and a half."""


@dataclass(frozen=True, eq=False)
class Prompt:
    """What is known of one lesion, in voxels. A box alone asks for all the lesions in it.

    Attributes:
        points: In the lesion.
        negative_points: Not in it.
        box: Around it.
        mask: An outline that the points correct.
        guess: About where it lies, which only saves looking for that.
    """

    points: tuple[Index, ...] = ()
    negative_points: tuple[Index, ...] = ()
    box: Region | None = None
    mask: Block | None = None
    guess: Region | None = None


@dataclass(frozen=True, eq=False)
class Selection:
    """A rough mask over a window.

    Attributes:
        uptake: The image on its cells, in the scan's units.
        presence: The chance that there is a lesion at all.
        chance: If so, that each cell belongs to it.
    """

    window: Window
    uptake: np.ndarray
    mask: np.ndarray
    presence: float
    chance: np.ndarray

    def extent(self, margin_cells: float = 0.0) -> Region:
        """The block of voxels that holds the mask; it may reach beyond the scan."""
        cells = bounding_region(self.mask)
        assert cells is not None
        ends = np.array([(a.start - margin_cells, a.stop + margin_cells) for a in cells]).T - 0.5
        starts, lasts = np.round(self.window.to_voxels(ends)).astype(int)
        return tuple(map(slice, starts.tolist(), (lasts + 1).tolist()))

    def on_voxels(self) -> Block:
        """The mask, ``softened``, over all the voxels that it reaches."""
        region = grow_region(self.extent(margin_cells=4), 0, self.window.shape)
        return Block(region, self.window.soft_mask(self.mask, region))


@dataclass(frozen=True, eq=False)
class Selector:
    """The selector at work on one upright volume."""

    values: np.ndarray
    spacing_mm: np.ndarray
    model: Model
    runner: Runner

    def __call__(self, prompt: Prompt) -> Selection | None:
        """The rough mask, if there is a lesion."""
        points = list(map(voxel_region, prompt.points))
        known = list(filter(None, [prompt.box, prompt.guess]))
        known += [prompt.mask.region] if prompt.mask else []
        window = self._around(enclosing(points + known), 0 if known else FIRST_MM)
        best = None
        for _ in range(MOST_PASSES):
            if (found := self._look(window, prompt)) is None:
                break
            best, is_cut = found, found.mask.sum() > found.mask[1:-1, 1:-1, 1:-1].sum()
            fitted = self._around(
                enclosing([*points, found.extent()]), 1.5 * window.side_mm * is_cut
            )
            off_centre = np.abs(fitted.centre_mm - window.centre_mm).max() / window.side_mm
            misfit = max(fitted.side_mm / window.side_mm, window.side_mm / fitted.side_mm)
            if max(misfit, 1 + 2 * off_centre) < CLOSE_FIT:
                break
            window = fitted
        return best

    def _around(self, region: Region, least_mm: float) -> Window:
        low_mm, high_mm = (np.array([(a.start, a.stop) for a in region]).T - 0.5) * self.spacing_mm
        side_mm = max(float(side_for((high_mm - low_mm).max())), least_mm)
        return Window((low_mm + high_mm) / 2, side_mm, self.values.shape, self.spacing_mm)

    def _look(self, window: Window, prompt: Prompt) -> Selection | None:
        uptake, nothing = window.take(self.values), np.zeros((CELLS,) * 3, np.float32)
        if np.ptp(uptake) <= 1e-4 * np.abs(uptake).max():
            return None
        scanned = window.within(tuple(slice(0, size) for size in self.values.shape))
        points = _nearness(window, prompt.points)
        box = window.within(prompt.box) if prompt.box else nothing
        mask = window.take_block(prompt.mask) >= 0.5 if prompt.mask else nothing
        told = points, _nearness(window, prompt.negative_points), box, mask, scanned
        arrays = (*told, uptake, window.cell_mm)
        inputs = encode_windows(np, Windows(*(np.array([each], np.float32) for each in arrays)))
        chance = self.runner(self.model.runnable, inputs)[0] * (
            scanned & box if prompt.box else scanned
        )

        asked = points > TOUCHING if prompt.points else scanned
        if (presence := float(chance.max(where=asked, initial=0))) < LEAST_CHANCE:
            return None
        chance = np.minimum(chance / presence, 1)
        parts = ndimage.label(chance >= IN_MASK)[0]
        own = np.isin(parts, parts[asked & (parts > 0)])
        return Selection(window, uptake, own, presence, chance)


def _nearness(window: Window, points: tuple[Index, ...]) -> np.ndarray:
    cells = window.to_cells(np.reshape(points, (-1, 3))).astype(np.float32)
    return nearness(np, np.arange(CELLS, dtype=np.float32), cells).max(0, initial=0)
