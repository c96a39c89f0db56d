"""Training windows for the selector: prompted as a user would, with runs of corrections."""

from __future__ import annotations

import math
from dataclasses import replace

import torch
from torch import Tensor
from torch.nn.functional import avg_pool3d, max_pool3d

from pet_tfa.estimation.selection.selector_input import Windows, encode_windows, nearness
from pet_tfa.estimation.selection.window import CELLS, FIRST_MM, MIDDLE, SMALLEST_MM, side_for
from pet_tfa_sim.training.loop import Batch, DeviceSampler, outputs_of
from pet_tfa_sim.training.pool import Draws, Pool, Targets, View, each_item
from pet_tfa_sim.training.scenes import NO_LESION

BATCH_WINDOWS = 8
NORMAL_SHARE, PARTED_SHARE = 0.14, 0.08
CORRECTED_SHARES = (0.22, 0.12, 0.06)
"""Shares of a batch that have had one, two and three corrections."""

BOX_SHARE, FIRST_LOOK_SHARE, MASK_SHARE = 0.25, 0.42, 0.07
"""Of the other windows; the last two, of those without a box."""

WRAPPED_SHARE, SMALLEST_ORGAN_MM = 0.3, 115.0

LOSS_SCALE = 10.0


def _smoothed(volumes: Tensor) -> Tensor:
    return avg_pool3d(volumes[:, None], 3, 1, 1, count_include_pad=False)[:, 0]


def _nearness(points: Tensor) -> Tensor:
    return nearness(torch, torch.arange(CELLS, device=points.device), points)


def _turns(draws: Draws) -> Tensor:
    """Cayley's transform. Most only tilt, as organs lie the same way up; half are mirrored."""
    axis = draws.normal(1, 1, 3) * torch.where(draws.coin(0.3, 1, 1), 1.0, 0.06)
    unit = torch.eye(3, device=draws.device)
    skew = torch.linalg.cross(axis, unit[None])
    turns = unit + 2 * (skew + skew @ skew) / (1 + (axis**2).sum(2, keepdim=True))
    turns[:, 2] *= 1 - 2 * draws.coin(0.5, 1).float()
    return turns


def peak_scaled(fraction: Tensor) -> Tensor:
    """So that even a lesion smaller than a voxel reaches 1."""
    return fraction / each_item(fraction.amax((1, 2, 3)).clamp(min=0.1))


def boxes(draws: Draws, inside: Tensor, cell_mm: Tensor, least_mm: Tensor) -> Tensor:
    """Boxes that a user might draw around masks: from tight to very loose, and never centred."""
    cells, spans = torch.arange(CELLS, device=draws.device), []
    margin_mm = least_mm + draws.uniform() * torch.where(draws.coin(0.25), 45.0, 21.0)
    margins = (margin_mm / cell_mm)[:, None] * (1 + draws.normal(0.3, 6)) - 0.3
    for axis, others in enumerate([(2, 3), (1, 3), (1, 2)]):
        used = inside.amax(others)
        low = cells.where(used, CELLS).amin(1) - margins[:, axis]
        high = cells.where(used, -1).amax(1) + margins[:, 3 + axis]
        spans.append((cells >= low[:, None] - 0.5) & (cells <= high[:, None] + 0.5))
    return (
        spans[0][:, :, None, None] & spans[1][:, None, :, None] & spans[2][:, None, None]
    ).float()


def prompted(
    draws: Draws, targets: Targets, view: View, clicks: Tensor, cell_mm: Tensor, has_box: Tensor
) -> Windows:
    """Each with its click, or a box in its place."""
    points = _nearness(clicks + draws.normal(1, 3) * draws.uniform(0, 2.5, 1) / cell_mm[:, None])
    inside = (peak_scaled(view.own) >= 0.5) & view.scanned
    inside |= points == each_item(points.amax((1, 2, 3)))
    box = boxes(draws, inside, cell_mm, 12.0 * (targets.lesion == NO_LESION)) * view.scanned
    nothing, has_box = torch.zeros_like(points), each_item(has_box)
    uptake, scanned = view.image, view.scanned.float()
    return Windows(
        points * ~has_box, nothing, box * has_box, nothing.clone(), scanned, uptake, cell_mm
    )


def answers(network: torch.nn.Module, windows: Windows) -> Tensor:
    """The masks that a selector gives."""
    with torch.no_grad():
        logits = outputs_of(network.eval(), encode_windows(torch, windows))
    return (logits[:, 1] > logits[:, 0]) & (windows.scanned > 0)


