"""Small cohorts of hot spheres on disk, and ways to run the commands on them."""

import csv
import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from support.dicom_builders import edit, structure_set, write_dicom, write_pet_series
from support.estimates import ball, centred_grid

ROOT = Path(__file__).resolve().parents[2]
GRID = centred_grid(shape=(20, 24, 24), spacing_mm=(3.0, 3.0, 3.0))
CENTRE = (-4.5, -1.5, 1.5)
CLICK = "-4.5,-1.5,1.5"
THRESHOLD = ("--method", "50-percent")


@cache
def sphere(radius_mm=12):
    return ball(GRID, CENTRE, radius_mm)


def write_image(path, array, grid=GRID):
    path.parent.mkdir(parents=True, exist_ok=True)
    sitk.WriteImage(grid.to_image(array), str(path))
    return path


def read_image(path):
    return sitk.GetArrayFromImage(sitk.ReadImage(str(path)))


def write_scan(path, radius_mm=12):
    """A sphere of SUV 10 on a background of 1."""
    return write_image(path, 1 + 9 * sphere(radius_mm))


def write_mask(path, radius_mm=12):
    return write_image(path, (sphere(radius_mm) >= 0.5).astype(np.uint8))


def write_series(folder, radius_mm=12, **elements):
    return write_pet_series(folder, 1 + 9 * sphere(radius_mm), GRID, **elements)


def write_contours(path, frame_of_reference, names=("GTV",), **elements):
    """For each name, a block of 18 x 18 x 9 mm inside the sphere."""
    x, y, z = CENTRE
    corners = [(-9, -9), (9, -9), (9, 9), (-9, 9)]
    block = [np.array([(x + dx, y + dy, z + dz) for dx, dy in corners]) for dz in (-3, 0, 3)]
    content = structure_set(dict.fromkeys(names, block), frame_of_reference)
    edit(content, **elements)
    return write_dicom(path, content)


def write_listing(folder, radii_mm=(9, 12, 15)):
    """A CSV of clicked spheres named r9, r12 and so on, each with its true fractions."""
    lines = ["scan,reference,at"]
    for radius in radii_mm:
        write_scan(folder / f"r{radius}.nii.gz", radius)
        write_image(folder / f"r{radius}_truth.nii.gz", sphere(radius))
        lines.append(f'r{radius}.nii.gz,r{radius}_truth.nii.gz,"{CLICK}"')
    (folder / "list.csv").write_text("\n".join(lines) + "\n")
    return folder / "list.csv"


def layout(root, **options):
    """Each case's scan and delineations, relative to the cohort."""
    from pet_tfa.cohort import find_cases

    return {
        case.name: [p.relative_to(root).as_posix() for p in (case.scan, *case.references.values())]
        for case in find_cases(root, **options)
    }


def read_rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def contents(folder):
    """The bytes of every file below a folder."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def child_environment():
    folders = [str(ROOT / name) for name in ("TFASegmentation", "TFASimulator", "Testing")]
    return {**os.environ, "PYTHONPATH": os.pathsep.join(folders)}


def start_python(*arguments):
    return subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        env=child_environment(),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def tfa(*arguments):
    """Run the command in this process and return its exit code."""
    from pet_tfa.cli import main

    return main([str(argument) for argument in arguments])
