"""All training scenes in one piece of a device's memory, and views of their lesions.

A whole batch is cut from it at once, so a GPU does not wait for its data.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from pet_tfa.estimation.selection.window import CELLS, MIDDLE
from pet_tfa_sim.training.inserted import LOBES
from pet_tfa_sim.training.scenes import CLICKS, NO_LESION, Scene

REAL_SHARE = 0.75
"""Share of the lesions drawn that come from real scans, where there are simulated ones too."""

CROPPED_SHARE, CUT_SHARE = 0.15, 0.06
"""Shares of scans that end close around the lesion, and that end within it."""


@dataclass(frozen=True)
class Draws:
    """Random numbers from torch's own generator, a row for each item of a batch."""

    items: int
    device: torch.device

    def uniform(self, low: float = 0, high: float = 1, *shape: int) -> Tensor:
        """Even between two limits."""
        return torch.empty((self.items, *shape), device=self.device).uniform_(low, high)

    def normal(self, spread: float, *shape: int) -> Tensor:
        """Around zero."""
        return torch.empty((self.items, *shape), device=self.device).normal_(0, spread)

    def coin(self, share: float, *shape: int) -> Tensor:
        """True so often."""
        return self.uniform(0, 1, *shape) < share


class Targets(NamedTuple):
    """A row for each ``Target``, with its scene's facts.

    Attributes:
        start: Where the scene's voxels begin in the pool, which ``strides`` step through.
        first: With ``last``, the voxels at which the scan is taken to end.
    """

    lesion: Tensor
    lobe: Tensor
    low_mm: Tensor
    high_mm: Tensor
    diameter_mm: Tensor
    clicks_mm: Tensor
    weight: Tensor
    start: Tensor
    strides: Tensor
    first: Tensor
    last: Tensor
    spacing_mm: Tensor
    resolution_mm: Tensor
    is_real: Tensor
    is_tank: Tensor

    def rows(self, chosen: Tensor | slice) -> Targets:
        """Some of them."""
        return Targets(*(column[chosen] for column in self))

    def along(self, axis: int) -> list[Tensor]:
        """The first and last voxel and the stride on one axis, to broadcast over volumes."""
        return [each_item(column[:, axis]) for column in (self.first, self.last, self.strides)]


class View(NamedTuple):
    """Voxels or cells: the image; fractions of a lesion, its lobe and all; and what was scanned."""

    image: Tensor
    own: Tensor
    lobe: Tensor
    tumor: Tensor
    scanned: Tensor


