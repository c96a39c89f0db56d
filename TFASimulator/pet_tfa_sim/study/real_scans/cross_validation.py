"""Fine-tuning, tuning and scoring, with each group of patients held out in turn."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import torch

from pet_tfa.estimation import Model, load_model
from pet_tfa.estimation.networks.architecture import BoundaryArchitecture
from pet_tfa.estimation.networks.devices import choose_device
from pet_tfa.estimation.networks.model_file import SHIPPED_SELECTOR
from pet_tfa.progress import Progress
from pet_tfa.review import estimate
from pet_tfa_sim.study.options import ReaderOptions
from pet_tfa_sim.study.progress_parts import part_of
from pet_tfa_sim.study.real_scans.delineated import Delineated, lesions_on
from pet_tfa_sim.study.report.pictures import Picture
from pet_tfa_sim.study.report.scores import OURS, U_NET, Score
from pet_tfa_sim.study.slices.curriculum import Draw, with_binary_labels
from pet_tfa_sim.study.tuning import CANDIDATES, Settings, tune
from pet_tfa_sim.training.augment import variants
from pet_tfa_sim.training.examples import patient_folds
from pet_tfa_sim.training.loop import Schedule, fit
from pet_tfa_sim.training.patches import PatchSampler
from pet_tfa_sim.training.pool import Pool
from pet_tfa_sim.training.scenes import Scene
from pet_tfa_sim.training.start import starting_network

AS_GIVEN = "tfa-not-fine-tuned"
NO_BOX = "tfa-no-box"
LEARNING_RATE = 1e-3

MAIN_CANDIDATES = {method: dict(list(names.items())[:2]) for method, names in CANDIDATES.items()}
"""Volumes take far longer than slices, so only each method's two main settings are tuned."""


@dataclass
class Outcome:
    """The held-out scores, a picture of our estimate of each tumor, and each fold's settings."""

    scores: list[Score] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    settings: list[Settings] = field(default_factory=list)


def _fine_tuned(
    start: Model, training: Sequence[Delineated], options: ReaderOptions, progress: Progress
) -> Iterator[tuple[str, Model]]:
    """Our network and the U-net, from the same weights and the same patches."""
    assert isinstance(start.architecture, BoundaryArchitecture)
    rng = np.random.default_rng(0)
    scenes = (Scene.of(*each, rng) for case in training for each in variants(case.example, rng))
    pool = Pool(scenes, torch.device(choose_device(options.device)[0]))
    sampler = PatchSampler(pool, start.architecture, load_model(SHIPPED_SELECTOR))
    data = [(case.patient, case.scan.values.sum(), case.fraction.sum()) for case in training]
    draws: dict[str, Draw] = {OURS: sampler, U_NET: with_binary_labels(sampler)}
    for number, (method, draw) in enumerate(draws.items()):
        network = starting_network(start.architecture, start, seed=0)
        name = hashlib.sha256(
            repr((method, start.sha256, options.steps, data)).encode()
        ).hexdigest()
        fit(
            network,
            draw,
            Schedule(options.steps, LEARNING_RATE, device=options.device),
            checkpoint=options.checkpoints / f"{name[:16]}.pt",
            run_id=name,
            progress=part_of(progress, number, len(draws), method),
        )
        yield method, Model(method, start.architecture, network)


def _score(
    case: Delineated,
    models: dict[str, Model],
    settings: Settings,
    options: ReaderOptions,
    outcome: Outcome,
) -> None:
    scan, voxel_ml = case.scan, case.scan.grid.voxel_ml
    found = estimate(scan, model=models[OURS], detector=options.detector, device=options.device)
    for tumor in case.tumors:
        maps = {
            name: case.by_network(tumor, model, options.device) for name, model in models.items()
        }
        maps[U_NET] = maps[U_NET] >= 0.5
        maps.update(case.by_rivals(tumor, settings))
        truth, scored = tumor.boxed.truth, ~tumor.others
        for method, fraction in maps.items():
            outcome.scores.append(Score.of(tumor.name, method, fraction * scored, truth, voxel_ml))
        outcome.pictures.append(Picture.through(tumor.boxed.values, truth, maps[OURS] * scored))

        whole = np.zeros_like(case.fraction)
        whole[tumor.box] = truth
        unaided = lesions_on(whole, found) * ((whole > 0) | (case.fraction == 0))
        outcome.scores.append(Score.of(tumor.name, NO_BOX, unaided, whole, voxel_ml))


def cross_validate(
    cases: Sequence[Delineated], options: ReaderOptions, progress: Progress
) -> Outcome:
    """Score every tumor with methods that were fitted without its patient."""
    start, outcome = load_model(options.model), Outcome()
    groups = patient_folds((case.patient for case in cases), options.folds)
    for number, held_out in enumerate(groups):
        fold = part_of(progress, number, len(groups), f"fold {number + 1}")
        training = [case for case in cases if case.patient not in held_out]
        boxes = [tumor.boxed for case in training for tumor in case.tumors]
        settings = tune(boxes, MAIN_CANDIDATES, passes=1, progress=part_of(fold, 0, 3))
        models = dict(_fine_tuned(start, training, options, part_of(fold, 1, 3)))
        testing = [case for case in cases if case.patient in held_out]
        for done, case in enumerate(testing):
            fold((2 + done / len(testing)) / 3, f"scoring scan {done + 1} of {len(testing)}")
            _score(case, models | {AS_GIVEN: start}, settings, options, outcome)
        outcome.settings.append(settings)
    return outcome
