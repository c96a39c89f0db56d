"""From a prompt to a lesion: the selector says which voxels, and the boundary network how much."""

from __future__ import annotations

from functools import partial, reduce

import numpy as np
from scipy import ndimage

from pet_tfa.errors import InputError
from pet_tfa.estimation.boundary.fractions import FractionEstimator
from pet_tfa.estimation.networks.architecture import BoundaryArchitecture
from pet_tfa.estimation.networks.inference import Runner
from pet_tfa.estimation.networks.model_file import Model
from pet_tfa.estimation.selection.selector import Prompt, Selection, Selector
from pet_tfa.fraction_block import Block
from pet_tfa.grid import common_region
from pet_tfa.lesion import Lesion

SPECK_SHARE = 0.05
"""In a box, pieces smaller than this share of the largest one are dropped."""

DOUBTFUL = 0.2, 0.8
LOBE_SHARE = 0.1
"""A lobe is in doubt if so much of the mask's volume has such chances, more than a cell deep."""


class Outliner:
    """Both networks at work on one upright volume."""

    def __init__(
        self,
        values: np.ndarray,
        spacing_mm: np.ndarray,
        resolution_mm: float,
        model: Model,
        selector: Model,
        runner: Runner,
    ) -> None:
        if not isinstance(model.architecture, BoundaryArchitecture):
            raise InputError(
                f"{model.name} is a detector or the like; it does not estimate fractions."
            )
        self.values, self.spacing_mm, self.runner = values, spacing_mm, runner
        self._select = Selector(values, spacing_mm, selector, runner)
        self._fractions = FractionEstimator(
            values, spacing_mm, resolution_mm, model.architecture, partial(runner, model.runnable)
        )

    def __call__(self, prompt: Prompt) -> list[Lesion]:
        """The lesion that a prompt means, or those in a box alone, the largest first.

        It is included if the selector thinks it likelier than not that there is one.
        """
        if (selection := self._select(prompt)) is None:
            return []
        block = self._fractions(selection)
        if prompt.box and (boxed := common_region(block.region, prompt.box)):
            block = Block(boxed, block.over(boxed))
        pieces = block.lesions()
        pieces = [p for p in pieces if p.fraction.sum() >= SPECK_SHARE * pieces[0].fraction.sum()]
        is_boxed = prompt.box is not None and not prompt.points
        if pieces and not is_boxed:
            pieces = [reduce(Block.joined, pieces)]
        facts = {"included": selection.presence >= 0.5, "flags": ("lobe",) * _has_doubt(selection)}
        return [Lesion.of(piece, "box" if is_boxed else "click", **facts) for piece in pieces]


def _has_doubt(selection: Selection) -> bool:
    is_doubtful = (selection.chance > DOUBTFUL[0]) & (selection.chance < DOUBTFUL[1])
    if (least := LOBE_SHARE * selection.mask.sum()) > is_doubtful.sum():
        return False
    return bool(ndimage.binary_opening(is_doubtful).sum() >= least)