def _wrapped(draws: Draws, targets: Targets, view: View, cell_mm: Tensor) -> View:
    """Some tissue is dimmed outside an ellipsoid, which is no mass for all its edge.

    In air it is a breast or a limb. A large one in tissue is an organ, such as the liver.
    """
    length_mm = (targets.high_mm - targets.low_mm).amax(1, keepdim=True)
    is_organ = draws.coin(0.5, 1)
    radius_mm = (SMALLEST_ORGAN_MM / 2 * draws.uniform(1, 1.7, 1)).where(
        is_organ, draws.uniform(35, 110, 1)
    )
    radii_mm = radius_mm.maximum(length_mm) * draws.normal(0.2, 3).exp()
    cells = torch.arange(CELLS, device=draws.device) - MIDDLE
    units = cells * (cell_mm[:, None] / radii_mm)[:, :, None] + draws.uniform(-0.5, 0.5, 3, 1)
    z, y, x = units[:, 0, :, None, None], units[:, 1, None, :, None], units[:, 2, None, None]
    to_trunk = y * draws.normal(1, 1, 1, 1).sign() + x * draws.normal(0.4, 1, 1, 1)
    depth = 1 - (z * z + y * y + x * x).sqrt()
    depth = depth.maximum(
        to_trunk - draws.uniform(0.4, 1.6, 1, 1, 1) - 9 * is_organ[:, :, None, None]
    )
    inside = (10 * depth + 0.5).maximum(1.5 * _smoothed(view.own)).clamp(0, 1)
    outside = draws.uniform(0.18, 0.55).where(is_organ[:, 0], draws.uniform(0, 0.12))
    outside = outside.where(draws.coin(WRAPPED_SHARE) & (length_mm[:, 0] < 60), 1)
    kept = inside + (1 - inside) * each_item(outside)
    return view._replace(image=view.image * kept, tumor=view.tumor * kept)


def _flooded(seeds: Tensor, within: Tensor, steps: int = 8) -> Tensor:
    mask, within = (seeds & within).float()[:, None], within[:, None]
    for _ in range(steps):
        mask = max_pool3d(mask, 3, 1, 1) * within
    return mask[:, 0] > 0


def _thresholded(draws: Draws, uptake: Tensor, truth: Tensor) -> Tensor:
    """What a threshold would give, which misses cold parts and runs into neighbours."""
    peak = (uptake * truth).amax((1, 2, 3))
    return _flooded(truth >= 0.5, uptake > each_item(peak * draws.uniform(0.2, 0.7)))


