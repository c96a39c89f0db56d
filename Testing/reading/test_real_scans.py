import shutil
import subprocess

import numpy as np
import pydicom
import pytest
import SimpleITK as sitk

from pet_tfa.reading import read_delineation, read_scan
from support.dicom_builders import edit, write_pet_series, write_slices
from support.small_scan import assert_same_in_space, stored_as

REFERENCE_CASES = [
    "0_0",
    "1_0",
    "2_0",
    "2_1",
    "2_3",
    "2_4",
    "2_5",
    "3_0",
    "3_1",
    "3_2",
    "3_4",
    "4_0",
    "4_1",
    "5_0",
]
SARCOMAS = ["001", "002", "008", "019", "022", "035", "037", "044"]


def array(path):
    return sitk.GetArrayFromImage(sitk.ReadImage(str(path)))


def dice(a, b):
    return 2 * np.minimum(a, b).sum() / (a.sum() + b.sum())


@pytest.fixture(scope="module")
def lung(shared_data):
    return read_scan(shared_data / "lung-acrin-042" / "PET_AC")


@pytest.mark.parametrize("case", REFERENCE_CASES)
def test_each_ibsi_reference_object_is_right_to_two_decimals(shared_data, case):
    folder = shared_data / "suv-reference" / f"DRO_{case}"
    scan = read_scan(folder)
    inside = scan.values[read_delineation(folder / "mask" / "DRO_mask.nii.gz", scan.grid) == 1]
    expected = (0.189, 0.985, 3.977) if case == "2_3" else (0.2, 1, 4)
    assert scan.is_suv
    assert (inside.min(), np.median(inside), inside.max()) == pytest.approx(expected, abs=1e-3)


def test_the_lung_scan_has_its_published_suv(shared_data, lung):
    assert lung.is_suv and lung.warnings == ()
    published = array(shared_data / "lung-acrin-042" / "SUVbw.nii.gz")
    np.testing.assert_allclose(lung.values, published, rtol=1e-4)
    hottest = np.rint(lung.grid.to_index([-39.8, -25.8, -98.6])).astype(int)
    assert lung.values[tuple(hottest)] == pytest.approx(42.2, abs=0.05)


def test_the_corrected_lung_series_is_picked_from_the_mixed_folder(shared_data, lung):
    np.testing.assert_array_equal(read_scan(shared_data / "lung-acrin-042").values, lung.values)
    uncorrected = read_scan(shared_data / "lung-acrin-042" / "PET_NAC")
    assert not uncorrected.is_suv and "uncorrected" in uncorrected.warnings[0]


def test_the_lung_scan_shuffled_and_with_half_the_dose_has_twice_the_suv(
    shared_data, lung, tmp_path
):
    slices = [pydicom.dcmread(path) for path in (shared_data / "lung-acrin-042/PET_AC").iterdir()]
    slices = [slices[index] for index in np.random.default_rng(0).permutation(len(slices))]
    for number, dataset in enumerate(slices):
        edit(dataset, InstanceNumber=number, RadionuclideTotalDose=588802304 / 2)
    np.testing.assert_allclose(read_scan(write_slices(tmp_path, slices)).values, 2 * lung.values)


@pytest.mark.parametrize("orientation", ["RPI", "RAS", "LIP"], ids=["feet first", "RAS", "coronal"])
def test_the_lung_scan_is_the_same_however_it_is_stored(lung, tmp_path, orientation):
    write_pet_series(tmp_path, *stored_as(lung.values, lung.grid, orientation))
    assert_same_in_space(read_scan(tmp_path), lung.values, lung.grid)


def test_the_lung_seg_equals_its_label_map(shared_data, lung):
    folder = shared_data / "lung-acrin-042"
    tumor = read_delineation(folder / "aimi_ai_seg.dcm", lung.grid, structure="FDG-Avid Tumor")
    np.testing.assert_array_equal(tumor, array(folder / "aimi_ai_lung1_tumor2.nii.gz") == 2)


def test_the_phantom_reads_uninverted_and_without_suv(shared_data):
    scan = read_scan(shared_data / "nema-phantom")
    assert not scan.is_suv and "(0054,1001)" in scan.units_note
    for index in (20, 44):
        assert scan.values[index, 0, 0] < 0.01 * np.median(scan.values[index, 70:120, 70:120])


@pytest.mark.parametrize("patient", SARCOMAS)
def test_a_sarcoma_structure_set_matches_its_mask(shared_data, patient):
    folder = shared_data / "sarcoma" / f"STS_{patient}"
    scan = read_scan(folder / "dicom")
    frame = scan.dicom.headers[0].FrameOfReferenceUID
    fraction = read_delineation(folder / "dicom" / "mask", scan.grid, frame_of_reference=frame)
    mask = array(folder / "PET_mask.nii.gz")
    # The contours cut through voxels and the mask is binary, so like is compared with like.
    assert dice(fraction >= 0.5, mask) >= 0.97
    assert fraction.sum() == pytest.approx(mask.sum(), rel=0.02)


@pytest.mark.skipif(not shutil.which("plastimatch"), reason="plastimatch is not installed")
@pytest.mark.parametrize("patient", ["019", "035"])
def test_fractions_from_contours_agree_with_plastimatch(shared_data, patient, tmp_path):
    folder = shared_data / "sarcoma" / f"STS_{patient}"
    grid = read_scan(folder / "PET_image.nii.gz").grid
    fine = grid.refine((1, 8, 8))
    fixed, labels = tmp_path / "fine.mha", tmp_path / "labels.mha"
    sitk.WriteImage(fine.to_image(np.zeros(fine.shape, np.uint8)), str(fixed))
    contours = next((folder / "dicom" / "mask").iterdir())
    options = ["--input", contours, "--fixed", fixed, "--output-labelmap", labels]
    subprocess.run(["plastimatch", "convert", *options], check=True, capture_output=True)
    theirs = array(labels).reshape(-1, grid.shape[1], 8, grid.shape[2], 8).mean(axis=(2, 4))
    assert dice(read_delineation(contours, grid), theirs) > 0.985
