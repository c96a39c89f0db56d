"""The scoreboard's scans, prompts and truths, as plain data that any release can read.

None of these images was trained on. Only the simulated ones come from the simulator.
"""

import numpy as np
from real_trials import TUMORS, negative, real, shrunk
from scipy import ndimage
from trial_pieces import (
    NOWHERE,
    PATIENTS,
    UNSEEN_SEED,
    binned,
    click,
    cropped,
    deepest,
    enlarged,
    filtered,
    task,
    trial,
    volume_only,
    whole,
)

from pet_tfa import Scan, find_cases, read_scan
from pet_tfa.grid import bounding_region, grow_region, relative, voxel_region
from pet_tfa_sim import Recipe
from pet_tfa_sim.case import simulate_case
from support.painted_lesions import anywhere, real_scan, with_lesions

LESIONS = 24
CONDITIONS = {
    "blur 5.5": {"fwhm_mm": 5.5},
    "blur 7": {"fwhm_mm": 7.0},
    "blur 8.5": {"fwhm_mm": 8.5},
    "filtered": {"fwhm_mm": 7.0},
    "breathing 10": {"fwhm_mm": 7.0, "travel_mm": 10.0},
    "breathing 15": {"fwhm_mm": 7.0, "travel_mm": 15.0},
}
SPHERE_UPTAKE = 10.7
"""The spheres' uptake over the background, from fitting their true shapes."""

LIVERS = {
    "lung": ((-120, -95, -262), (-30, -20, -222)),
    "breast": ((-85, 100, -278), (-35, 150, -252)),
    "body": ((-95, -40, -540), (-45, 15, -500)),
}


def painted_patient(data, name, condition, count=LESIONS, diameters_mm=(14, 36)):
    """Every other lesion lies in warm tissue: the liver, the mediastinum or the gut."""
    scan, tumors = real_scan(data, name)
    rng = np.random.default_rng([UNSEEN_SEED, PATIENTS.index(name), *condition.encode()])
    sites = anywhere(scan, rng), anywhere(scan, rng, 1.3 if count == LESIONS else 0.5)
    scan, lesions = with_lesions(
        scan,
        tumors,
        lambda number: sites[number % 2](number),
        count,
        diameters_mm,
        rng,
        clear=True,
        **CONDITIONS.get(condition, {}),
    )
    return filtered(scan, 6) if condition == "filtered" else scan, lesions


def clicks(scan, lesions, /, **facts):
    return [
        task(click(scan.grid.to_lps(x.centre)), x.region, x.fraction, uptake=x.uptake, **facts)
        for x in lesions
    ]


def painted(data, conditions=tuple(CONDITIONS)[:4]):
    """Ellipsoids of 14 to 36 mm and SUV 5 to 14 in three real scans."""
    for name in PATIENTS:
        for condition in conditions:
            scan, lesions = painted_patient(data, name, condition)
            yield trial(scan, clicks(scan, lesions, scan=name, condition=condition))


def breathing(data):
    return painted(data, tuple(CONDITIONS)[4:])


def widespread(data):
    """90 lesions of 12 to 26 mm: each clicked, and all found with no click."""
    for name in PATIENTS:
        scan, lesions = painted_patient(data, name, "widespread", 90, (12, 26))
        true_ml = sum(x.fraction.sum() for x in lesions) * scan.grid.voxel_ml
        found = task({}, *volume_only(true_ml, scan.grid), scan=name, kind="found")
        yield trial(scan, [*clicks(scan, lesions, scan=name, kind="click"), found])
        yield trial(real_scan(data, name)[0], [task({}, *NOWHERE, scan=name, kind="own")])


def cropping(data):
    """Lesions in the whole scan, in 200 mm of its length, and in a block 50 mm around them."""
    for name in PATIENTS:
        scan, lesions = painted_patient(data, name, "blur 7")
        shape, spacing_mm = scan.grid.shape, scan.grid.spacing_mm
        yield trial(scan, clicks(scan, lesions[:12], scan=name, kind="whole"))
        for lesion in lesions[:12]:
            for kind, margin_mm in (("slab", (75, 1000, 1000)), ("block", 40)):
                region = grow_region(lesion.region, margin_mm / spacing_mm, shape)
                (told,) = clicks(scan, [lesion], scan=name, kind=kind)
                told["region"] = relative(lesion.region, region)
                yield trial(cropped(scan, region), [told])


