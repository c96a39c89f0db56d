import os
import shutil

import numpy as np
import pytest

from pet_tfa.cohort import find_cases
from pet_tfa.errors import InputError
from support.cohorts import (
    GRID,
    layout,
    sphere,
    write_contours,
    write_image,
    write_mask,
    write_scan,
    write_series,
)
from support.dicom_builders import pet_slices, write_slices
from support.estimates import centred_grid


@pytest.mark.parametrize(
    "expected",
    [
        {"a": ["a.nii.gz"], "b": ["b.nrrd"], "c": ["c.mha"]},
        {"p1": ["p1.nii", "p1_mask.nii"], "p10": ["p10.nii", "p10-seg.nii"], "p2": ["p2.nii"]},
        {"p1_pet": ["p1_pet.nii", "p1_mask_anna.nii", "p1_mask_ben.nii"], "p2_pet": ["p2_pet.nii"]},
        {"p1": ["p1/pet.nii", "p1/gtv.nii"], "p2": ["p2/pet.nii", "p2/tumor.nii"]},
        {
            "p1_0000": ["imagesTr/p1_0000.nii", "labelsTr/p1.nii"],
            "p2_0000": ["imagesTr/p2_0000.nii"],
        },
        {"p1_baseline": ["p1/baseline.nii", "p1/anna_mask.nii"], "p2_late": ["p2/late.nii"]},
        {"case-00000": ["case-00000/image.nii.gz", "case-00000/fraction.nii.gz"]},
    ],
)
def test_common_layouts_pair_each_scan_with_its_delineations(tmp_path, expected):
    for scan, *references in expected.values():
        write_scan(tmp_path / scan)
        for reference in references:
            write_image(tmp_path / reference, sphere())
    assert layout(tmp_path) == expected


def test_a_label_map_is_known_by_its_voxels_whatever_its_name(tmp_path):
    write_scan(tmp_path / "lung_tumor_1.nii")
    write_mask(tmp_path / "lung_tumor_1_anna.nii")
    assert layout(tmp_path) == {"lung_tumor_1": ["lung_tumor_1.nii", "lung_tumor_1_anna.nii"]}


def test_what_is_passed_over_is_noted_and_never_given_to_another_patient(tmp_path):
    write_scan(tmp_path / "pt1_pet.nii")
    write_scan(tmp_path / "pt1_ct.nii")
    write_mask(tmp_path / "pt2_mask.nii")
    notes = []
    assert layout(tmp_path, note=notes.append) == {"pt1_pet": ["pt1_pet.nii"]}
    assert [note.split(":")[0] for note in notes] == [
        "Left out pt1_ct.nii",
        "Left out pt2_mask.nii",
    ]


def test_a_study_gives_its_corrected_pet_with_the_contours_of_its_frame(tmp_path):
    for folder, frame in (("one", "1.2.1"), ("two", "1.2.2")):
        common = {"PatientID": folder, "FrameOfReferenceUID": frame}
        write_series(tmp_path / folder / "PET_AC", **common)
        write_series(tmp_path / folder / "PET_NAC", CorrectedImage=["DECY"], **common)
        write_series(tmp_path / folder / "CT", Modality="CT", **common)
    write_contours(tmp_path / "planning" / "a.dcm", "1.2.2")
    assert layout(tmp_path) == {"one": ["one/PET_AC"], "two": ["two/PET_AC", "planning/a.dcm"]}


def test_two_reconstructions_in_one_folder_are_two_cases_of_one_patient(tmp_path):
    for number in (3, 4):
        for file in write_series(tmp_path / "new", 3 * number, SeriesNumber=number).iterdir():
            (tmp_path / "p1").mkdir(exist_ok=True)
            file.rename(tmp_path / "p1" / f"{number}-{file.stem}")
    small, large = find_cases(tmp_path)
    assert (small.name, large.name) == ("p1_series-3", "p1_series-4")
    assert small.patient == large.patient == "p1"
    assert small.read()[0].values.sum() < large.read()[0].values.sum()


