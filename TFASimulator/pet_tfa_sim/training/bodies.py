"""Training crops for the detector: bodies on the coarse grid, bent so that no two look alike."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import torch
from scipy.spatial.transform import Rotation

from pet_tfa.estimation.detection.detector_input import COARSE_MM, detector_inputs, tissue_level
from pet_tfa.estimation.detection.score_map import END_VOXELS
from pet_tfa.estimation.networks.detector_architecture import (
    AORTA,
    HALVES,
    ORGANS,
    TRACERS,
    DetectorArchitecture,
)
from pet_tfa_sim.training.detector.added_lesions import add_lesions, add_mass
from pet_tfa_sim.training.detector.appearance import (
    end_scan,
    keep_box,
    restyled,
    smooth_fields,
    stretched,
    warped,
)
from pet_tfa_sim.training.detector.coarse_body import GRAZED, LABEL_PER_WEIGHT, UNKNOWN, CoarseBody
from pet_tfa_sim.training.detector.crop_ct import crop_ct
from pet_tfa_sim.training.examples import Example, Source
from pet_tfa_sim.training.loop import Batch

CROPS = {(48, 48, 64): 4, (64, 48, 64): 3, (48, 64, 64): 3, (80, 48, 80): 2, (112, 48, 64): 2}
"""Crop shapes in coarse voxels, and how many of each make a batch."""

BOXES = {(32, 32, 32): 10, (48, 32, 32): 8, (48, 48, 48): 4}
BOX_SHARE, LEG_SHARE = 0.15, 0.7
"""Share of batches whose scans are cut on all sides around one place, and of those in a leg."""

BOX_WEIGHTS = {"psma": 0.25}
"""PSMA is cut so less often. Where nothing shows the tracer, FDG is then the likelier."""

MASS_SHARES = (0.75, 0.05)
"""Shares of boxes that get a large mass and no other lesion, and of other crops that get one."""

CT_SHARE = 0.4

LOSS_SCALE = 20
"""Brings the loss of these mostly empty crops to the size that gradient clipping expects."""

SUREST_LOGIT = 80.0
"""Its exponential still fits single precision."""

BRIGHT, BRIGHT_WEIGHT = 4.0, 2.0
"""Normal uptake above this multiple of the body's level weighs more: it is what gets mistaken."""

ORGAN_WEIGHT, SIDE_WEIGHT, TRACER_WEIGHT = 0.25, 0.1, 0.5
NOTABLE_WEIGHT, SITE_WEIGHT = 4.0, 3.0
"""The names that get read weigh more: those of tumors, of bright uptake and of the aorta.

A tumor's also gains so many times its own weight, as a small one needs its site as much.
"""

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


