"""Scoring a boundary network on held-out tumors, and calibrating its intervals from that."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage

from pet_tfa.estimation.architecture import BoundaryArchitecture
from pet_tfa.estimation.boundary import Delineator
from pet_tfa.estimation.networks import EncoderDecoder
from pet_tfa.estimation.runner import Runner
from pet_tfa.estimation.uncertainty import COVERAGE, softness
from pet_tfa.grid import bounding_region, grow_region
from pet_tfa.measurement.overlap import fuzzy_overlap
from pet_tfa_sim.training.examples import Example
from pet_tfa_sim.training.patches import tumor_labels

BOX_MARGIN_MM = 10.0
TUMORS_PER_GROUP = 100
MAX_GROUPS = 6


@dataclass(frozen=True)
class TumorScore:
    """How one tumor was estimated from one kind of prompt. A miss has no ``softness``."""

    patient: str
    prompt: str
    true_ml: float
    estimated_ml: float
    dsc: float
    softness: float | None


def score_tumors(
    example: Example, network: EncoderDecoder, architecture: BoundaryArchitecture, runner: Runner
) -> Iterator[TumorScore]:
    """Estimate each tumor from a click at its deepest point, and from a box 10 mm around it."""
    spacing_mm, shape = example.spacing_mm, example.image.shape
    delineator = Delineator(example.image, spacing_mm, architecture, partial(runner, network))
    labels, voxel_ml = tumor_labels(example.fraction), float(spacing_mm.prod()) / 1000
    for label in range(1, labels.max() + 1):
        truth = np.where(labels == label, example.fraction, 0)
        if (core := bounding_region(truth >= 0.5)) is None:
            continue
        depth = ndimage.distance_transform_edt(np.pad(truth[core] >= 0.5, 1), spacing_mm)
        deepest = np.unravel_index(
            (depth[1:-1, 1:-1, 1:-1] + truth[core]).argmax(), truth[core].shape
        )
        clicked = delineator.at_click(
            tuple(int(i + a.start) for i, a in zip(deepest, core, strict=True))
        )
        boxed = delineator.in_box(grow_region(core, np.round(BOX_MARGIN_MM / spacing_mm), shape))
        for prompt, blocks in (("click", [clicked] if clicked else []), ("box", boxed)):
            estimate = np.zeros(shape, np.float32)
            for block in blocks:
                # A loose box may also hold part of another tumor, which is no error.
                if (
                    prompt == "click"
                    or block is blocks[0]
                    or truth[block.region][block.fraction > 0].any()
                ):
                    estimate[block.region] += block.fraction
            yield TumorScore(
                example.patient,
                prompt,
                float(truth.sum()) * voxel_ml,
                float(estimate.sum()) * voxel_ml,
                fuzzy_overlap(estimate, truth).dsc,
                softness(estimate) if estimate.any() else None,
            )


def _limits(ratios: np.ndarray) -> tuple[float, float]:
    """Order statistics between which a new ratio falls with at least the stated coverage."""
    ordered = np.sort(ratios)
    outside = math.floor((len(ordered) + 1) * (1 - COVERAGE) / 2 + 1e-9)
    return float(ordered[outside - 1]), float(ordered[-outside])


def calibrate(scores: Sequence[TumorScore]) -> dict[str, dict[str, list[float]]]:
    """Split-conformal limits of true over estimated volume, by prompt and by softness.

    A 90% interval needs at least 19 tumors; with fewer there is none.
    """
    tables = {}
    for prompt in ("click", "box"):
        rows = sorted(
            (score.softness, score.true_ml / score.estimated_ml)
            for score in scores
            if score.prompt == prompt and score.softness is not None
        )
        if len(rows) < round(2 / (1 - COVERAGE)) - 1:
            continue
        groups = np.array_split(
            np.array(rows), min(max(len(rows) // TUMORS_PER_GROUP, 1), MAX_GROUPS)
        )
        low, high = zip(*(_limits(group[:, 1]) for group in groups), strict=True)
        middles = [float(np.median(group[:, 0])) for group in groups]
        tables[prompt] = {"softness": middles, "low": list(low), "high": list(high)}
    return tables