def test_a_series_split_over_folders_is_one_case_and_so_is_a_copied_one(tmp_path):
    slices = pet_slices(1 + sphere(), GRID)
    write_slices(tmp_path / "split" / "p1" / "a", slices[:9])
    write_slices(tmp_path / "split" / "p1" / "b", slices[9:])
    assert layout(tmp_path / "split") == {"p1": ["p1"]}
    shutil.copytree(write_slices(tmp_path / "copied" / "p1", slices), tmp_path / "copied" / "p2")
    assert layout(tmp_path / "copied") == {"p1": ["p1"]}


def test_a_converted_copy_is_no_second_case_but_another_scan_is(tmp_path):
    for patient in ("p1", "p2"):
        write_series(tmp_path / patient / "dicom", PatientID=patient)
    write_scan(tmp_path / "p1" / "suv.nii")
    other = centred_grid()
    write_image(tmp_path / "p2" / "suv.nii", np.ones(other.shape, np.float32), other)
    assert layout(tmp_path) == {
        "p1": ["p1/dicom"],
        "p2": ["p2/suv.nii"],
        "p2_series-3": ["p2/dicom"],
    }


def test_a_patient_without_a_readable_pet_does_not_vanish(tmp_path):
    write_series(tmp_path / "good")
    write_series(tmp_path / "only-ct", Modality="CT", PatientID="other")
    (tmp_path / "broken").mkdir()
    (tmp_path / "broken" / "1.dcm").write_bytes(b"not DICOM")
    (tmp_path / "empty.nii.gz").touch()
    assert set(layout(tmp_path)) == {"good", "only-ct", "broken", "empty"}


def test_visits_share_a_patient(tmp_path):
    for path in ("site/p1/before", "site/p1/after", "site/p2/before"):
        write_scan(tmp_path / path / "pet.nii")
    assert [case.patient for case in find_cases(tmp_path)] == ["p1", "p1", "p2"]


def test_earlier_results_and_hidden_files_are_not_cases(tmp_path):
    for name in ("pet.nii", "suv.nii.gz", "fraction.nii.gz", ".hidden.nii"):
        write_scan(tmp_path / "p1" / name)
    (tmp_path / "p1" / "result.json").touch()
    (tmp_path / "p1" / "lesions.csv").touch()
    write_scan(tmp_path / "out" / "p1" / "suv.nii.gz")
    assert layout(tmp_path, exclude=tmp_path / "out") == {"p1": ["p1/pet.nii"]}


@pytest.mark.skipif(os.name == "nt", reason="links need privileges on Windows")
def test_links_are_followed_but_not_in_circles(tmp_path):
    write_scan(tmp_path / "store" / "pet.nii")
    (tmp_path / "cohort").mkdir()
    (tmp_path / "cohort" / "p1").symlink_to(tmp_path / "store")
    (tmp_path / "cohort" / "again").symlink_to(tmp_path / "cohort")
    assert layout(tmp_path / "cohort") == {"p1": ["p1/pet.nii"]}


def test_an_empty_or_missing_cohort_is_refused(tmp_path):
    with pytest.raises(InputError, match="no PET scan"):
        find_cases(tmp_path)
    with pytest.raises(InputError, match="no folder or file"):
        find_cases(tmp_path / "missing")


def test_each_sarcoma_patient_is_one_case_with_one_reader(shared_data):
    cases = find_cases(shared_data / "sarcoma")
    folders = sorted(path.name for path in (shared_data / "sarcoma").glob("STS_*"))
    assert [case.name for case in cases] == [case.patient for case in cases] == folders
    assert {(case.scan.name, *case.references) for case in cases} == {
        ("PET_image.nii.gz", "PET_mask")
    }


def test_the_lung_study_is_one_case_of_corrected_dicom(shared_data):
    assert layout(shared_data / "lung-acrin-042") == {
        "lung-acrin-042": ["PET_AC", "aimi_ai_seg.dcm"]
    }


def test_reference_objects_that_share_a_frame_keep_their_own_contours(shared_data):
    cases = layout(shared_data / "suv-reference")
    assert set(cases) == {path.name for path in (shared_data / "suv-reference").glob("DRO_?_?")}
    for name, files in cases.items():
        assert files == [f"{name}/PT", f"{name}/RS/RS_{name.lower()}.dcm"]
