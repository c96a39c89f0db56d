"""Training patches for the boundary network, each told a rough mask of its lesion."""

from __future__ import annotations

import copy

import torch
from torch import Tensor
from torch.nn.functional import grid_sample, interpolate

from pet_tfa.estimation.boundary.slice_input import Slices, encode_slices, reference
from pet_tfa.estimation.networks.architecture import BoundaryArchitecture
from pet_tfa.estimation.networks.model_file import Model
from pet_tfa.estimation.selection.window import CELLS, MIDDLE, REACH, side_for, softened
from pet_tfa_sim.training.loop import Batch, DeviceSampler, on_device
from pet_tfa_sim.training.pool import Draws, Pool, Targets, each_item
from pet_tfa_sim.training.scenes import NO_LESION
from pet_tfa_sim.training.windows import answers, peak_scaled, prompted

BATCH_PIXELS = 48 * 32**2
PATCH_SIZES = {16: 0.36, 24: 0.3, 32: 0.19, 48: 0.15}
LESION_ROWS = 100
"""Over the patch size: how many lesions a batch shows in each plane."""

AROUND_MM = 8.0

OWN_MASK_SHARE = 0.7
"""The selector's masks are used so often. One made from the truth gives some of that away."""

GROSS_ERROR = 0.6
"""Between two softened masks, about 7 mm. That is a doubt about "which", and no fraction."""

IN_TANK_ERROR, RESOLUTION_ERROR, WRONG_RESOLUTION_ERROR = 0.04, 0.1, 0.2
"""Spread of the told resolution. Noise alone moves a patient's by a tenth; one in 8 is worse."""


def _warped(draws: Draws, volumes: Tensor) -> Tensor:
    """Bent and scaled by a cell or so."""
    axis = torch.linspace(-1, 1, CELLS, device=draws.device)
    places = torch.stack(torch.meshgrid(axis, axis, axis, indexing="ij")[::-1], -1)
    knots = draws.normal(2 / CELLS, 3, 7, 7, 7) * draws.uniform(0.3, 1.5, 1, 1, 1, 1)
    bends = interpolate(knots, CELLS, mode="trilinear").movedim(1, -1)
    places = places * draws.normal(0.09, 1, 1, 1, 1).exp() + bends
    return grid_sample(volumes[:, None], places, align_corners=True)[:, 0]