def _knots(
    centre: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator, middle: np.ndarray
) -> np.ndarray:
    """Where a lattice over a crop lies in a body, in voxels, with its ``middle`` at ``centre``."""
    roll = 0.4 if rng.random() < ROLLED_SHARE else 0.1
    turn = Rotation.from_rotvec(rng.normal(0, (roll, 0.04, 0.07))).as_matrix()
    matrix = turn * np.exp(rng.normal(0, 0.07) + rng.normal(0, 0.06, 3))
    if rng.random() < OVERTURNED_SHARE:
        matrix *= (1, -1, -1)
    steps = [
        np.linspace(0, side, side // 4 + 1) - at for side, at in zip(shape, middle, strict=True)
    ]
    lattice = np.tensordot(matrix, np.stack(np.meshgrid(*steps, indexing="ij")), 1)
    lattice[1] += _stoop(lattice[0], lattice[1], rng)
    lattice += centre[:, None, None, None] + rng.normal(0, rng.uniform(0, 0.45), lattice.shape)
    return lattice + smooth_fields(rng, 3, lattice.shape[1:], 4).numpy() * rng.uniform(0, 2)


def _pooled(volume: np.ndarray) -> np.ndarray:
    """The maximum over each cell of the detector's output, which is 2 x 2 x 2 voxels."""
    volume = np.maximum(volume[::2], volume[1::2])
    volume = np.maximum(volume[:, ::2], volume[:, 1::2])
    return np.maximum(volume[:, :, ::2], volume[:, :, 1::2])


def _nearest(labels: np.ndarray, places: torch.Tensor) -> np.ndarray:
    """The label at each place. Indexing is several times faster than ``grid_sample``."""
    padded = np.pad(labels, 1)
    z, y, x = (
        (axis + 1).clamp_(0, side - 1).int().numpy()
        for axis, side in zip(places, padded.shape, strict=True)
    )
    return padded.take((z * padded.shape[1] + y) * padded.shape[2] + x)


def _box(
    body: CoarseBody, shape: tuple[int, ...], rng: np.random.Generator
) -> tuple[CoarseBody, np.ndarray, np.ndarray]:
    """A slab with disease, a crop's knots in it, and where a scan cut around one place ends."""
    site = rng.choice(body.legs if len(body.legs) and rng.random() < LEG_SHARE else body.sites)
    ends = np.array(shape) - (END_VOXELS, 0, 0) - rng.integers(np.minimum(shape, 48) // 3)
    slab, knots = body.slab(_knots(site + rng.normal(0, 1.5, 3), shape, rng, ends / 2))
    if rng.random() < MASS_SHARES[0]:
        add_mass(slab, site + slab.sites[0] - body.sites[0], COARSE_MM * ends.mean() - 85, rng)
    else:
        add_lesions(slab, slab.sites_among(knots), rng, limit=3)
    return slab, knots, ends


def _stretch(
    body: CoarseBody, shape: tuple[int, ...], rng: np.random.Generator
) -> tuple[CoarseBody, np.ndarray, None]:
    """Likewise for a stretch of a body. Head and pelvis are seen about as often as the chest."""
    size = np.array(body.uptake.shape)
    centre = size / 2 + rng.normal(0, (2, 3, 4))
    centre[0] += np.sin(rng.uniform(-1.4, 1.4)) / 2 * max(size[0] - 0.75 * shape[0], 0)
    slab, knots = body.slab(_knots(centre, shape, rng, np.array(shape) / 2))
    sites = slab.sites_among(knots)
    if len(sites) and body.tracer == "fdg" and rng.random() < MASS_SHARES[1]:
        add_mass(slab, rng.choice(sites), rng.uniform(60, 150), rng)
    add_lesions(slab, sites, rng)
    return slab, knots, None


def _crop(
    whole: CoarseBody, shape: tuple[int, ...], takes_ct: bool, rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    """The inputs; then truths and their weights, for tumor, organ, half of the body and tracer."""
    has_ct = takes_ct and rng.random() < CT_SHARE
    draw = _box if shape in BOXES and len(whole.sites) else _stretch
    body, knots, ends = draw(whole if has_ct else replace(whole, ct=None), shape, rng)
    if is_mirrored := rng.random() < MIRRORED_SHARE:
        knots = knots[..., ::-1]

    image = restyled(warped(body.uptake, knots, shape).clamp_(min=0), rng).numpy()
    places = stretched(knots, shape)
    centres = (places[:, ::2, ::2, ::2] + places[:, 1::2, 1::2, 1::2]) / 2
    cells, anatomy = _pooled(_nearest(body.labels, places)), _nearest(body.anatomy, centres)
    if ends is None:
        end_scan(image, (cells, anatomy), rng)
    else:
        keep_box(image, (cells, anatomy), ends)
    ct = None
    if body.ct is not None:
        ct = crop_ct(body.ct, body.anatomy, knots, shape, rng)
        ct[image == 0] = np.nan

    tumor, is_bright = cells > GRAZED, _pooled(image) > BRIGHT * body.gain
    normal = (cells == 0) * np.where(is_bright, BRIGHT_WEIGHT, 1)
    weight = np.where(tumor, cells / LABEL_PER_WEIGHT, normal) * LOSS_SCALE
    organ, half = np.divmod(anatomy * (anatomy != UNKNOWN), len(HALVES))
    if is_mirrored:
        half = np.where(half, len(HALVES) - half, 0)
    named = np.where(is_bright | (organ == ORGANS.index(AORTA)), NOTABLE_WEIGHT, 1)
    named = np.maximum(named, tumor * (NOTABLE_WEIGHT + cells / LABEL_PER_WEIGHT * SITE_WEIGHT))
    named *= anatomy != UNKNOWN
    weights = [weight, named * ORGAN_WEIGHT, named * (organ > 0) * SIDE_WEIGHT]
    weights.append((organ > 0) * TRACER_WEIGHT * bool(body.tracer))
    if ends is not None or rng.random() < RELEVELLED_SHARE:
        image /= tissue_level(image[::2, ::2, ::2], 2 * COARSE_MM) or 1
    tracer = np.full_like(organ, TRACERS.index(body.tracer or TRACERS[0]))
    truths = np.array([tumor, organ, half, tracer], np.float32)
    return detector_inputs(image, ct, takes_ct), truths, np.array(weights, np.float32)


def detector_loss(
    logits: torch.Tensor, truths: torch.Tensor, weights: torch.Tensor
) -> torch.Tensor:
    """The cross-entropy for tumor, plus those for organ, side and tracer if it has them."""
    # torch's softmax is slow over so few channels, so a product sums each group's exponentials.
    cells = logits.movedim(1, -1).flatten(0, -2).float().clamp(-SUREST_LOGIT, SUREST_LOGIT)
    sizes = torch.tensor([2, len(ORGANS), len(HALVES), len(TRACERS)])
    sizes = sizes[sizes.cumsum(0) <= cells.shape[1]]
    groups = torch.eye(len(sizes)).repeat_interleave(sizes, 0).to(cells)
    truths, weights = (x[:, : len(sizes)].movedim(1, -1).flatten(0, -2) for x in (truths, weights))
    right = cells.gather(1, truths.long() + (sizes.cumsum(0) - sizes).to(cells.device))
    return (((cells.exp() @ groups).log() - right) * weights).sum() / len(cells)


def as_taught_by(
    architecture: DetectorArchitecture, sources: Sequence[Source]
) -> DetectorArchitecture:
    """With the inputs and outputs that these cases teach. Others would drift, and be wrong."""
    bodies = [source for source in sources if source.has_anatomy]
    return replace(
        architecture,
        organs=ORGANS if bodies else (),
        tracers=TRACERS if {body.tracer for body in bodies} >= set(TRACERS) else (),
        takes_ct=any(body.has_ct for body in bodies),
    )


class BodySampler:
    """Draws batches of crops, most of them large enough to show where in the body they are.

    Args:
        cases: Bodies, or the examples to make them from.
        takes_ct: As the detector's architecture has it.
        batch_scale: Multiplies the crops in a batch, to fill a GPU.
    """

    def __init__(
        self, cases: Iterable[CoarseBody | Example], takes_ct: bool = False, batch_scale: int = 1
    ) -> None:
        self.takes_ct, self.batch_scale = takes_ct, batch_scale
        self.bodies = [CoarseBody.of(x) if isinstance(x, Example) else x for x in cases]
        tanks = int(TANKS_PER_BODY * sum(body.anatomy.flat[0] != UNKNOWN for body in self.bodies))
        self.bodies += [CoarseBody.tank(np.random.default_rng(n)) for n in range(tanks)]
        weights = [(len(b.legs) + 100) * BOX_WEIGHTS.get(b.tracer, 1) for b in self.bodies]
        self._box_chances = np.divide(weights, sum(weights))

    def __len__(self) -> int:
        return len(self.bodies)

    def __call__(self, rng: np.random.Generator) -> Batch:
        """One batch of crops of one shape."""
        shapes = BOXES if rng.random() < BOX_SHARE else CROPS
        shape, count = list(shapes.items())[rng.integers(len(shapes))]
        chances = self._box_chances if shapes is BOXES else None
        chosen = rng.choice(len(self.bodies), count * self.batch_scale, p=chances)
        crops = [_crop(self.bodies[n], shape, self.takes_ct, rng) for n in chosen]
        return Batch(*(np.stack(part) for part in zip(*crops, strict=True)))
