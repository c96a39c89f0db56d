"""The model card's figures for outlining, from a click or a box.

    python Testing/benchmarks/accuracy.py [simulated] [phantom] [painted] [lung] [organs] [sarcoma]

All but the first read the real scans in ``--data``. No resolution is given to the estimates.
"""

import argparse
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from pet_tfa import Grid, Scan, estimate, find_cases, measure_lesions, read_delineation, read_scan
from pet_tfa.grid import bounding_region, grow_region
from pet_tfa.measurement.overlap import fuzzy_overlap
from pet_tfa.measurement.statistics import mean_interval
from pet_tfa_sim import Recipe
from pet_tfa_sim.case import simulate_case

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.painted_lesions import paint_lesion

UNSEEN_SEED = 9000
FILTERS_MM = (0, 5, 7, 9)
SPHERE_UPTAKE = 10.7
"""The spheres' uptake over the background, from fitting their true shapes."""

LUNG_CLICK, LUNG_LOWER_PART = (-39.8, -25.8, -98.6), (-44, -14.6, -128)
LIVER_BOX = (-120, -95, -262), (-30, -20, -222)
LUNG, BREAST = "lung-acrin-042/PET_AC", "breast-qin-0022/pet.nii.gz"


def mean(values):
    interval = mean_interval(values)
    if interval.low is None:
        return f"too few (n={interval.count})"
    return f"{interval.mean:.3f} ({interval.low:.3f} to {interval.high:.3f}, n={interval.count})"


def filtered(scan, fwhm_mm):
    sigma = fwhm_mm / 2.3548 / scan.grid.spacing_mm
    return replace(scan, values=ndimage.gaussian_filter(scan.values, sigma), post_filter_mm=None)


