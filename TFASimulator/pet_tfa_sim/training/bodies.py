"""Training crops for the detector: bodies on the coarse grid, bent so that no two look alike."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import torch
from scipy.spatial.transform import Rotation
from torch.nn.functional import avg_pool3d, grid_sample

from pet_tfa.estimation.detection.detector_input import COARSE_MM, detector_inputs, tissue_level
from pet_tfa.estimation.networks.detector_architecture import AORTA, HALVES, ORGANS
from pet_tfa_sim.training.detector.added_lesions import add_lesions
from pet_tfa_sim.training.detector.appearance import end_scan, restyled, smooth_fields, stretched
from pet_tfa_sim.training.detector.coarse_body import GRAZED, LABEL_PER_WEIGHT, UNKNOWN, CoarseBody
from pet_tfa_sim.training.examples import Example
from pet_tfa_sim.training.loop import Batch

CROPS = {(48, 48, 64): 4, (64, 48, 64): 3, (48, 64, 64): 3, (80, 48, 80): 2}
"""Crop shapes in coarse voxels, and how many of each make a batch."""

LOSS_SCALE = 20
"""Brings the loss of these mostly empty crops to the size that gradient clipping expects."""

SUREST_LOGIT = 80.0
"""Its exponential still fits single precision."""

BRIGHT, BRIGHT_WEIGHT = 4.0, 2.0
"""Normal uptake above this multiple of the body's level weighs more: it is what gets mistaken."""

ORGAN_WEIGHT, SIDE_WEIGHT = 0.25, 0.1
NOTABLE_WEIGHT = 4.0
"""The names that get read weigh more: those of tumors, of bright uptake and of the aorta."""

TANKS_PER_BODY = 0.02
RELEVELLED_SHARE = 0.3
"""Share of crops that are divided by their own level, as a scan of only that part would be."""

ROLLED_SHARE = 0.1
"""Share of crops of a patient who is propped up towards one side."""

OVERTURNED_SHARE = 0.03
"""Share of crops that lie face down, as a prone scan does whose header calls it supine."""

MIRRORED_SHARE = 0.03
"""Share of crops with the organs on the other side, as in situs inversus or a mirrored file."""


