"""Where things are in the three real scans, in LPS millimetres. All of it is model-labelled."""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.painted_lesions import real_scan, with_lesions

# Boxes as x, y and z ranges. Each x range in a list is as likely as the other.
PLACES = {
    "lung": {
        "neck": ([(-65, 65)], (-85, -10), (5, 62)),
        "lung": ([(-115, -55), (55, 115)], (-70, 50), (-165, -50)),
        "mediastinum": ([(-35, 35)], (-70, 10), (-150, -20)),
        "chest wall": ([(-165, -125), (125, 165)], (-60, 60), (-200, 20)),
        "spine": ([(-12, 12)], (0, 45), (-335, -50)),
        "liver": ([(-120, -30)], (-100, 10), (-310, -230)),
        "abdomen": ([(-40, 125)], (-115, 30), (-345, -240)),
    },
    "breast": {
        "breast": ([(-140, -60), (60, 140)], (-110, 10), (-215, -115)),
        "lung": ([(-100, -50), (50, 100)], (90, 200), (-170, -55)),
        "mediastinum": ([(-25, 25)], (70, 150), (-150, -50)),
        "chest wall": ([(-160, -120), (120, 160)], (70, 170), (-160, -50)),
        "spine": ([(-12, 12)], (170, 200), (-275, -50)),
        "liver": ([(-100, -20)], (80, 170), (-280, -245)),
    },
    "body": {
        "neck": ([(-45, -15), (15, 45)], (-90, -45), (-255, -200)),
        "lung": ([(-105, -45), (50, 100)], (-30, 60), (-420, -330)),
        "mediastinum": ([(-25, 10)], (-50, 0), (-400, -310)),
        "chest wall": ([(-160, -135), (135, 160)], (0, 60), (-400, -320)),
        "spine": ([(-8, 8)], (40, 60), (-680, -380)),
        "liver": ([(-115, -50)], (-45, 40), (-540, -490)),
        "abdomen": ([(-70, 90)], (-55, 10), (-690, -590)),
        "pelvis": ([(-55, 55)], (-20, 60), (-800, -740)),
        "thigh": ([(-130, -70), (70, 130)], (-60, 30), (-950, -900)),
    },
}

RIGHT_SITES = {
    "neck": ("head-neck",),
    "breast": ("chest-wall",),
    "chest wall": ("chest-wall",),
    "spine": ("bone",),
    "abdomen": ("abdomen", "bowel", "spleen"),
    "pelvis": ("pelvis", "bowel"),
    "thigh": ("limb",),
}
"""For the boxes that are not named after their site."""

ORGANS = {
    "lung": {
        "heart": (55, -55, -200),
        "right kidney": (-58, -5, -325),
        "left kidney": (48, -5, -328),
    },
    "breast": {"heart": (55, 105, -200)},
    "body": {
        "brain": (3, -101, -114),
        "heart": (68, -30, -460),
        "right kidney": (-69, 40, -600),
        "left kidney": (38, 37, -590),
        "bladder": (-6, 16, -837),
    },
}

RIGHT_LOBES = {"lung": (-90, -45, -255), "breast": (-75, 115, -270), "body": (-68, -14, -516)}


def scan_with_tumors(data, name):
    """``real_scan``. The whole body's tumor is its uptake within 40 mm of the known places."""
    scan, tumors = real_scan(data, name, ball_mm=40)
    return scan, tumors & (scan.values > 2.5) if name == "body" else tumors


def painted_in(boxes, scan, tumors, rng, diameters_mm=(14, 36)):
    """A copy of the scan with a lesion in each of these (name, box) pairs, and the lesions."""

    def site(number):
        place, (xs, y, z) = boxes[number]
        return place, scan.grid.to_index([rng.uniform(*span) for span in (rng.choice(xs), y, z)])

    return with_lesions(scan, tumors, site, len(boxes), diameters_mm, rng)


def covering(result, region, fraction):
    """The listed lesion that holds most of these fractions, or None."""
    truth = np.zeros(result.scan.grid.shape, np.float32)
    truth[region] = fraction
    shared = [np.minimum(truth[x.region], x.fraction).sum() for x in result.lesions]
    return result.lesions[np.argmax(shared)] if any(shared) else None
