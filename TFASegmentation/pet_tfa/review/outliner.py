"""The library's ``estimate``, as a review calls it: for one prompt at a time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pet_tfa import estimation
from pet_tfa.errors import InputError
from pet_tfa.estimation.points_and_boxes import Box, voxel_at
from pet_tfa.progress import Progress, silent
from pet_tfa.result import Estimate
from pet_tfa.review.shapes import INSIDE_FRACTION
from pet_tfa.scan import Scan

BOX_MARGIN_MM = 10.0
"""How far a box that was drawn in one view reaches beyond the tumor, across that view."""


@dataclass(eq=False)
class Outliner:
    """One scan with one model. The library keeps what it has read from that ``Scan`` object.

    Attributes:
        settings: ``model``, ``device`` and ``resolution_mm``.
        first: The first estimate, which says what model and resolution were used.
    """

    scan: Scan
    settings: dict[str, Any]
    first: Estimate | None = field(default=None, init=False)

    def __call__(self, progress: Progress = silent, **prompts: Any) -> Estimate:
        """Estimate with these prompts; with none, find the tumors.

        A point on a tumor overrules an earlier "not tumor" point in the same voxel.
        """
        if "not_at" in prompts:
            clicked = [self.voxel(point) for point in prompts["at"]]
            prompts["not_at"] = [p for p in prompts["not_at"] if self.voxel(p) not in clicked]
        estimate = estimation.estimate(self.scan, **self.settings, **prompts, progress=progress)
        self.first = self.first or estimate
        return estimate

    def voxel(self, point_mm: Sequence[float]) -> tuple[int, ...]:
        """The voxel that holds a point. One outside the scan is refused."""
        return voxel_at(point_mm, self.scan.grid)

    def covers(self, mm: Sequence[float]) -> bool:
        """Whether a point, or some of a box, lies in the scan."""
        try:
            self.voxel(mm) if len(mm) == 3 else Box.between(mm).region(self.scan.grid)
        except InputError:
            return False
        return True

    def depth_mm(self, box_mm: Sequence[float], normal: Sequence[float]) -> tuple[float, float]:
        """How far the tumor reaches below and above the middle plane of a box, with a margin.

        The tumor is the lesion at the hottest voxel of that plane within the box.
        """
        grid, centre = self.scan.grid, np.reshape(box_mm, (2, 3)).mean(axis=0)
        half_voxel_mm = np.abs(np.asarray(normal) @ grid.affine[:3, :3]).sum() / 2
        padding = half_voxel_mm * np.abs(normal)
        box = Box.between(
            np.ravel(np.reshape(box_mm, (2, 3)) + np.array([-padding, padding])).tolist()
        )
        if not self.covers([*box.low_mm, *box.high_mm]):
            return 0.0, 0.0
        region = box.region(grid)
        centres = grid.crop(region).to_lps(np.moveaxis(np.indices(grid.crop(region).shape), 0, -1))
        in_plane = box.holds(centres) & (
            np.abs((centres - centre) @ normal) <= half_voxel_mm + 1e-3
        )
        heights = [np.zeros(1)]
        if in_plane.any():
            hottest = centres[in_plane][self.scan.values[region][in_plane].argmax()]
            for lesion in self(at=[hottest.tolist()]).lesions:
                inside = np.argwhere(lesion.fraction >= INSIDE_FRACTION)
                heights.append((grid.crop(lesion.region).to_lps(inside) - centre) @ normal)
        every = np.concatenate(heights)
        return float(every.min() - BOX_MARGIN_MM), float(every.max() + BOX_MARGIN_MM)
