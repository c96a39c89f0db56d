"""Seeded reviews of a small scan with the shipped networks, and what must hold after each."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import ndimage

from pet_tfa import InputError, Reviewer, estimate, measure_lesions, read_results, write_results
from pet_tfa.grid import Grid
from pet_tfa.review import shapes
from pet_tfa.scan import Scan

GRID = Grid.axial((22, 32, 44), 4.0)
FOCI = [(10, 9, 9), (10, 9, 14), (11, 22, 10), (10, 9, 31), (11, 22, 28), (11, 22, 33)]
"""The first two touch, and so do the last two. The fourth is faint."""

ACTIONS = ["add", "add", "box", "not", "move", "remove", "merge", "delete", "tick", "edit", "undo"]


@cache
def first_estimate():
    indices = np.stack(np.indices(GRID.shape), -1)
    balls = [
        height * (((indices - at) ** 2).sum(-1) <= 5)
        for at, height in zip(FOCI, (9, 6, 8, 1.5, 7, 10), strict=True)
    ]
    values = ndimage.gaussian_filter(1.0 + np.max(balls, axis=0), 0.7)
    values += np.random.default_rng(0).normal(0, 0.05, GRID.shape)
    return estimate(Scan(values.astype(np.float32), GRID, is_suv=True), device="cpu")


def act(reviewer, action, rng):
    now, prompts = reviewer.estimate, reviewer.prompts
    ids = [lesion.id for lesion in now.lesions]
    place = GRID.to_lps(FOCI[rng.integers(len(FOCI))] + rng.uniform(-1.4, 1.4, 3))
    some = rng.permutation(ids)[:2].tolist()
    if action in ("add", "not"):
        (reviewer.add if action == "add" else reviewer.not_tumor)(place.tolist())
    elif action == "box":
        reviewer.add_box([*(place - rng.uniform(8, 24, 3)), *(place + rng.uniform(8, 24, 3))])
    elif action in ("move", "remove") and prompts:
        gone = prompts.pop(rng.integers(len(prompts)))
        is_moved = action == "move" and len(gone.mm) == 3
        reviewer.follow(prompts + [type(gone).at(gone.kind, place.tolist())] * is_moved)
    elif action == "merge" and len(some) == 2:
        reviewer.merge(some)
    elif action == "delete" and some:
        reviewer.delete(some[:1])
    elif action == "edit" and some:
        mask = np.zeros(GRID.shape, bool)
        mask[now.lesion(some[0]).region] = now.lesion(some[0]).fraction > rng.uniform(0.1, 0.9)
        reviewer.edit(some[0], ndimage.binary_dilation(mask) if rng.random() < 0.5 else mask)
    elif action == "undo":
        reviewer.undo()
    elif some:
        reviewer.rename(some[0], f"Name {rng.integers(999)}")
        reviewer.include([key for key in ids if rng.random() < 0.7])


def listing(result):
    pairs = zip(result.lesions, measure_lesions(result), strict=True)
    return [(one.id, one.name, one.included, one.edited, round(m.mtv_ml, 4)) for one, m in pairs]


def faults(seed, folder, steps=10):
    """The names of the promises that this seed's review breaks."""
    rng, reviewer = np.random.default_rng(seed), Reviewer(first_estimate(), device="cpu")
    for action in rng.choice(ACTIONS, steps):
        try:
            act(reviewer, action, rng)
        except InputError as error:
            return [f"{action} was refused: {error}"]
    done = reviewer.estimate
    write_results(done, folder)
    read = read_results(folder)
    again = Reviewer(read, device="cpu").estimate_again()
    played = _played(read)
    is_kept = {
        "lesions stay apart": done.including([one.id for one in done.lesions]).fraction.max() <= 1,
        "read as written": measure_lesions(read) == measure_lesions(done)
        and listing(read) == listing(done)
        and all(
            a.region == b.region and np.array_equal(a.fraction, b.fraction)
            for a, b in zip(read.lesions, done.lesions, strict=True)
        ),
        "estimated again": listing(again) == listing(done),
        "played again": listing(played) == listing(done),
        "deleted stays out": _stays_out(read, rng),
    }
    return [promise for promise, holds in is_kept.items() if not holds]


def _played(result, **settings):
    """As after an update, when the networks run again and each step is played anew."""
    outdated = replace(result, review=replace(result.review, basis=""))
    return Reviewer(outdated, device="cpu").estimate_again(**settings)


def _stays_out(result, rng):
    if not result.lesions:
        return True
    gone = result.lesions[rng.integers(len(result.lesions))]
    without = Reviewer(result, device="cpu").delete([gone.id])
    later = _played(without, resolution_mm=rng.choice([None, 5.0, 8.0]))
    return not any(shapes.same(gone, lesion) for lesion in later.included)
