"""Time the whole command on the CPU: by size, by lesions, and beside another checkout or network.

    python Testing/benchmarks/speed.py [--quick] [--against CHECKOUT] [--scan SCAN]... [--json FILE]

Run it on an idle machine. The scans are one simulated body, resampled to each size.
"""

import argparse
import json
import os
import platform
import statistics
import sys
import tempfile
from functools import partial
from importlib import metadata
from pathlib import Path

import numpy as np
import SimpleITK as sitk
import torch
from scipy import ndimage
from speed_command import whole_command
from speed_rivals import plain_network, seconds, sliding_unet

import pet_tfa
from pet_tfa.cli.parsing import numbers, positive_integer
from pet_tfa.grid import Grid
from pet_tfa_sim.case import simulate_case
from pet_tfa_sim.recipe import Recipe

HERE = Path(__file__).resolve().parents[2]
BODY = Recipe(seed=7, scanner="biograph-40", extent="body", tumors=(3, 3), diameter_mm=(20, 50))
CLINICAL_SPACING_MM = (3.27, 4.07, 4.07)
TOTAL_BODY_SPACING_MM = (1.65, 1.65, 1.65)
LESION_COUNTS = (9, 90)
LESIONS_APART_MM = 40
MASS_ML = 500
BLUR_SIGMA_MM = 3.0


def resampled(case, size, spacing_mm):
    """Centre the body on a grid. Air gets faint noise, as in real scans, where it slows gzip."""
    shape = tuple(map(int, size[::-1]))
    middle = case.grid.to_lps((np.array(case.grid.shape) - 1) / 2)
    grid = Grid.axial(shape, spacing_mm, middle - ((np.array(shape) - 1) / 2 * spacing_mm)[::-1])
    target = grid.to_image(np.zeros(shape, np.uint8))
    image = sitk.Resample(case.grid.to_image(case.image.astype(np.float32)), target)
    values = sitk.GetArrayFromImage(image)
    values += 0.002 * np.random.default_rng(0).random(shape, np.float32)
    return values, grid


def with_lesions(values, grid, count):
    """Blurred spheres of 12 to 26 mm and SUV 5 to 14, anywhere in plain tissue."""
    rng, added, centres = np.random.default_rng(count), np.zeros_like(values), []
    tissue = np.argwhere((values > 0.5) & (values < 2.5))
    for voxel in tissue[rng.permutation(len(tissue))]:
        centre = voxel * grid.spacing_mm
        if all(np.linalg.norm(centre - other) > LESIONS_APART_MM for other in centres):
            centres.append(centre)
            near = tuple(
                slice(max(i - 5, 0), min(i + 6, n)) for i, n in zip(voxel, grid.shape, strict=True)
            )
            distances = np.linalg.norm(
                np.moveaxis(np.mgrid[near], 0, -1) * grid.spacing_mm - centre, axis=-1
            )
            added[near] += rng.uniform(4, 13) * (distances < rng.uniform(6, 13))
        if len(centres) == count:
            return values + ndimage.gaussian_filter(added, BLUR_SIGMA_MM / grid.spacing_mm), grid
    sys.exit(f"A scan of this size has no room for {count} lesions.")


def with_mass(values, grid):
    """One lobed mass with an uneven uptake of about SUV 8, where there is most plain tissue."""
    plain = ndimage.uniform_filter(
        np.float32((values > 0.5) & (values < 2.5)), 100 / grid.spacing_mm
    )
    centre = np.unravel_index(plain.argmax(), grid.shape)
    offsets = np.moveaxis(np.indices(grid.shape), 0, -1) - centre
    noise = np.random.default_rng(MASS_ML).standard_normal((2, *grid.shape), np.float32)
    lobes, uptake = (ndimage.gaussian_filter(each, 10 / grid.spacing_mm) for each in noise)
    reach_mm = np.linalg.norm(offsets * grid.spacing_mm, axis=-1) + 5 * lobes / lobes.std()
    inside = reach_mm < np.quantile(reach_mm, min(MASS_ML / grid.voxel_ml / values.size, 1))
    added = inside * np.exp(0.4 * uptake / uptake.std()) * np.float32(7)
    return values + ndimage.gaussian_filter(added, BLUR_SIGMA_MM / grid.spacing_mm), grid


def saved(values, grid, path):
    sitk.WriteImage(grid.to_image(values), str(path))
    return path


