"""A whole training run: split by patient, fit, score, calibrate, save."""

from __future__ import annotations

import itertools
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch

from pet_tfa.errors import InputError
from pet_tfa.estimation.boundary import resolution_input, slice_input
from pet_tfa.estimation.detection import detector_input
from pet_tfa.estimation.detection.foci import Cutoffs
from pet_tfa.estimation.networks.architecture import (
    Architecture,
    BoundaryArchitecture,
    DetectorArchitecture,
    ResolutionArchitecture,
    SelectorArchitecture,
)
from pet_tfa.estimation.networks.devices import choose_device
from pet_tfa.estimation.networks.layers import EncoderDecoder
from pet_tfa.estimation.networks.model_file import SHIPPED_SELECTOR, Model, load_model, save_model
from pet_tfa.estimation.networks.stored_network import StoredNetwork
from pet_tfa.estimation.selection import selector_input
from pet_tfa.progress import Progress, silent
from pet_tfa.version import __version__
from pet_tfa_sim.training import records
from pet_tfa_sim.training.bodies import BodySampler, as_taught_by, detector_loss
from pet_tfa_sim.training.calibration import calibrate
from pet_tfa_sim.training.cases import as_body, as_scenes, cases_of, each_case, varied
from pet_tfa_sim.training.cubes import CubeSampler, gaussian_loss
from pet_tfa_sim.training.examples import Source, find_sources, patient_folds
from pet_tfa_sim.training.loop import LossPoint, Schedule, cross_entropy, fit, on_device
from pet_tfa_sim.training.patches import PatchSampler
from pet_tfa_sim.training.pool import Pool
from pet_tfa_sim.training.scenes import Scene
from pet_tfa_sim.training.scoring import TumorScore, score_case
from pet_tfa_sim.training.shrunk import RealTumor, real_tumors
from pet_tfa_sim.training.start import average_with, scale_log_odds, starting_network
from pet_tfa_sim.training.windows import WindowSampler

HELD_OUT_SHARE = 0.2
MOST_HELD_OUT_CASES = 100
VALIDATION_BATCHES = 12

DETECTOR_LOG_ODDS = -5.0
"""Hardly any of a body is tumor, and a new detector starts by saying so."""

_PREPROCESSING = {
    BoundaryArchitecture: slice_input.PREPROCESSING,
    SelectorArchitecture: selector_input.PREPROCESSING,
    DetectorArchitecture: detector_input.PREPROCESSING,
    ResolutionArchitecture: resolution_input.PREPROCESSING,
}
_LOSSES = {
    BoundaryArchitecture: cross_entropy,
    SelectorArchitecture: cross_entropy,
    DetectorArchitecture: detector_loss,
    ResolutionArchitecture: gaussian_loss,
}


@dataclass(frozen=True)
class Plan:
    """What to train.

    Attributes:
        start: A model to fine-tune, which must have this architecture.
        folds: 0 holds some patients out. K cross-validates over K groups of patients, and then
            trains on them all.
        command: How the run was started, for the model's card.
        credits: Whom to credit for data that has no manifest.
        sharpen: Multiplies the trained network's log-odds. Above 1 the map is crisper than the
            posterior mean, and so closer to a reader's yes or no.
        average: An earlier stage of this model, whose weights the trained ones are averaged with.
        jobs: Processes that read and score the cases. It changes the result by rounding at most.
        batch_scale: Multiplies the batch, to fill a GPU.
        selector: Gives a boundary network its masks.
        lenders: A cohort whose scans serve as backgrounds, and whose tumors are shrunk into all.
    """

    architecture: Architecture
    schedule: Schedule
    start: Model | None = None
    folds: int = 0
    command: str = ""
    credits: Sequence[str] = ()
    sharpen: float = 1.0
    average: Model | None = None
    jobs: int = 1
    batch_scale: int = 1
    selector: str | Path = SHIPPED_SELECTOR
    lenders: Path | None = None


