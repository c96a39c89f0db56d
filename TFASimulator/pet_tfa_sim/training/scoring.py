"""Scoring a model on held-out tumors, through the outliner that users run."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage

from pet_tfa.estimation.boundary.traits import traits_of
from pet_tfa.estimation.networks.inference import Runner
from pet_tfa.estimation.networks.model_file import Model, load_model
from pet_tfa.estimation.outliner import Outliner
from pet_tfa.estimation.selection.selector import Prompt
from pet_tfa.fraction_block import Block
from pet_tfa.grid import absolute, bounding_region, enclosing, grow_region
from pet_tfa.lesion import Traits
from pet_tfa.measurement.overlap import fuzzy_overlap
from pet_tfa_sim.training.augment import as_met_in_use
from pet_tfa_sim.training.cases import Case
from pet_tfa_sim.training.inserted import LOBES

BOX_MARGIN_MM = 10.0
PROMPTS = "click", "box"
LOBE_MM, LOBE_SHARE = 6.0, 0.03
"""One outline has a lobe that another lacks if so much of it lies so far outside that."""


@dataclass(frozen=True)
class TumorScore:
    """How one tumor was estimated from one kind of prompt. A miss has no ``traits``.

    Attributes:
        merged: Whether it is of another lesion than the simulated one, with a lobe more or less.
    """

    patient: str
    prompt: str
    true_ml: float
    estimated_ml: float
    dsc: float
    traits: Traits | None
    merged: bool = False


def _prompts(truth: Block, outliner: Outliner) -> Iterator[Prompt]:
    """A click at the point deepest inside a tumor, and a box 10 mm around it."""
    spacing_mm, core = outliner.spacing_mm, truth.core
    depth = ndimage.distance_transform_edt(np.pad(core, 1), spacing_mm)[1:-1, 1:-1, 1:-1]
    deepest = np.unravel_index((depth + truth.fraction).argmax(), core.shape)
    yield Prompt((tuple(int(i + a.start) for i, a in zip(deepest, truth.region, strict=True)),))
    tight = absolute(bounding_region(core) or (), truth.region)
    yield Prompt(
        box=grow_region(tight, np.round(BOX_MARGIN_MM / spacing_mm), outliner.values.shape)
    )


def _differ_by_a_lobe(first: np.ndarray, second: np.ndarray, spacing_mm: np.ndarray) -> bool:
    cores = [each >= min(0.5, each.max()) for each in (first, second)]
    away_mm = (ndimage.distance_transform_edt(~core, spacing_mm) for core in cores[::-1])
    pairs = zip(cores, away_mm, strict=True)
    return any((mm[core] > LOBE_MM).mean() > LOBE_SHARE for core, mm in pairs)


def score_case(model: Model, selector: str | Path, case: Case) -> list[TumorScore]:
    """Estimate each tumor of a case from each kind of prompt."""
    example, labels = as_met_in_use(case.read(), case.rng, case.real)
    image, spacing_mm, resolution_mm = example.image, example.spacing_mm, example.resolution_mm
    outliner = Outliner(
        image, spacing_mm, resolution_mm, model, load_model(selector), Runner("cpu")
    )
    labels //= LOBES
    voxel_ml, scores = float(spacing_mm.prod()) / 1000, []
    for label, region in enumerate(ndimage.find_objects(labels), start=1):
        if region is None:
            continue
        truth = Block(region, example.fraction[region] * (labels[region] == label))
        if truth.fraction.max() < 0.5:
            continue
        true_ml = float(truth.fraction.sum()) * voxel_ml
        for name, prompt in zip(PROMPTS, _prompts(truth, outliner), strict=True):
            found = [each for each in outliner(prompt) if (each.over(region) * truth.core).any()]
            if not found:
                scores.append(TumorScore(example.patient, name, true_ml, 0.0, 0.0, None))
                continue
            whole: Block = found[0]
            for each in found[1:]:
                whole = whole.joined(each)
            both = enclosing([region, whole.region])
            found_map, true_map = whole.over(both), truth.over(both)
            scores.append(
                TumorScore(
                    example.patient,
                    name,
                    true_ml,
                    float(whole.fraction.sum()) * voxel_ml,
                    fuzzy_overlap(found_map, true_map).dsc,
                    traits_of(whole, image, spacing_mm, resolution_mm),
                    not example.is_real and _differ_by_a_lobe(found_map, true_map, spacing_mm),
                )
            )
    return scores