def _stoop(z: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Shifts from front to back, in voxels: of a bent spine, and of a chest or belly that juts."""
    bend, depth = np.sin(z[None] / rng.uniform(12, 24) + rng.uniform(0, 7, (2, 1, 1, 1)))
    return bend * rng.uniform(0, 4) + depth * rng.uniform(0, 0.12) * y


def _knots(size: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Where a lattice over a crop lies in a body of this size, in voxels from its corner."""
    centre = size / 2 + rng.normal(0, (0, 3, 4))
    centre[0] += rng.uniform(-0.5, 0.5) * max(size[0] - 0.75 * shape[0], 0)
    roll = 0.4 if rng.random() < ROLLED_SHARE else 0.1
    turn = Rotation.from_rotvec(rng.normal(0, (roll, 0.04, 0.07))).as_matrix()
    matrix = turn * np.exp(rng.normal(0, 0.07) + rng.normal(0, 0.06, 3))
    if rng.random() < OVERTURNED_SHARE:
        matrix *= (1, -1, -1)
    steps = [np.linspace(-side / 2, side / 2, side // 4 + 1) for side in shape]
    lattice = np.tensordot(matrix, np.stack(np.meshgrid(*steps, indexing="ij")), 1)
    lattice[1] += _stoop(lattice[0], lattice[1], rng)
    lattice += centre[:, None, None, None] + rng.normal(0, rng.uniform(0, 0.45), lattice.shape)
    return lattice + smooth_fields(rng, 3, lattice.shape[1:], 4).numpy() * rng.uniform(0, 2)


def _pooled(volume: np.ndarray) -> np.ndarray:
    """The maximum over each cell of the detector's output, which is 2 x 2 x 2 voxels."""
    volume = np.maximum(volume[::2], volume[1::2])
    volume = np.maximum(volume[:, ::2], volume[:, 1::2])
    return np.maximum(volume[:, :, ::2], volume[:, :, 1::2])


def _warped(uptake: np.ndarray, knots: np.ndarray, shape: tuple[int, ...]) -> torch.Tensor:
    unit = 2 * knots / np.reshape(uptake.shape, (3, 1, 1, 1)) - 1
    where = stretched(unit[::-1], shape).permute(1, 2, 3, 0)[None]
    return grid_sample(torch.from_numpy(uptake)[None, None], where, align_corners=False)[0, 0]


def _nearest(labels: np.ndarray, places: torch.Tensor) -> np.ndarray:
    """The label at each place. Indexing is several times faster than ``grid_sample``."""
    padded = np.pad(labels, 1)
    z, y, x = (
        (axis + 1).clamp_(0, side - 1).int().numpy()
        for axis, side in zip(places, padded.shape, strict=True)
    )
    return padded.take((z * padded.shape[1] + y) * padded.shape[2] + x)


def _crop(
    body: CoarseBody, shape: tuple[int, ...], rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    """The inputs; then truths and their weights, for tumor, organ and half of the body."""
    knots = _knots(np.array(body.uptake.shape), shape, rng)
    uptake, labels = torch.from_numpy(body.uptake).float().numpy(), body.labels.copy()
    seen = (body.sites > knots.min((1, 2, 3))) & (body.sites < knots.max((1, 2, 3)))
    add_lesions(uptake, labels, body.sites[seen.all(1)], rng)
    if is_mirrored := rng.random() < MIRRORED_SHARE:
        knots = knots[..., ::-1]

    image = restyled(_warped(uptake, knots, shape).clamp_(min=0), rng).numpy()
    places = stretched(knots, shape)
    cells, anatomy = (
        _pooled(_nearest(labels, places)),
        _nearest(body.anatomy, avg_pool3d(places, 2)),
    )
    end_scan(image, (cells, anatomy), rng)

    tumor, is_bright = cells > GRAZED, _pooled(image) > BRIGHT
    normal = (cells == 0) * np.where(is_bright, BRIGHT_WEIGHT, 1)
    weight = np.where(tumor, cells / LABEL_PER_WEIGHT, normal) * LOSS_SCALE
    organ, half = np.divmod(anatomy * (anatomy != UNKNOWN), len(HALVES))
    if is_mirrored:
        half = np.where(half, len(HALVES) - half, 0)
    named = np.where(tumor | is_bright | (organ == ORGANS.index(AORTA)), NOTABLE_WEIGHT, 1)
    named = named * (anatomy != UNKNOWN)
    weights = [weight, named * ORGAN_WEIGHT, named * (organ > 0) * SIDE_WEIGHT]
    if rng.random() < RELEVELLED_SHARE:
        image /= tissue_level(image[::2, ::2, ::2], 2 * COARSE_MM) or 1
    truths = np.array([tumor, organ, half], np.float32)
    return detector_inputs(image), truths, np.array(weights, np.float32)


def detector_loss(
    logits: torch.Tensor, truths: torch.Tensor, weights: torch.Tensor
) -> torch.Tensor:
    """The cross-entropy for tumor; plus those for organ and side, where the network has them."""
    # torch's softmax is slow over so few channels, so a product sums each group's exponentials.
    cells = logits.movedim(1, -1).flatten(0, -2).float().clamp(-SUREST_LOGIT, SUREST_LOGIT)
    sizes = torch.tensor([2, len(ORGANS), len(HALVES)] if cells.shape[1] > 2 else [2])
    groups = torch.eye(len(sizes)).repeat_interleave(sizes, 0).to(cells)
    truths, weights = (x[:, : len(sizes)].movedim(1, -1).flatten(0, -2) for x in (truths, weights))
    right = cells.gather(1, truths.long() + (sizes.cumsum(0) - sizes).to(cells.device))
    return (((cells.exp() @ groups).log() - right) * weights).sum() / len(cells)


class BodySampler:
    """Draws batches of crops, each large enough to show where in the body it is."""

    def __init__(self, examples: Iterable[Example]) -> None:
        self.bodies = [CoarseBody.of(example) for example in examples]
        tanks = int(TANKS_PER_BODY * sum(body.anatomy.min() != UNKNOWN for body in self.bodies))
        self.bodies += [CoarseBody.tank(np.random.default_rng(n)) for n in range(tanks)]

    def __len__(self) -> int:
        return len(self.bodies)

    def __call__(self, rng: np.random.Generator) -> Batch:
        """One batch of crops of one shape."""
        shape, count = list(CROPS.items())[rng.integers(len(CROPS))]
        chosen = rng.integers(len(self.bodies), size=count)
        crops = [_crop(self.bodies[n], shape, rng) for n in chosen]
        return Batch(*(np.stack(part) for part in zip(*crops, strict=True)))