class PatchSampler(DeviceSampler):
    """Draws batches by tumor, not by voxel, so that small tumors get their share."""

    sizes = PATCH_SIZES

    def __init__(
        self, pool: Pool, architecture: BoundaryArchitecture, selector: Model, scale: int = 1
    ) -> None:
        self.pool, self._architecture, self._scale = pool, architecture, scale
        self._selector = on_device(copy.deepcopy(selector.network), pool.device)
        self._chances = {size: self._suiting(size) for size in PATCH_SIZES if pool.lesions}

    def __len__(self) -> int:
        return self.pool.lesions

    def _suiting(self, size: int) -> Tensor:
        """Cumulative chances for a patch size: highest for the lesions that it just holds."""
        targets = self.pool.targets
        sides = (targets.high_mm - targets.low_mm + 2 * AROUND_MM) / targets.spacing_mm
        needed = (sides.median(1).values + 5).clamp(min(PATCH_SIZES), max(PATCH_SIZES))
        weights = (-0.5 * ((needed / size).log() / 0.2) ** 2).exp() + 0.002
        return self.pool.chances(weights * (targets.lesion != NO_LESION))

    def cut(self, size: int) -> Batch:
        """One batch of patches of one size, from every plane."""
        planes, each = self._architecture.planes, LESION_ROWS * self._scale // size
        draws = Draws(each * len(planes), self.pool.device)
        targets = self.pool.draw(draws, self._chances[size])
        rough = self._rough_masks(draws, targets)
        slices = max(BATCH_PIXELS * self._scale // size**2 // draws.items, 1)
        parts = []
        for number, plane in enumerate(planes):
            own = slice(number * each, (number + 1) * each)
            some = Draws(each, draws.device), targets.rows(own), [part[own] for part in rough]
            parts.append(self._patches(*some, plane, (slices, size, size)))
        return Batch(*map(torch.cat, zip(*parts, strict=True)))

    def _rough_masks(self, draws: Draws, targets: Targets) -> tuple[Tensor, ...]:
        """Masks; their windows' centres and cell sizes; and their reference uptakes."""
        side_mm = side_for((targets.high_mm - targets.low_mm).amax(1)) * draws.normal(0.08).exp()
        centre_mm = (targets.low_mm + targets.high_mm) / 2 + side_mm[:, None] * draws.normal(
            0.03, 3
        )
        cell_mm, unit = side_mm / CELLS, torch.eye(3, device=draws.device)
        view = self.pool.cells(targets, centre_mm, unit * cell_mm[:, None, None])
        clicks = MIDDLE + (targets.clicks_mm - centre_mm) / cell_mm[:, None]
        windows = prompted(draws, targets, view, clicks, cell_mm, draws.coin(0.3))
        answer, truth = answers(self._selector, windows).float(), view.own * view.scanned
        cells = [torch.arange(CELLS, device=draws.device).expand(draws.items, -1)] * 3
        soft, right = (
            softened(torch, each, cell_mm, cells)
            for each in (answer, (peak_scaled(truth) >= 0.5).float())
        )
        is_used = ((soft - right).abs().amax((1, 2, 3)) < GROSS_ERROR) & draws.coin(OWN_MASK_SHARE)
        made = (peak_scaled(_warped(draws, truth)) >= draws.uniform(0.25, 0.75, 1, 1, 1)).float()
        mask = answer.where(each_item(is_used), made)
        return mask, centre_mm, cell_mm, reference(view.image, mask).clamp(min=0.05)

    def _patches(
        self,
        draws: Draws,
        targets: Targets,
        rough: list[Tensor],
        plane: int,
        shape: tuple[int, ...],
    ) -> tuple[Tensor, ...]:
        """Inputs, truths and weights: for each lesion, so many slices, rows and columns."""
        mask, centre_mm, cell_mm, peak = rough
        axes, depth = [plane, *(a for a in range(3) if a != plane)], self._architecture.slices
        middle = (targets.low_mm + targets.high_mm) / 2 / targets.spacing_mm
        halves = ((targets.high_mm - targets.low_mm) / 2 + AROUND_MM) / targets.spacing_mm

        def run(count: int) -> Tensor:
            """Steps to either side of zero, rising or falling."""
            steps = torch.arange(count, device=draws.device) - count // 2
            return steps * (1 - 2 * draws.coin(0.5, 1).long())

        along = middle[:, plane, None] + halves[:, plane, None] * draws.uniform(-1, 1, shape[0])
        indices = [along.round().long()]
        for axis, size in zip(axes[1:], shape[1:], strict=True):
            play = (halves[:, axis, None] - size / 2).clamp(min=0) + 2.5
            start = middle[:, axis, None] + play * draws.uniform(-1, 1, 1)
            indices.append(start.round().long() + run(size))
        stacked = (indices[0][:, :, None] + run(depth)[:, None]).flatten(1)
        grids = stacked[:, :, None, None], indices[1][:, None, :, None], indices[2][:, None, None]
        view = self.pool.voxels(targets, [grids[axes.index(axis)] for axis in range(3)])
        image = view.image / each_item(peak * draws.normal(0.05).exp())
        # Real reconstructions can have whiter noise than simulated ones.
        spread = draws.uniform(-0.35, 0.13, 1, 1, 1).clamp(min=0)
        image += (
            spread * image ** draws.uniform(0.5, 1, 1, 1, 1) * draws.normal(1, *image.shape[1:])
        )

        places = [
            (index * targets.spacing_mm[:, axis, None] - centre_mm[:, axis, None])
            / cell_mm[:, None]
            for index, axis in zip(indices, axes, strict=True)
        ]
        turned = mask.permute(0, *(axis + 1 for axis in axes))
        soft = softened(torch, turned, cell_mm, [each + MIDDLE for each in places])
        error = torch.where(draws.coin(1 / 8), WRONG_RESOLUTION_ERROR, RESOLUTION_ERROR)
        error = torch.where(targets.is_tank, IN_TANK_ERROR, error)
        told_mm = targets.resolution_mm * (error * draws.normal(1)).exp()
        spacing_mm = torch.stack([targets.spacing_mm[:, axis] for axis in axes], 1)
        spacing_mm, told_mm = (
            each[:, None].expand(-1, shape[0], *each.shape[1:]).flatten(0, 1)
            for each in (spacing_mm, told_mm)
        )
        stacks = image.view(-1, depth, *shape[1:])
        slices = Slices(stacks, soft.flatten(0, 1), spacing_mm, told_mm, plane == 0)
        # Without this weight the long, uncertain edges of large tumors would drown small ones.
        weight = (soft > REACH) * each_item((25 / targets.diameter_mm.clamp(min=12)).sqrt())
        truth, scanned = (each[:, depth // 2 :: depth] for each in (view.own, view.scanned))
        inputs = encode_slices(torch, slices, self._architecture.prompted)
        return inputs, truth.flatten(0, 1), (weight * scanned).flatten(0, 1)