def _highest(heights: Tensor) -> tuple[Tensor, Tensor]:
    """The ``nearness`` of each volume's highest cell, if that is positive, and its flat index."""
    height, top = heights.flatten(1).max(1)
    cells = torch.stack([top // CELLS**2, top // CELLS % CELLS, top % CELLS], 1)
    return _nearness(cells.float()) * each_item(height > 0), top


def _correct(draws: Draws, windows: Windows, answer: Tensor, truth: Tensor) -> None:
    """Add a point about in the middle of each answer's largest error, and tell of that answer."""
    is_wrong = (answer != (truth >= 0.5)) & (windows.scanned > 0)
    depth = _smoothed(_smoothed(is_wrong.float())) * is_wrong
    near, worst = _highest(depth * draws.uniform(0.7, 1, CELLS, CELLS, CELLS))
    is_too_much = each_item(answer.flatten(1).gather(1, worst[:, None])[:, 0])
    windows.points.copy_(windows.points.maximum(near * ~is_too_much))
    windows.negative_points.copy_(windows.negative_points.maximum(near * is_too_much))
    windows.mask.copy_(answer)


def _crisp(fraction: Tensor) -> Tensor:
    return (2 * fraction - 0.5).clamp(0, 1)


class WindowSampler(DeviceSampler):
    """Draws batches for ``network``, whose own errors the corrections are placed at.

    A batch begins with the windows whose lesion is to lose a lobe, and then the corrected ones.
    """

    def __init__(self, pool: Pool, network: torch.nn.Module, scale: int = 1) -> None:
        self.pool, self._network, self._items = pool, network, BATCH_WINDOWS * scale
        if pool.lesions:
            is_normal, has_lobe = pool.targets.lesion == NO_LESION, pool.targets.lobe > 0
            sizes = (pool.targets.diameter_mm / 25).clamp(0.6, 3) * ~is_normal
            self._chances = pool.chances(sizes).lerp(pool.chances(is_normal), NORMAL_SHARE)
            self._lobed = pool.chances(sizes * (has_lobe + 1e-6))

    def __len__(self) -> int:
        return self.pool.lesions

    def cut(self, size: int) -> Batch:
        """One batch."""
        draws, count = Draws(self._items, self.pool.device), math.ceil(PARTED_SHARE * self._items)
        parted, others = (replace(draws, items=items) for items in (count, self._items - count))
        drawn = self.pool.draw(parted, self._lobed), self.pool.draw(others, self._chances)
        targets = Targets(*map(torch.cat, zip(*drawn, strict=True)))
        corrected = [math.ceil(share * self._items) for share in CORRECTED_SHARES]
        is_fresh = torch.arange(self._items, device=draws.device) >= count + corrected[0]
        has_box = is_fresh & draws.coin(BOX_SHARE)
        view, clicks, cell_mm = self._view(draws, targets, has_box, is_fresh & ~has_box)
        windows = prompted(draws, targets, view, clicks, cell_mm, has_box)

        neighbours = view.tumor - view.own
        beyond = _flooded(windows.box == 0, neighbours > 0.1)
        truth = _crisp(peak_scaled(view.own).maximum(neighbours * ~beyond))
        truth *= windows.box.where(each_item(has_box), 1)
        rough = _thresholded(draws, windows.uptake, truth)
        is_masked = is_fresh & ~has_box & (targets.lesion != NO_LESION) & draws.coin(MASK_SHARE)
        windows.mask.copy_(rough & each_item(is_masked))
        windows.points.mul_(~each_item(is_masked))

        whole = truth[:count] >= 0.5
        truth[:count] *= 1 - view.lobe[:count] / view.own[:count].clamp(min=1e-3)
        peaks = _highest(_smoothed(windows.uptake[:count]) * (truth[:count] > 0.7))[0]
        windows.points[:count] = peaks
        _correct(parted, Windows(*(each[:count] for each in windows)), whole, truth[:count])
        for number, items in enumerate(corrected):
            rows, few = slice(count, count + items), replace(draws, items=items)
            answer = answers(self._network, some := Windows(*(each[rows] for each in windows)))
            if not number:
                answer = rough[rows].where(few.coin(0.3, 1, 1, 1), answer)
            _correct(few, some, answer, truth[rows])
        return Batch(encode_windows(torch, windows), truth, LOSS_SCALE * windows.scanned)

    def _view(
        self, draws: Draws, targets: Targets, has_box: Tensor, may_be_first: Tensor
    ) -> tuple[View, Tensor, Tensor]:
        """Around the click, or about fitting the lesion; often not, so its size says little."""
        is_first = may_be_first & draws.coin(FIRST_LOOK_SHARE)
        zoom = (draws.normal(1) * torch.where(draws.coin(0.45), 0.55, 0.14)).exp().clamp(0.45, 3)
        is_normal = targets.lesion == NO_LESION
        zoom = draws.uniform(0.95, 1.7).where(has_box, zoom) * draws.uniform(1, 3).where(
            is_normal, 1
        )
        side_mm = side_for((targets.high_mm - targets.low_mm).amax(1)) * zoom
        side_mm = torch.where(is_first, FIRST_MM, side_mm.clamp(min=SMALLEST_MM))[:, None]
        to_middle_mm = (targets.low_mm + targets.high_mm) / 2 - targets.clicks_mm
        to_middle_mm += side_mm * draws.normal(0.06, 3) * draws.uniform(0, 1.5, 1)
        off_click_mm = to_middle_mm.clamp(-0.33 * side_mm, 0.33 * side_mm) * ~is_first[:, None]
        turns, stretch = _turns(draws), draws.normal(0.07, 3).exp() * side_mm / CELLS
        view = self.pool.cells(targets, targets.clicks_mm + off_click_mm, turns * stretch[:, None])
        view = _wrapped(draws, targets, view, side_mm[:, 0] / CELLS)
        clicks = MIDDLE - (off_click_mm[:, None] @ turns)[:, 0] / stretch

        image = view.image.lerp(_smoothed(view.image), draws.uniform(-1, 1, 1, 1, 1).clamp(min=0))
        image = image ** draws.normal(0.08, 1, 1, 1).exp()
        spread = draws.uniform(-0.15, 0.1, 1, 1, 1).clamp(min=0)
        image = image * (1 + spread * draws.normal(1, CELLS, CELLS, CELLS))
        return view._replace(image=image), clicks, side_mm[:, 0] / CELLS
