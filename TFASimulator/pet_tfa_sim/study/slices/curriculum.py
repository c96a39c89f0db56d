"""How the paper's network is trained, and the U-net that differs from it only in its labels."""

from __future__ import annotations

import copy
import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch

from pet_tfa.estimation.networks.inference import Runner
from pet_tfa.estimation.networks.layers import EncoderDecoder
from pet_tfa.progress import Progress
from pet_tfa_sim.study.options import SliceOptions
from pet_tfa_sim.study.progress_parts import part_of
from pet_tfa_sim.study.report.scores import U_NET
from pet_tfa_sim.study.slices.images import Part, Slice
from pet_tfa_sim.study.slices.mining import hardness
from pet_tfa_sim.study.slices.patch_samplers import ChestSampler, SliceSampler
from pet_tfa_sim.training.loop import Batch, Schedule, fit

Draw = Callable[[np.random.Generator], Batch]


@dataclass(frozen=True)
class Stage:
    """Part of a training run. Small patches teach edges cheaply; large ones teach anatomy.

    Attributes:
        patch: The side of a patch in pixels, or None for whole chests, mined for errors. That
            stage ends halfway between its first weights and its last, which keeps what it learns
            of small tumors and organs, and loses nothing on large tumors.
    """

    part: Part
    images: int
    patch: int | None
    steps: int
    learning_rate: float
    seed: int


FROM_SCRATCH = (
    Stage("training", 18000, patch=32, steps=5000, learning_rate=5e-3, seed=0),
    Stage("training", 18000, patch=64, steps=15000, learning_rate=3e-3, seed=1),
    Stage("hard", 8100, patch=None, steps=5000, learning_rate=1e-3, seed=2),
)
FINE_TUNING = (Stage("training", 1800, patch=64, steps=1500, learning_rate=7e-4, seed=0),)


def resized(stages: Sequence[Stage], options: SliceOptions) -> list[Stage]:
    """The same stages, with the user's total of steps and number of images."""
    scale = options.steps / sum(stage.steps for stage in stages) if options.steps else 1
    return [
        replace(
            stage,
            steps=max(round(stage.steps * scale), 1),
            images=options.training_images or stage.images,
        )
        for stage in stages
    ]


class _LateDecay(Schedule):
    """A short stage on a trained network holds its rate longer, and falls over the last 30%."""

    def rate(self, step: int) -> float:
        warm_up = (step + 1) / min(200, 0.1 * self.steps)
        return self.learning_rate * min(warm_up, 1, (1 - step / self.steps) / 0.3)


class _Settled(torch.nn.Module):
    """A network that learns with fixed normalisation, as a few chests make poor statistics."""

    def __init__(self, network: EncoderDecoder) -> None:
        super().__init__()
        self.network = network.eval()

    def train(self, mode: bool = True) -> _Settled:
        return self

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        return self.network(inputs)


def with_binary_labels(draw: Draw) -> Draw:
    """The same batches, with each voxel wholly given to the tissue that fills most of it."""

    def rounded(rng: np.random.Generator) -> Batch:
        batch = draw(rng)
        return batch._replace(fraction=(torch.as_tensor(batch.fraction) >= 0.5).float())

    return rounded


def train_stage(
    networks: Mapping[str, EncoderDecoder],
    slices: Sequence[Slice],
    stage: Stage,
    run_id: str,
    options: SliceOptions,
    progress: Progress,
) -> None:
    """Train both networks in place. They see the same batches in the same order."""
    draw: Draw
    if stage.patch:
        draw = partial(SliceSampler(slices), stage.patch)
    else:
        for network in networks.values():
            network.half().float()  # As stored, so that the stage can start from a file as well.
        runner, mining = Runner(options.device), part_of(progress, 1, 4)
        draw = ChestSampler(slices, hardness([*networks.values()], slices, runner, mining))
    schedule = Schedule if stage.patch else _LateDecay
    for number, (method, network) in enumerate(networks.items(), start=2):
        name = hashlib.sha256(repr((run_id, method)).encode()).hexdigest()
        first = copy.deepcopy(network)
        fit(
            network if stage.patch else _Settled(network),
            with_binary_labels(draw) if method == U_NET else draw,
            schedule(stage.steps, stage.learning_rate, stage.seed, options.device),
            checkpoint=options.checkpoints / f"{name[:16]}.pt",
            run_id=name,
            progress=part_of(progress, number, 4, method),
        )
        if not stage.patch:
            for last, earlier in zip(network.parameters(), first.parameters(), strict=True):
                last.data.lerp_(earlier.data, 0.5)
