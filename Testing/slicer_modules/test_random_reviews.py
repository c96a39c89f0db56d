"""Random reviews, with a threshold in the network's place so that they are quick and exact."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pet_tfa.review.outliner import Outliner
from scipy import ndimage

from pet_tfa.grid import Grid, bounding_region
from pet_tfa.result import Estimate, Lesion
from pet_tfa.review import choices, revising
from pet_tfa.review.steps import NOT_TUMOR, TUMOR, Step
from pet_tfa.scan import Scan
from TFASegmentationLib.records.calibration import Calibration
from TFASegmentationLib.records.record import Record
from TFASegmentationLib.records.volume import Volume

GRID = Grid.axial((12, 24, 36), 4.0)
FOCI = [(6, 6, 6), (6, 6, 11), (6, 17, 7), (6, 6, 24), (6, 17, 22), (6, 17, 27)]
"""The first two touch, and so do the last two."""

INDICES = np.stack(np.indices(GRID.shape), -1)
VALUES = 1 + 9 * np.max([np.exp(-((INDICES - at) ** 2).sum(-1) / 8) for at in FOCI], axis=0)
SCAN = Scan(VALUES.astype(np.float32), GRID, is_suv=True)


class Thresholder(Outliner):
    """Detects the first three foci. A click gives what is nearer to it than to "not tumor"."""

    def __call__(self, progress=None, at=None, box=None, not_at=()):
        labels, lesions = ndimage.label(VALUES > 4)[0], []
        for number, point in enumerate(at or GRID.to_lps(FOCI[1:3]), 1):
            mask = (labels == labels[self.voxel(point)]) & (labels > 0)
            for other in not_at:
                if labels[self.voxel(other)] == labels[self.voxel(point)]:
                    near, far = (
                        np.linalg.norm(GRID.to_lps(INDICES) - p, axis=-1) for p in (point, other)
                    )
                    mask &= near < far
            if region := bounding_region(mask):
                confidence = None if at else 0.9
                lesions.append(
                    Lesion(number, region, np.float32(mask[region]), "click", confidence)
                )
        return Estimate(SCAN, tuple(lesions))


def changed_at_random(record, rng, outliner):
    prompts, ids = record.review.prompts, list(record.figures_by_id)
    place = GRID.to_lps(FOCI[rng.integers(len(FOCI))] + rng.uniform(-1.4, 1.4, 3)).tolist()
    some = rng.permutation(ids)[:2].tolist()
    action = rng.choice(["add", "add", "not", "move", "remove", "merge", "delete", "tick", "edit"])
    if action in ("add", "not"):
        new = Step(TUMOR if action == "add" else NOT_TUMOR, place)
        return revising.following(record, [*prompts, new], outliner)
    if action in ("move", "remove") and prompts:
        gone = prompts.pop(rng.integers(len(prompts)))
        moved = [Step(gone.kind, place)] * int(action == "move")
        return revising.following(record, prompts + moved, outliner)
    if action == "merge" and len(some) == 2:
        return revising.merged(record, some, outliner)
    if action == "delete" and some:
        return choices.deleted(record, some[:1])
    if action == "edit" and some:
        mask = np.zeros(GRID.shape, np.uint8)
        mask[record.lesion(some[0]).region] = 1
        return revising.edited(record, {some[0]: Volume(mask, GRID)}, outliner)
    record = choices.renamed(record, some[0], f"Name {rng.integers(999)}") if some else record
    return record.including([key for key in ids if rng.random() < 0.7])


def listing(record):
    pairs = zip(record.estimate.lesions, record.figures, strict=True)
    return [(one.id, one.name, one.included, one.edited, each["mtv_ml"]) for one, each in pairs]


@pytest.mark.parametrize("seed", [*range(12), 21, 31, 35, 40, 41, 52, 73, 81, 369, 389])
def test_lesions_stay_apart_and_measured_and_estimating_again_changes_nothing(seed):
    rng, outliner = np.random.default_rng(seed), Thresholder(SCAN, {})
    blank = Record(Estimate(SCAN, ()), [], "", GRID, {}, Calibration(), False)

    def estimated(last):
        prompts = last.review.prompts if last else []
        return revising.estimated(blank, last, prompts, True, outliner, lambda *_: None)

    record = estimated(None)
    for _ in range(12):
        record = changed_at_random(record, rng, outliner)
        record = Record.from_json(json.loads(json.dumps(record.to_json())))
        everything = replace(record.estimate, scan=SCAN).including(record.figures_by_id)
        assert everything.fraction.max() <= 1
        volumes_ml = [one.fraction.sum() * GRID.voxel_ml for one in record.estimate.lesions]
        assert [each["mtv_ml"] for each in record.figures] == pytest.approx(volumes_ml)
    assert listing(estimated(record)) == listing(record)