@dataclass
class _Run:
    """One network, trained on all but the ``held_out`` patients."""

    plan: Plan
    sources: Sequence[Source]
    held_out: set[str]
    progress: Progress
    lenders: Sequence[Source]
    real: Sequence[RealTumor]
    spacings_mm: list[float] = field(default_factory=list)
    resolutions_mm: list[float] = field(default_factory=list)
    noises: list[float] = field(default_factory=list)

    def _noted(self, scenes: Iterator[Scene]) -> Iterator[Scene]:
        for scene in scenes:
            self.spacings_mm += scene.spacing_mm.tolist()
            self.resolutions_mm.append(scene.resolution_mm)
            self.noises.append(scene.noise)
            yield scene

    def _sampler(
        self, sources: Sequence[Source], lenders: Sequence[Source], network: EncoderDecoder
    ) -> WindowSampler | PatchSampler | BodySampler | CubeSampler:
        plan, architecture = self.plan, self.plan.architecture
        cases = cases_of(sources, lenders, self.real, plan.schedule.seed)
        reading = cases, plan.jobs, lambda text: self.progress(0, f"reading {text}")
        if isinstance(architecture, ResolutionArchitecture):
            return CubeSampler(each_case(varied, *reading), plan.batch_scale)
        if isinstance(architecture, DetectorArchitecture):
            return BodySampler(
                each_case(as_body, *reading), architecture.takes_ct, plan.batch_scale
            )
        device = torch.device(choose_device(plan.schedule.device)[0])
        pool = Pool(self._noted(each_case(as_scenes, *reading)), device)
        if isinstance(architecture, SelectorArchitecture):
            return WindowSampler(pool, on_device(network, device), plan.batch_scale)
        return PatchSampler(pool, architecture, load_model(plan.selector), plan.batch_scale)

    def __call__(
        self, checkpoint: Path
    ) -> tuple[EncoderDecoder, list[LossPoint], list[TumorScore]]:
        plan = self.plan
        training = [source for source in self.sources if source.patient not in self.held_out]
        testing = [source for source in _judges(self.sources) if source.patient in self.held_out]
        network = starting_network(plan.architecture, plan.start, plan.schedule.seed)
        sampler, validation = self._sampler(training, self.lenders, network), []
        if testing and (held := self._sampler(testing, (), network)):
            validation = [held(np.random.default_rng(n)) for n in range(VALIDATION_BATCHES)]
        if not sampler:
            raise InputError("The training patients have no tumor. Give more data.")

        if plan.start is None and isinstance(sampler, BodySampler):
            *_, bias = network.parameters()
            bias.data[:2] = torch.tensor([0, DETECTOR_LOG_ODDS])
        schedule, names = replace(plan.schedule, device=""), [source.name for source in training]
        names += [source.name for source in self.lenders] + ["batch"] * (plan.batch_scale - 1)
        draws_ahead = plan.jobs > 1 and isinstance(sampler, BodySampler | CubeSampler)
        curve = fit(
            network,
            sampler,
            plan.schedule,
            measure=_LOSSES[type(plan.architecture)],
            validation=validation,
            checkpoint=checkpoint,
            run_id=repr(((plan.architecture, schedule, plan.start and plan.start.sha256), names)),
            workers=plan.jobs * draws_ahead,
            progress=self.progress,
        )
        if plan.average is not None:
            average_with(network, plan.average.network)
        scale_log_odds(network, plan.sharpen)
        scores: list[TumorScore] = []
        if isinstance(plan.architecture, BoundaryArchitecture):
            model = Model("", plan.architecture, StoredNetwork(plan.architecture, network.weights))
            score, cases = (
                partial(score_case, model, plan.selector),
                cases_of(testing, (), self.real, 1),
            )
            scores += each_case(
                score, cases, plan.jobs, lambda text: self.progress(1, f"scoring held-out {text}")
            )
        return network, curve, scores


def _judges(sources: Sequence[Source]) -> Sequence[Source]:
    """The cases that a model is judged on: the real ones, if there are any."""
    return [source for source in sources if source.is_real] or sources