def binned(scan):
    slices, rows, columns = scan.grid.shape
    values = scan.values[:, : rows // 2 * 2, : columns // 2 * 2]
    values = values.reshape(slices, rows // 2, 2, columns // 2, 2).mean((2, 4))
    grid = Grid(values.shape, scan.grid.refine((1, 0.5, 0.5)).affine)
    return replace(scan, values=values, grid=grid, dicom=None)


def deepest(truth, grid):
    region = bounding_region(truth > 0)
    depth = ndimage.distance_transform_edt(np.pad(truth[region] >= 0.5, 1), grid.spacing_mm)
    index = np.unravel_index(
        (depth[1:-1, 1:-1, 1:-1] + truth[region]).argmax(), truth[region].shape
    )
    return grid.crop(region).to_lps(index)


def holds(result, true_ml):
    """Whether the first lesion's interval holds the truth, and its high over its low."""
    low, high = result.included[0].mtv_interval_ml if result.included else (np.nan, np.nan)
    return low <= true_ml <= high, high / low


def interval_line(held):
    covered, widths = zip(*held, strict=True)
    return f"intervals hold {np.mean(covered):.0%}, median high/low {np.nanmedian(widths):.2f}"


def simulated(args):
    """One tumor a case, from a click."""
    settings = {
        "random scanners": {},
        "paper's scanner": {"scanner": "paper"},
        "paper's scanner, 0.9 to 2 cm2": {"scanner": "paper", "diameter_mm": (10.7, 16.0)},
    }
    for name, options in settings.items():
        dice, held = [], []
        for number in range(args.cases):
            case = simulate_case(Recipe(seed=UNSEEN_SEED, tumors=(1, 1), **options), number)
            if case.fraction.max() >= 0.5:
                scan, click = Scan(case.image, case.grid, True), deepest(case.fraction, case.grid)
                result = estimate(scan, at=[click], model=args.model)
                dice.append(fuzzy_overlap(result.fraction, case.fraction).dsc)
                held.append(holds(result, case.fraction.sum() * case.grid.voxel_ml))
        print(f"{name}: Dice {mean(dice)}, median {np.median(dice):.3f}; {interval_line(held)}")


def _background(scan, spheres):
    """The mean uptake from 6 to 12 mm outside the spheres."""
    shells = []
    for diameter_mm, *centre in spheres:
        voxel = tuple(slice(i, i + 1) for i in scan.grid.to_index(centre).round().astype(int))
        region = grow_region(voxel, 35 / scan.grid.spacing_mm, scan.grid.shape)
        grid = scan.grid.crop(region)
        points = grid.to_lps(np.moveaxis(np.indices(grid.shape), 0, -1))
        outside_mm = np.linalg.norm(points - centre, axis=-1) - diameter_mm / 2
        shells.append(scan.values[region][(outside_mm > 6) & (outside_mm < 12)])
    return np.concatenate(shells).mean()


def phantom(args):
    """One click a sphere, at each post-filter, with native and binned pixels."""
    native = read_scan(args.data / "nema-phantom/PET")
    spheres = np.loadtxt(args.data / "nema-phantom/spheres.csv", delimiter=",", skiprows=1)
    spheres = spheres[spheres[:, 0].argsort()]
    true_ml = np.pi / 6e3 * spheres[:, 0] ** 3
    native = replace(native, values=native.values / _background(native, spheres), is_suv=True)
    errors, held = [], []
    for filter_mm in FILTERS_MM:
        scan = filtered(native, filter_mm)
        for name, image in (("native", scan), ("binned", binned(scan))):
            results = [estimate(image, at=[sphere[1:]], model=args.model) for sphere in spheres]
            lesions = [measure_lesions(result)[0] for result in results]
            errors.append(100 * (np.array([lesion.mtv_ml for lesion in lesions]) / true_ml - 1))
            uptake = np.array([lesion.suv_mean_corrected for lesion in lesions[1:]])
            held += map(holds, results, true_ml)
            print(
                f"{filter_mm} mm {name}: reads {results[0].resolution_mm} mm; volumes "
                f"{np.round(errors[-1], 1)}%, mean {np.abs(errors[-1]).mean():.1f}%; "
                f"corrected uptake from 13 mm {np.abs(uptake / SPHERE_UPTAKE - 1).mean():.1%}"
            )
    print(f"All: {np.abs(errors).mean():.1f}%; {interval_line(held)}")


def _painted_scan(scan, fwhm_mm, count, rng):
    """A copy with lesions in quiet tissue, well apart; and each one's truth and uptake."""
    values, spacing_mm, lesions = scan.values.copy(), scan.grid.spacing_mm, []
    smooth, window = filtered(scan, 10).values, np.round(50 / spacing_mm).astype(int)
    level = np.median(smooth[smooth > smooth.mean()]) / (1 if scan.is_suv else 0.7)
    unit = 1 if scan.is_suv else level
    free = (ndimage.maximum_filter(smooth, window) < 3 * unit) & (smooth > 0.35 * unit)
    free[: window[0]] = free[-window[0] :] = False
    while len(lesions) < count and free.any():
        centre, uptake = rng.choice(np.argwhere(free)), rng.uniform(5, 14) * unit
        lesion = paint_lesion(
            values,
            spacing_mm,
            centre + rng.uniform(-0.5, 0.5, 3),
            rng.uniform(14, 36),
            uptake,
            rng,
            fwhm_mm,
        )
        free[grow_region(lesion.region, 25 / spacing_mm, free.shape)] = False
        lesions.append((scan.grid.to_lps(centre), lesion, uptake))
    return replace(scan, values=values, is_suv=True, dicom=None), lesions


def painted(args):
    """Lesions of 14 to 36 mm and SUV 5 to 14, which other code blurs and paints into real scans."""
    scans = {"lung": read_scan(args.data / LUNG), "breast": read_scan(args.data / BREAST)}
    everything = []
    for name, real in scans.items():
        for fwhm_mm, filter_mm in ((5.5, 0), (7, 0), (8.5, 0), (7, 6)):
            rng, rows = np.random.default_rng([UNSEEN_SEED, int(2 * fwhm_mm), filter_mm]), []
            scan, lesions = _painted_scan(real, fwhm_mm, args.cases // 10, rng)
            scan = filtered(scan, filter_mm) if filter_mm else scan
            for click, lesion, uptake in lesions:
                result = estimate(scan, at=[click], model=args.model)
                (found,), true_ml = (
                    measure_lesions(result),
                    lesion.fraction.sum() * scan.grid.voxel_ml,
                )
                shared = np.minimum(result.fraction[lesion.region], lesion.fraction).sum()
                dice = 2 * shared * scan.grid.voxel_ml / (found.mtv_ml + true_ml)
                tlg_error = found.tlg_corrected_g / (uptake * true_ml) - 1
                rows.append((dice, found.mtv_ml / true_ml - 1, tlg_error, *holds(result, true_ml)))
            told = f"{name}, blur {fwhm_mm}, filter {filter_mm}, reads {result.resolution_mm} mm"
            print(f"{told}: {_painted_line(rows)}")
            everything += rows
    print(f"All: {_painted_line(everything)}")


def _painted_line(rows):
    dice, volume, tlg, *_ = np.array(rows).T
    return (
        f"n={len(rows)}, Dice {dice.mean():.3f}, volume error {np.abs(volume).mean():.1%} (bias "
        f"{volume.mean():+.1%}), corrected TLG error {np.abs(tlg).mean():.1%} (bias "
        f"{tlg.mean():+.1%}); {interval_line([row[3:] for row in rows])}"
    )


def lung(args):
    """The clicked tumor; other clicks in it; its lower part refused; and smoothed."""
    scan = read_scan(args.data / LUNG)
    labels = args.data / "lung-acrin-042/aimi_ai_lung1_tumor2.nii.gz"
    pieces = ndimage.label(read_delineation(labels, scan.grid, structure="2") > 0.5)[0]
    upper, lower = (
        tuple(scan.grid.to_index(p).round().astype(int)) for p in (LUNG_CLICK, LUNG_LOWER_PART)
    )
    for name, image, not_at in (
        ("Click", scan, []),
        ("Lower part refused", scan, [LUNG_LOWER_PART]),
        ("Smoothed by 6 mm", filtered(scan, 6), []),
    ):
        result = estimate(image, at=[LUNG_CLICK], not_at=not_at, model=args.model)
        (found,) = (each for each in measure_lesions(result) if each.included)
        dice = fuzzy_overlap(result.fraction, pieces == pieces[upper]).dsc
        print(
            f"{name}: reads {result.resolution_mm} mm; Dice {dice:.3f}; {found.mtv_ml:.1f} ml "
            f"({found.mtv_low_ml:.1f} to {found.mtv_high_ml:.1f}); "
            f"fraction {result.fraction[lower]:.2f} in the lower part; {result.lesions[0].flags}"
        )
    clicked = estimate(scan, at=[LUNG_CLICK], model=args.model).fraction
    ratios, seconds = [], []
    for point in scan.grid.to_lps(np.random.default_rng(0).choice(np.argwhere(clicked > 0.5), 10)):
        start = time.perf_counter()
        ratios.append(estimate(scan, at=[point], model=args.model).fraction.sum() / clicked.sum())
        seconds.append(time.perf_counter() - start)
    print(
        f"10 other clicks: MTV ratio {min(ratios):.3f} to {max(ratios):.3f}, "
        f"median {np.median(seconds):.2f} s"
    )


def organs(args):
    """Clicks in the normal liver of the lung scan, as it is and smoothed."""
    scan = read_scan(args.data / LUNG)
    for name, image in (("as it is", scan), ("smoothed by 6 mm", filtered(scan, 6))):
        included, seconds = [], []
        for point in np.random.default_rng(0).uniform(*LIVER_BOX, (args.cases // 6, 3)):
            start = time.perf_counter()
            included.append(bool(estimate(image, at=[point], model=args.model).included))
            seconds.append(time.perf_counter() - start)
        print(
            f"{name}: {sum(included)} of {len(included)} give a lesion; worst {max(seconds):.2f} s"
        )


def sarcoma(args):
    """A box 10 mm around each reader's contour, and a click at its deepest point."""
    boxed, clicked, refused = [], [], 0
    for case in find_cases(args.data / "sarcoma"):
        scan, readers = case.read()
        (truth,) = readers.values()
        region = bounding_region(truth > 0.5)
        corners = scan.grid.to_lps([[a.start for a in region], [a.stop - 1 for a in region]])
        box = [*(corners.min(0) - 10), *(corners.max(0) + 10)]
        boxed.append(fuzzy_overlap(estimate(scan, box=box, model=args.model).fraction, truth).dsc)
        result = estimate(scan, at=[deepest(truth, scan.grid)], model=args.model)
        clicked.append(fuzzy_overlap(result.fraction, truth).dsc)
        refused += any("mild and even" in warning for warning in result.warnings)
    print(f"Box: all {mean(boxed)}; never a background {mean(boxed[1::2])}")
    print(f"Click: {mean(clicked)}; {refused} taken for an organ")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (simulated, phantom, painted, lung, organs, sarcoma)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--model", default="default")
    parser.add_argument("--cases", type=int, default=150)
    arguments = parser.parse_args()
    for chosen in arguments.parts:
        print(f"\n{chosen}: {parts[chosen].__doc__}", flush=True)
        parts[chosen](arguments)