def warm_clicks(scan, case, repeats):
    """A click in each true tumor that the scan holds, with the scan and the model in memory."""
    labels, count = ndimage.label(case.fraction > 0.5)
    hottest = ndimage.maximum_position(case.image, labels, range(1, count + 1))
    points = case.grid.to_lps(hottest)
    indices = scan.grid.to_index(points)
    points = points[((indices > 0) & (indices < np.array(scan.grid.shape) - 1)).all(axis=1)]
    if not len(points):
        sys.exit("No tumor lies within a scan of this size.")
    clicks = [partial(pet_tfa.estimate, scan, at=[point], device="cpu") for point in points]
    clicks[0]()
    times = [statistics.median(seconds(click) for _ in range(repeats)) for click in clicks]
    return {
        "seconds": statistics.median(times),
        "slowest_seconds": max(times),
        "tumors": len(times),
    }


def measure(args, folder):
    """Each row's title, its figures, and the title of the row that it is compared with."""
    case, usual = simulate_case(BODY, 0), f"Whole `tfa estimate`, {name_of(args.size)}"
    image = resampled(case, args.size, CLINICAL_SPACING_MM)
    path = saved(*image, folder / "usual.nii.gz")
    scans = {usual: path} | {f"Whole `tfa estimate`, {scan.name}": scan for scan in args.scan}
    for count in LESION_COUNTS:
        scan = saved(*with_lesions(*image, count), folder / f"{count}-lesions.nii.gz")
        scans[f"With {count} more lesions"] = scan
    scans[f"With a mass of {MASS_ML} ml"] = saved(*with_mass(*image), folder / "mass.nii.gz")
    for title, scan in scans.items():
        ours, *theirs = whole_command(scan, [HERE, *args.against], args.repeats)
        yield title, ours, title
        for checkout, figures in zip(args.against, theirs, strict=True):
            yield f"{title}, by {checkout.name}", figures, title
    if args.quick:
        return
    large = saved(*resampled(case, args.large_size, TOTAL_BODY_SPACING_MM), folder / "large.nii.gz")
    [figures] = whole_command(large, [HERE], args.repeats)
    yield f"Whole `tfa estimate`, {name_of(args.large_size)}", figures, usual
    click = warm_clicks(pet_tfa.read_scan(path), case, args.repeats)
    yield f"Warm click, median of {click['tumors']} tumors", click, usual
    yield "Warm click, slowest", {"seconds": click["slowest_seconds"]}, usual
    yield "The paper's network alone on every slice", plain_network(image[0]), usual
    unet = sliding_unet(image[0].shape, args.window)
    yield f"nnU-Net-sized U-net: untrained, 1 of {unet['windows']} windows, scaled", unet, usual


def name_of(size):
    return "x".join(f"{n:g}" for n in size)


def table_row(title, row, base):
    spread = "{:.2f} to {:.2f}".format(*row["range_seconds"]) if "range_seconds" in row else ""
    peak = f"{row['peak_gb']:.2f}" if "peak_gb" in row else ""
    lesions = f"{row['included']} of {row['listed']}" if "listed" in row else ""
    ratio = row["seconds"] / base["seconds"]
    return f"| {title} | {row['seconds']:.2f} | {spread} | {ratio:.2f} | {peak} | {lesions} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--size", type=numbers(3), default=(200, 200, 300), metavar="X,Y,Z")
    parser.add_argument("--large-size", type=numbers(3), default=(440, 440, 640), metavar="X,Y,Z")
    parser.add_argument("--window", type=int, choices=(64, 96, 128), default=128)
    parser.add_argument("--repeats", type=positive_integer, default=3, help="the median is kept")
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write the figures here")
    parser.add_argument("--quick", action="store_true", help="only the usual size")
    repeatable = {"type": Path, "action": "append", "default": []}
    parser.add_argument("--against", **repeatable, metavar="CHECKOUT", help="time this one too")
    parser.add_argument("--scan", **repeatable, help="time a scan of your own too")
    args = parser.parse_args()
    machine = f"{platform.machine()}, {os.cpu_count()} cores, torch {torch.__version__}"
    machine += f", ONNX Runtime {metadata.version('onnxruntime')}"
    print(f"{machine} on {torch.get_num_threads()} threads\n")
    print("| What | Seconds | Range | Ratio | Peak GB | Lesions included |\n" + "|---" * 6 + "|")
    rows = {}
    with tempfile.TemporaryDirectory() as folder:
        for title, figures, base in measure(args, Path(folder)):
            rows[title] = figures
            print(table_row(title, figures, rows[base]), flush=True)
    if args.json:
        args.json.write_text(json.dumps({"machine": machine, "rows": rows}, indent=2) + "\n")


if __name__ == "__main__":
    main()
