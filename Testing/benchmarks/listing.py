"""CPU time to list the cases of a folder tree, by layout and number of cases.

    python Testing/benchmarks/listing.py [CASES ...]

The scans are tiny, so that the time is that of the rules and not of reading voxels.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from pet_tfa import Grid, find_cases
from support.cohorts import write_image
from support.dicom_builders import edit, pet_slices, structure_set, write_dicom

GRID = Grid.axial((2, 4, 4), 4)
SUV = np.linspace(1, 9, 32, dtype=np.float32).reshape(GRID.shape)
MASK = (SUV > 6).astype(np.uint8)
SLICES, CONTOURS = pet_slices(SUV, GRID), structure_set({"GTV": []})


def flat(root, n):
    write_image(root / f"p{n}.nii.gz", SUV, GRID)
    write_image(root / f"p{n}_mask.nii.gz", MASK, GRID)


def nnunet(root, n):
    write_image(root / f"imagesTr/p{n}_0000.nii.gz", 0 * SUV - 1000, GRID)
    write_image(root / f"imagesTr/p{n}_0001.nii.gz", SUV + n, GRID)
    write_image(root / f"labelsTr/p{n}.nii.gz", MASK, GRID)
    (root / "dataset.json").write_text(json.dumps({"channel_names": {"0": "CT", "1": "SUV"}}))


def per_structure(root, n):
    write_image(root / f"p{n}/image.nii.gz", SUV + n / 1000, GRID)
    for name in ("GTV", "BODY", "Cord"):
        write_image(root / f"p{n}/mask_{name}.nii.gz", MASK, GRID)


def bids(root, n):
    write_image(root / f"sub-{n}/pet/sub-{n}_pet.nii.gz", SUV + n, GRID)
    write_image(root / f"derivatives/a/sub-{n}/sub-{n}_desc-tumor_mask.nii.gz", MASK, GRID)


def _study(prefix, n):
    for index, image in enumerate(SLICES):
        edit(image, PatientID=str(n), SeriesInstanceUID=f"1.2.{n}", FrameOfReferenceUID="1.2.3")
        write_dicom(f"{prefix}{index}.dcm", image)
    edit(CONTOURS, PatientID=str(n))
    write_dicom(f"{prefix}rs.dcm", CONTOURS)


def dicom_in_one_frame(root, n):
    _study(f"{root}/p{n}/", n)


def dicom_in_one_folder(root, n):
    _study(f"{root}/{n}-", n)


def dicom_with_a_backup(root, n):
    _study(f"{root}/p{n}/", n)
    _study(f"{root}/backup/p{n}/", n)


LAYOUTS = (
    *(flat, nnunet, per_structure, bids),
    *(dicom_in_one_frame, dicom_in_one_folder, dicom_with_a_backup),
)


def main(counts):
    print("layout", *(f"{count} cases" for count in counts), sep=" | ")
    for write in LAYOUTS:
        seconds = []
        with tempfile.TemporaryDirectory() as folder:
            for written, count in zip([0, *counts], counts, strict=False):
                for number in range(written, count):
                    write(Path(folder), number)
                start = time.process_time()
                cases = find_cases(folder)
                seconds.append(time.process_time() - start)
                assert [len(case.references) for case in cases] == [1] * count
        print(write.__name__, *(f"{s:.2f} s" for s in seconds), sep=" | ", flush=True)


if __name__ == "__main__":
    main(sorted(map(int, sys.argv[1:])) or [500, 1000, 5000])
