"""Descent on cross-entropy, with checkpoints that let a killed run go on where it stopped."""

from __future__ import annotations

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits
from torch.utils.data import DataLoader, Dataset

from pet_tfa.errors import InputError
from pet_tfa.estimation.networks.devices import choose_device
from pet_tfa.estimation.networks.layers import channels_last
from pet_tfa.estimation.selection.window import Array
from pet_tfa.progress import Progress, silent
from pet_tfa_sim.training.checkpoints import read_checkpoint, write_checkpoint
from pet_tfa_sim.training.optimiser import Optimiser
from pet_tfa_sim.training.replay import Replayer

CHECKPOINT_EVERY_S = 30.0
CURVE_POINTS = 50
SETTLED_SHARE = 0.8
"""From this share of the steps on, batch normalisation uses fixed statistics, as inference does.

A batch has one patch size and few patients, so its own statistics differ from those.
"""

Loss = Callable[[torch.Tensor, torch.Tensor, torch.Tensor], torch.Tensor]
"""From outputs, truths and weights to the number that training lowers."""


class Batch(NamedTuple):
    """Inputs (items, channels, ...), with the truth and the loss weight of each output."""

    inputs: Array
    fraction: Array
    weight: Array


class DeviceSampler(ABC):
    """Cuts batches on the device with torch's random numbers, so a GPU can replay whole steps."""

    sizes: Mapping[int, float] = MappingProxyType({0: 1.0})
    """The sizes of batch that it cuts, and the share of each."""

    @abstractmethod
    def cut(self, size: int) -> Batch:
        """One batch. The device is not waited for, and does the same work every time."""

    def begin(self, rng: np.random.Generator) -> int:
        """Seed torch, and choose a size."""
        torch.manual_seed(int(rng.integers(2**62)))
        return int(rng.choice(list(self.sizes), p=list(self.sizes.values())))

    def __call__(self, rng: np.random.Generator) -> Batch:
        """One batch."""
        return self.cut(self.begin(rng))


class LossPoint(NamedTuple):
    """A point of the loss curve. ``validation`` is NaN where no patient was held out."""

    step: int
    training: float
    validation: float


@dataclass(frozen=True)
class Schedule:
    """How long and how fast to train. The rate warms up, holds, then falls linearly to zero."""

    steps: int
    learning_rate: float = 2e-3
    seed: int = 0
    device: str = "auto"

    def rate(self, step: int) -> float:
        """The learning rate of a step, counted from 0."""
        warm_up = (step + 1) / min(200, 0.1 * self.steps)
        return self.learning_rate * min(warm_up, 1, (1 - step / self.steps) / 0.6)


def cross_entropy(
    logits: torch.Tensor, fraction: torch.Tensor, weight: torch.Tensor
) -> torch.Tensor:
    """Mean of -a ln(p) - (1 - a) ln(1 - p), for the true fraction a and the estimate p.

    Its minimiser is the posterior mean of a.
    """
    log_odds = logits[:, 1].float() - logits[:, 0].float()
    return binary_cross_entropy_with_logits(log_odds, fraction, weight)


def _has_fast_bfloat16(device: torch.device) -> bool:
    if device.type == "cuda":
        return torch.cuda.get_device_capability()[0] >= 8
    return getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)()


def on_device(network: torch.nn.Module, device: torch.device) -> torch.nn.Module:
    """Move a network in place, into the layout that is fastest."""
    layout = channels_last(next(network.parameters()).ndim)
    return network.to(device, memory_format=layout)  # type: ignore[call-overload]


def outputs_of(network: torch.nn.Module, inputs: torch.Tensor) -> torch.Tensor:
    """In half precision, where that is fast."""
    device = inputs.device
    with torch.autocast(device.type, torch.bfloat16, enabled=_has_fast_bfloat16(device)):
        return network(inputs.contiguous(memory_format=channels_last(inputs.ndim)))


