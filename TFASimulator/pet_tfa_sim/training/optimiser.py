"""Muon for the inner convolutions, and Adam for the rest, both with decoupled weight decay.

Muon (Jordan et al. 2024) makes each layer's momentum orthogonal, so that its rare directions learn
as fast as its common ones. torch's own takes no convolutions.
"""

from __future__ import annotations

from typing import Any

import torch
from torch import Tensor

WEIGHT_DECAY = 0.02
MOMENTUM, VARIANCE_MOMENTUM = 0.9, 0.99
NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)
ADAM_RMS = 0.2
"""The usual size of Adam's step over its rate. Muon's is made the same, so one rate serves both."""


def orthogonalised(matrix: Tensor) -> Tensor:
    """A matrix with the same singular vectors, and singular values near 1."""
    if len(matrix) > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    a, b, c = NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + 1e-12)
    # Each pass multiplies by a polynomial of the small Gram matrix, so work on that alone.
    gram, product = matrix @ matrix.T, torch.eye(len(matrix), device=matrix.device)
    for _ in range(5):
        factor = torch.addmm(gram, gram, gram, beta=b, alpha=c)
        factor.diagonal().add_(a)
        gram, product = factor @ gram @ factor, factor @ product
    return product @ matrix


class Optimiser(torch.optim.Optimizer):
    """Keeps its state under Adam's names, so that a checkpoint of Adam alone resumes with it."""

    def __init__(self, network: torch.nn.Module) -> None:
        super().__init__(network.parameters(), {})
        self._rate, self._count = torch.zeros(2, device=next(network.parameters()).device)
        self._inner = set([each for each in network.parameters() if each.ndim > 1][1:-1])

    def prepare(self, count: int, rate: float) -> None:
        """Set the next step's number, from 1, and its rate. A replayed step reads them anew."""
        self._count.fill_(count)
        self._rate.fill_(rate)

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        """Move every weight once."""
        (group,) = self.param_groups
        of_mean, of_variance = 1 - MOMENTUM**self._count, 1 - VARIANCE_MOMENTUM**self._count
        decay = 1 - self._rate * WEIGHT_DECAY
        for weights in group["params"]:
            state, gradient = self.state[weights], weights.grad
            if not state:
                state["exp_avg"], state["exp_avg_sq"] = (torch.zeros_like(weights) for _ in "mv")
            momentum = state["exp_avg"].lerp_(gradient, 1 - MOMENTUM)
            if weights in self._inner:
                ahead = gradient.lerp(momentum, MOMENTUM).flatten(1)
                move = (orthogonalised(ahead) * ADAM_RMS * max(ahead.shape) ** 0.5).view(
                    weights.shape
                )
            else:
                variance = state["exp_avg_sq"].lerp_(gradient.square(), 1 - VARIANCE_MOMENTUM)
                spread = (variance / of_variance).sqrt_().add_(1e-8)
                move = momentum / of_mean / spread
            weights.mul_(decay).addcmul_(move, self._rate, value=-1)