def phantom(data):
    """Six scanned spheres: in eight reconstructions, and enlarged to voxels of 1 mm."""
    native = read_scan(data / "nema-phantom/PET")
    spheres = np.loadtxt(data / "nema-phantom/spheres.csv", delimiter=",", skiprows=1)
    spheres, grid = spheres[spheres[:, 0].argsort()], native.grid
    points = grid.to_lps(np.moveaxis(np.indices(grid.shape), 0, -1))
    outside_mm = np.min([np.linalg.norm(points - s[1:], axis=-1) - s[0] / 2 for s in spheres], 0)
    native = Scan(native.values / native.values[(outside_mm > 6) & (outside_mm < 12)].mean(), grid)
    near = cropped(native, bounding_region(outside_mm < 60))
    images = {"nearest": enlarged(near, 1.0, 0), "linear": enlarged(near, 1.0, 1)}
    images["binned, nearest"] = enlarged(binned(filtered(near, 5)), 1.0, 0)
    for filter_mm in (0, 5, 7, 9):
        scan = filtered(native, filter_mm)
        images |= {f"{filter_mm} mm": scan, f"{filter_mm} mm, binned": binned(scan)}
    for name, scan in images.items():
        facts = {"condition": name, "uptake": SPHERE_UPTAKE}
        tasks = [
            task(click(at), *volume_only(np.pi / 6e3 * mm**3, scan.grid), diameter_mm=mm, **facts)
            for mm, *at in spheres.tolist()
        ]
        yield trial(scan, tasks)


def sarcomas(data):
    """A box 10 mm around each reader's contour, and clicks at its deepest and hottest points.

    The first click is then corrected three times.
    """
    for number, case in enumerate(find_cases(data / "sarcoma")):
        scan, readers = case.read()
        (truth,) = readers.values()
        region, grid = bounding_region(truth > 0.5), scan.grid
        corners = grid.to_lps([[a.start for a in region], [a.stop - 1 for a in region]])
        hottest = np.unravel_index(np.argmax(scan.values * (truth > 0.5)), truth.shape)
        prompts = {
            "box": {"box": [*(corners.min(0) - 10).tolist(), *(corners.max(0) + 10).tolist()]},
            "deepest": click(deepest(truth, grid)),
            "hottest": click(grid.to_lps(hottest)),
        }
        facts = {"scan": case.name, "unseen": bool(number % 2)}
        then = {"deepest": {"corrections": (3,)}}
        tasks = [task(p, *whole(truth), then.get(k), kind=k, **facts) for k, p in prompts.items()]
        yield trial(scan, tasks)


def simulated(data):
    """One tumor a case, from new seeds."""
    settings = {
        "random": (200, {}),
        "paper": (100, {"scanner": "paper"}),
        "small": (100, {"scanner": "paper", "diameter_mm": (10.7, 16.0)}),
    }
    for kind, (count, options) in settings.items():
        for number in range(count):
            case = simulate_case(Recipe(seed=UNSEEN_SEED, tumors=(1, 1), **options), number)
            if case.fraction.max() >= 0.5:
                told = task(
                    click(deepest(case.fraction, case.grid)), *whole(case.fraction), kind=kind
                )
                yield trial(Scan(case.image, case.grid), [told])


def organs(data):
    """Clicks in normal livers, as scanned and smoothed by 6 mm; and in two real tumors."""
    for name in PATIENTS:
        scan, tumors = real_scan(data, name)
        points = np.random.default_rng(0).uniform(*LIVERS[name], (10, 3))
        livers = [task(click(point), *NOWHERE, scan=name, kind="liver") for point in points]
        yield trial(filtered(scan, 6), livers)
        if name != "body":  # It has no contour.
            at, pieces = TUMORS[name][0], ndimage.label(tumors)[0]
            own = pieces == pieces[voxel_region(scan.grid.to_index(at).round().astype(int))]
            livers = [*livers, task(click(at), *whole(own), scan=name, kind="tumor")]
        yield trial(scan, livers)


PARTS = {
    part.__name__: part
    for part in (
        *(real, shrunk, painted, breathing, widespread, cropping),
        *(phantom, sarcomas, negative, simulated, organs),
    )
}