def _loss(
    network: torch.nn.Module, batch: Batch, device: torch.device, measure: Loss
) -> torch.Tensor:
    inputs, fraction, weight = (torch.as_tensor(part).to(device) for part in batch)
    return measure(outputs_of(network, inputs), fraction, weight)


def _validate(
    network: torch.nn.Module, batches: Sequence[Batch], device: torch.device, measure: Loss
) -> float:
    network.eval()
    with torch.no_grad():
        losses = [_loss(network, batch, device, measure).item() for batch in batches]
    return float(np.mean(losses)) if losses else math.nan


@dataclass(frozen=True)
class _Drawn(Dataset[Any]):
    """What is drawn for each step."""

    draw: Callable[[np.random.Generator], Any]
    seed: int

    def __getitem__(self, step: int) -> Any:
        return self.draw(np.random.default_rng([self.seed, step]))


def fit(
    network: torch.nn.Module,
    draw_batch: Callable[[np.random.Generator], Batch],
    schedule: Schedule,
    *,
    measure: Loss = cross_entropy,
    validation: Sequence[Batch] = (),
    checkpoint: Path | None = None,
    run_id: str = "",
    workers: int = 0,
    progress: Progress = silent,
) -> list[LossPoint]:
    """Train a network in place, and leave it on the CPU in evaluation mode.

    Each step draws from its own seeded generator, so a resumed run sees the batches that an
    unbroken one would. ``run_id`` names the data and settings that a checkpoint must match.
    ``workers`` are processes that draw the batches ahead.
    """
    device = torch.device(choose_device(schedule.device)[0])
    torch.backends.cudnn.benchmark = True
    on_device(network, device)
    optimiser = Optimiser(network)
    first, curve, recent = 0, list[LossPoint](), list[float]()
    if checkpoint and (state := read_checkpoint(checkpoint, run_id, network)):
        network.load_state_dict(state["network"])
        optimiser.load_state_dict(state["optimiser"])
        first, recent = state["step"], state["recent"]
        curve = [LossPoint(*point) for point in state["curve"]]

    def descend(batch: Batch, is_settled: bool) -> torch.Tensor:
        optimiser.zero_grad()
        loss = _loss(network.train(not is_settled), batch, device, measure)
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        return loss.detach()

    saved_at, steps = time.monotonic(), range(first + 1, schedule.steps + 1)
    if isinstance(draw_batch, DeviceSampler) and device.type == "cuda":
        draw: Callable[..., Any] = draw_batch.begin
        take: Callable[..., torch.Tensor] = Replayer(
            lambda size, is_settled: descend(draw_batch.cut(size), is_settled)
        )
    else:
        draw, take = draw_batch, descend
    drawn = DataLoader(_Drawn(draw, schedule.seed), None, sampler=steps, num_workers=workers)
    for step, batch in zip(steps, drawn, strict=True):
        optimiser.prepare(step, schedule.rate(step - 1))
        recent.append(take(batch, step > SETTLED_SHARE * schedule.steps).item())
        if not math.isfinite(recent[-1]):
            raise InputError(f"Training diverged at step {step}. Lower the learning rate.")

        last = step == schedule.steps
        if last or step % max(schedule.steps // CURVE_POINTS, 10) == 0:
            curve.append(
                LossPoint(
                    step, float(np.mean(recent)), _validate(network, validation, device, measure)
                )
            )
            recent = []
        if checkpoint and (last or time.monotonic() - saved_at > CHECKPOINT_EVERY_S):
            state = {
                "step": step,
                "network": network.state_dict(),
                "optimiser": optimiser.state_dict(),
                "curve": [tuple(point) for point in curve],
                "recent": recent,
            }
            write_checkpoint(checkpoint, run_id, state)
            saved_at = time.monotonic()
        shown = curve[-1].training if curve else recent[-1]
        progress(step / schedule.steps, f"step {step} of {schedule.steps}, loss {shown:.4f}")
    network.cpu().eval()
    return curve