class Pool:
    """Scenes on a device."""

    def __init__(self, scenes: Iterable[Scene], device: torch.device) -> None:
        volumes, rows, start = ([], [], []), [], 0  # type: ignore[var-annotated]
        for scene in scenes:
            for kept, volume in zip(
                volumes, (scene.image, scene.fraction, scene.labels), strict=True
            ):
                kept.append(volume.ravel())
            _, height, width = shape = scene.image.shape
            place = start, (height * width, width, 1), (0, 0, 0), np.subtract(shape, 1)
            facts = scene.spacing_mm, scene.resolution_mm, scene.is_real, scene.is_tank
            rows += [(*target, *place, *facts) for target in scene.targets]
            start += scene.image.size
        self.device, self.lesions = device, sum(row[0] != NO_LESION for row in rows)
        if self.lesions:
            self._volumes = [torch.from_numpy(np.concatenate(each)).to(device) for each in volumes]
            columns = (torch.from_numpy(np.array(each)) for each in zip(*rows, strict=True))
            self.targets = Targets(
                *((c.float() if c.is_floating_point() else c).to(device) for c in columns)
            )

    def chances(self, weights: Tensor) -> Tensor:
        """Cumulative chances of the targets, from weights that are shared out by ``REAL_SHARE``."""
        weights, is_real = (weights * self.targets.weight).double(), self.targets.is_real
        real, simulated = (
            each / each.sum().clamp(1e-30) for each in (weights * is_real, weights * ~is_real)
        )
        total = (REAL_SHARE * real + (1 - REAL_SHARE) * simulated).cumsum(0)
        return total / total[-1].clamp(1e-30)

    def draw(self, draws: Draws, chances: Tensor) -> Targets:
        """Targets, each with one click, and perhaps a smaller scan."""
        drawn = self.targets.rows(torch.searchsorted(chances[:-1], draws.uniform().double()))
        which = draws.uniform(0, CLICKS - 1e-3, 1, 1).long()
        click_mm = drawn.clicks_mm.take_along_dim(which, 1)[:, 0]
        is_normal = (drawn.lesion == NO_LESION)[:, None]
        low_mm, high_mm = (click_mm.where(is_normal, end) for end in (drawn.low_mm, drawn.high_mm))

        def beyond_mm(length_mm: Tensor) -> Tensor:
            margin_mm = (110 * draws.uniform(0.03, 1, 1) * draws.uniform(0.7, 1, 3)).where(
                is_cropped, 1e4
            )
            along_body = torch.arange(3, device=self.device) == 0
            is_cut = draws.coin(CUT_SHARE / 2, 1) & along_body
            return (length_mm * draws.uniform(0, 1, 1)).where(is_cut, length_mm + margin_mm)

        is_cropped = draws.coin(CROPPED_SHARE, 1)
        first = ((click_mm - beyond_mm(click_mm - low_mm)) / drawn.spacing_mm).round().long()
        last = ((click_mm + beyond_mm(high_mm - click_mm)) / drawn.spacing_mm).round().long()
        return drawn._replace(
            clicks_mm=click_mm,
            low_mm=low_mm,
            high_mm=high_mm,
            first=first.clamp(min=0),
            last=last.minimum(drawn.last),
        )

    def voxels(self, targets: Targets, indices: Sequence[Tensor]) -> View:
        """At three indices that broadcast to (items, ., ., .). The scan's edge voxels repeat."""
        flat, scanned = each_item(targets.start), torch.ones_like(indices[0], dtype=torch.bool)
        for axis, index in enumerate(indices):
            first, last, stride = targets.along(axis)
            inside = index.clamp(first, last)
            flat, scanned = flat + inside * stride, scanned & (inside == index)
        image, own, lobe, tumor = self._at(targets, flat)
        return View(image.float(), own / 255, lobe / 255, tumor / 255, scanned)

    def cells(self, targets: Targets, centre_mm: Tensor, steps_mm: Tensor) -> View:
        """Windows, interpolated. Column n of ``steps_mm`` leads to the next cell on axis n."""
        offsets, ends, scanned = torch.arange(CELLS, device=self.device) - MIDDLE, [], []
        for axis in range(3):
            z, y, x = (each_item(step) for step in steps_mm[:, axis].T)
            mm = z * offsets[:, None, None] + y * offsets[:, None] + each_item(centre_mm[:, axis])
            at = (mm + x * offsets) / each_item(targets.spacing_mm[:, axis])
            first, last, stride = targets.along(axis)
            inside = at.clamp(first, last)
            share, below = inside.frac(), inside.long()
            scanned.append((inside - at).abs() <= 0.5)
            ends.append([(below * stride, 1 - share), ((below + 1).minimum(last) * stride, share)])
        image, own, lobe, tumor = totals = torch.zeros((4, *at.shape), device=self.device)
        for (z, along_z), (y, along_y) in product(*ends[:2]):
            row, share = each_item(targets.start) + z + y, along_z * along_y
            for x, along_x in ends[2]:
                weight = share * along_x
                for total, corner in zip(totals, self._at(targets, row + x), strict=True):
                    total.addcmul_(corner, weight)
        return View(image, own / 255, lobe / 255, tumor / 255, scanned[0] & scanned[1] & scanned[2])

    def _at(self, targets: Targets, flat: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        image, tumor, labels = (volume.take(flat) for volume in self._volumes)
        own = tumor * (labels // LOBES == each_item(targets.lesion.byte()))
        return image, own, own * (labels == each_item(targets.lobe.byte())), tumor


def each_item(numbers: Tensor) -> Tensor:
    """A number for each item, shaped to broadcast over its volume."""
    return numbers[:, None, None, None]
