"""Outlines for foci: from the networks, or by a threshold where that is not worth it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, Future

import numpy as np
from scipy import ndimage

from pet_tfa.estimation.detection.foci import EDGE, Focus
from pet_tfa.estimation.detection.score_map import ScoreMap
from pet_tfa.estimation.outliner import Outliner
from pet_tfa.estimation.selection.selector import Prompt
from pet_tfa.fraction_block import Block
from pet_tfa.grid import grow_region
from pet_tfa.lesion import Lesion

POINTS_PER_FOCUS = 4
SMALL_FOCUS_ML = 12.0
"""A smaller focus is looked at closely at once, which saves a pass. A larger may lie in a mass."""

MOST_NORMAL_SHARE = 0.25
"""An outline with more of a bright organ is of that organ, as from a spot on a bladder's wall."""

EDGE_WIDTH = 0.25
"""A thresholded outline rises from 0 to 1 over this share of the way up to the peak."""


class FocusOutlines:
    """Makes a point of each focus, and remembers what is outlined, so that none is done twice."""

    def __init__(self, outliner: Outliner, scores: ScoreMap) -> None:
        self._outliner, self._scores = outliner, scores
        self._covered = np.zeros(scores.score.shape, bool)
        self._begun: dict[Focus, Future[list[Lesion]]] = {}

    def is_covered(self, focus: Focus) -> bool:
        """Whether the focus's top lies in an outline that was made before."""
        return bool(self._covered[*focus.tops[0]])

    def begin(self, foci: Iterable[Focus], pool: Executor) -> None:
        """Have other threads start on what ``by_network`` will be asked. It changes no result."""
        for focus in foci:
            if focus not in self._begun and not self.is_covered(focus):
                self._begun[focus] = pool.submit(self._at_top, focus, 0)

    def by_network(self, focus: Focus) -> Iterator[Lesion]:
        """The lesions in a focus. Where the networks find none, the threshold's outline."""
        begun = self._begun.pop(focus, None)
        # Tumors that touch make one focus, so its tops that are still uncovered are tried too.
        open_tops = (n for n, top in enumerate(focus.tops) if not self._covered[*top])
        for _, top in zip(range(POINTS_PER_FOCUS), open_tops, strict=False):
            found = begun.result() if begun and top == 0 else self._at_top(focus, top)
            yield from (
                self._cover(each, focus, each.flags) for each in found if each.included or not top
            )
            if top == 0 and not found:
                yield from self.by_threshold(focus)

    def _at_top(self, focus: Focus, top: int) -> list[Lesion]:
        scores, values = self._scores, self._outliner.values
        is_small = top == 0 and focus.volume_ml < SMALL_FOCUS_ML
        guess = scores.on_scan(focus.extent.region, values.shape) if is_small else None
        found = self._outliner(
            Prompt((scores.hottest_voxel(focus.tops[top], values),), guess=guess)
        )
        return [each for each in found if scores.normal_share(each) < MOST_NORMAL_SHARE]

    def by_threshold(self, focus: Focus) -> Iterator[Lesion]:
        """The focus on the scan's grid, down to ``EDGE`` of its height above its surroundings."""
        near = np.zeros_like(self._covered)
        block = grow_region(focus.extent.region, 1, near.shape)
        near[block] = ndimage.maximum_filter(focus.extent.over(block), 3)
        scan = self._outliner.values
        region = self._scores.on_scan(block, scan.shape)
        top = self._scores.hottest_voxel(focus.tops[0], scan)
        values, peak = scan[region], float(scan[top])
        if peak <= 0:
            return
        height = (values / peak * focus.contrast - 1) / (focus.contrast - 1)
        fraction = np.clip(0.5 + (height - EDGE) / EDGE_WIDTH, 0, 1).astype(np.float32)
        pieces = Block(region, fraction * near[self._scores.cells(region)]).lesions()
        yield from (self._cover(piece, focus, ("threshold",)) for piece in pieces if piece.at(top))

    def _cover(self, outline: Block, focus: Focus, flags: tuple[str, ...]) -> Lesion:
        inside = np.nonzero(outline.fraction >= min(0.3, outline.fraction.max()))
        cells = self._scores.cells(outline.region)
        self._covered[tuple(axis.ravel()[i] for axis, i in zip(cells, inside, strict=True))] = True
        return Lesion.of(outline, "detector", confidence=focus.confidence, flags=flags)
