"""Trials on real tumors, as scanned and shrunk, and on lesions that a negative point must part."""

from itertools import cycle, islice

import numpy as np
from trial_pieces import (
    NOWHERE,
    PATIENTS,
    UNSEEN_SEED,
    click,
    cropped,
    deepest,
    filtered,
    noisier,
    shifted,
    task,
    trial,
)

from pet_tfa import find_cases
from pet_tfa.grid import grow_region, voxel_region
from support.free_room import Room
from support.painted_lesions import BODY_TUMORS, real_scan
from support.shrunk_tumors import donors, with_shrunk
from support.touching_lesions import with_pairs

TUMORS = {
    "lung": ((-39.8, -25.8, -98.6), (-11.7, -39.8, 19.2)),
    "breast": ((-134.0, -90.2, -164.8),),
    "body": BODY_TUMORS,
}
NEIGHBOURS = {
    "lung": ((TUMORS["lung"][0], (-46, -26, -130)),),
    "body": (((35, -35, -368), (13, -59, -368)),),
}
"""Model-labelled places, in LPS millimetres: tumors, and two lobes or nodes that meet at a neck."""

CROPS_MM = {"slab": (100, 1000, 1000), "block": 80}
SHRUNK_PER_COPY, COPIES, PAIRS = 20, 2, 12


def tumor_clicks(name, kind, then=None):
    return [
        task(click(at), *NOWHERE, then, tumor=f"{name} {number}", kind=kind)
        for number, at in enumerate(TUMORS[name], 1)
    ]


def real(data):
    """Seven tumors with no truth: each has one volume, whatever is done to its scan or prompt."""
    for name in PATIENTS:
        scan, _ = real_scan(data, name)
        yield trial(scan, tumor_clicks(name, "click", {"interior": (), "other_prompts": ()}))
        yield trial(filtered(scan, 6), tumor_clicks(name, "filter"))
        yield trial(shifted(scan), tumor_clicks(name, "shift"))
        yield trial(noisier(scan, 0.08), tumor_clicks(name, "noise"))
        for kind, margin_mm in CROPS_MM.items():
            for at, told in zip(TUMORS[name], tumor_clicks(name, kind), strict=True):
                voxel = voxel_region(scan.grid.to_index(at).round().astype(int))
                region = grow_region(voxel, margin_mm / scan.grid.spacing_mm, scan.grid.shape)
                yield trial(cropped(scan, region), [told])


def shrunk(data):
    """Sarcomas of the patients that no model learns from, at 18 to 40 mm in three real scans."""
    unseen = cycle(donors(find_cases(data / "sarcoma")[1::2]))
    rng = np.random.default_rng([UNSEEN_SEED, *b"shrunk"])
    for name in PATIENTS * COPIES:
        scan, tumors = real_scan(data, name)
        chosen = islice(unseen, SHRUNK_PER_COPY)
        scan, lesions = with_shrunk(scan, Room(scan, tumors, rng), chosen, rng)
        points = [deepest(x.fraction, scan.grid.crop(x.region)) for x in lesions]
        pairs = zip(points, lesions, strict=True)
        yield trial(scan, [task(click(at), x.region, x.fraction, scan=name) for at, x in pairs])


def negative(data):
    """A negative point in the middle of a lesion's neighbour, or at the edge of a real tumor."""
    rng = np.random.default_rng([UNSEEN_SEED, *b"negative"])
    for name in PATIENTS:
        scan, tumors = real_scan(data, name)
        necks = [
            task(click(at), *NOWHERE, {"parting": (not_at,)}, scan=name, kind="neck")
            for at, not_at in NEIGHBOURS.get(name, ())
        ]
        yield trial(scan, tumor_clicks(name, "edge", {"trimming": (3,)}) + necks)
        scan, pairs = with_pairs(scan, Room(scan, tumors, rng), PAIRS, rng)
        tasks = []
        for kept, other in pairs:
            at, not_at = scan.grid.to_lps([kept.centre, other.centre]).tolist()
            then = {"parting": (not_at,)}
            tasks.append(task(click(at), kept.region, kept.fraction, then, kind="pair"))
        yield trial(scan, tasks)