def _held_out_groups(sources: Sequence[Source], plan: Plan) -> list[set[str]]:
    """The patients that each run leaves out. The last run gives the model."""
    judges = _judges(sources)
    patients, seed = {source.patient for source in judges}, plan.schedule.seed
    if not plan.folds:
        groups = round(max(1 / HELD_OUT_SHARE, len(judges) / MOST_HELD_OUT_CASES))
        return [patient_folds(patients, groups, seed)[0] if len(patients) > 1 else set()]
    if not 2 <= plan.folds <= len(patients):
        raise InputError(f"Cannot split {len(patients)} patients into {plan.folds} folds.")
    return [*patient_folds(patients, plan.folds, seed), set()]


def _card(run: _Run, credits: Sequence[str], scores: Sequence[TumorScore]) -> dict[str, Any]:
    plan, is_boundary = run.plan, isinstance(run.plan.architecture, BoundaryArchitecture)
    inherited = plan.start.card if plan.start else {}
    card: dict[str, Any] = {
        "software_version": __version__,
        "preprocessing": _PREPROCESSING[type(plan.architecture)],
        "training": {
            "command": plan.command,
            **asdict(plan.schedule),
            "cases": len(run.sources),
            "patients": len({source.patient for source in run.sources}),
            "folds": plan.folds,
            "sharpen": plan.sharpen,
            "started_from": inherited.get("training"),
        },
        "credits": list(dict.fromkeys([*inherited.get("credits", ()), *credits, *plan.credits])),
    }
    if isinstance(plan.architecture, DetectorArchitecture):
        card["cutoffs"] = inherited.get("cutoffs", asdict(Cutoffs()))
    if is_boundary:
        card["held_out_dsc"] = records.summarise(scores)
        card["calibration"] = calibrate(scores)
        card["known"] = {
            "spacing_mm": [min(run.spacings_mm), max(run.spacings_mm)],
            "noise": np.quantile(run.noises, [0.002, 0.998]).tolist(),
            "resolution_mm": np.quantile(run.resolutions_mm, [0.01, 0.99]).tolist(),
        }
    return card


def train(
    data: Sequence[str | Path], output: str | Path, plan: Plan, progress: Progress = silent
) -> Model:
    """Train on simulated data sets and delineated cohorts, and write the model to ``output``.

    Checkpoints are kept in ``OUTPUT.checkpoints`` until the model is written, so that repeating an
    interrupted call resumes it. A file that is at ``output`` is kept, as ``kept-1-OUTPUT``.
    """
    output = Path(output)
    if output.is_dir():
        raise InputError(f"{output} is a folder. Give a file name such as my-model.safetensors.")
    choose_device(plan.schedule.device)
    sources, credits = find_sources(data)
    if isinstance(plan.architecture, DetectorArchitecture):
        plan = replace(plan, architecture=as_taught_by(plan.architecture, sources))
    if plan.average is not None and plan.average.architecture != plan.architecture:
        raise InputError(f"{plan.average.name} has another network, so it cannot be averaged in.")
    lenders = find_sources([plan.lenders])[0] if plan.lenders else []
    real = [tumor for source in lenders for tumor in real_tumors(source.read())]
    groups, checkpoints = _held_out_groups(sources, plan), output.with_suffix(".checkpoints")
    groups = [group - {source.patient for source in lenders} for group in groups]
    scores: list[TumorScore] = []
    for number, held_out in enumerate(groups):

        def report(done: float, message: str, number: int = number) -> None:
            fold = f"fold {number + 1}: " if number < len(groups) - 1 else ""
            progress((number + done) / len(groups), fold + message)

        run = _Run(plan, sources, held_out, report, lenders, real)
        network, curve, fold_scores = run(checkpoints / f"run-{number + 1}.pt")
        scores += fold_scores

    model = Model(output.name, plan.architecture, network, _card(run, credits, scores))
    records.write_loss_curve(curve, output)
    records.write_scores(scores, output)
    if output.exists():  # It may have taken hours, or be the one that this was started from.
        copies = (output.with_name(f"kept-{count}-{output.name}") for count in itertools.count(1))
        shutil.copy2(output, next(path for path in copies if not path.exists()))
    save_model(model, output)
    shutil.rmtree(checkpoints, ignore_errors=True)
    return model
