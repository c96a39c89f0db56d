"""Counts that were taken later than the time to which their values are corrected.

The injection is at 10:00 throughout, and stored values follow from the law of decay.
"""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest
import SimpleITK as sitk

from pet_tfa.reading import SuvOverrides, read_scan
from support.dicom_builders import HALF_LIFE_S, enhanced_pet, item, pet_slices, write_slices
from support.small_scan import GRID, SUV

INJECTION = datetime(2025, 1, 1, 10)


def clock(minutes, layout="%H%M%S"):
    return f"{INJECTION + timedelta(minutes=minutes):{layout}}"


def per_suv(minutes):
    return 5000 * 0.5 ** (60 * minutes / HALF_LIFE_S)


def factor(wait_min, frame_min):
    """One over the frame's mean activity, by numerical integration."""
    seconds = 60 * np.linspace(wait_min, wait_min + frame_min, 2001)
    return round(1 / np.mean(0.5 ** (seconds / HALF_LIFE_S)), 5)


def window(start_min, counts_min, **elements):
    """A frame of 10 minutes."""
    timing = {
        "SeriesTime": clock(start_min),
        "AcquisitionTime": clock(counts_min),
        "ActualFrameDuration": 600_000,
        "FrameReferenceTime": round(60_000 * (counts_min - start_min + 4.97)),
        "DecayFactor": factor(counts_min - start_min, 10),
    }
    return pet_slices(SUV, GRID, units_per_suv=per_suv(start_min), **timing | elements)


def read(folder, slices, **given):
    return read_scan(write_slices(folder, slices), overrides=SuvOverrides(**given))


def assert_read(scan, uptake_min):
    assert scan.is_suv, scan.units_note
    np.testing.assert_allclose(scan.values, SUV, rtol=2e-3)
    assert scan.uptake_time_s == pytest.approx(60 * uptake_min, abs=5)


@pytest.mark.parametrize("start_min", [-2, 0, 0.5, 30])
@pytest.mark.parametrize(
    "elements",
    [{}, {"FrameReferenceTime": None}, {"DecayFactor": None}, {"Manufacturer": "UIH"}],
    ids=str,
)
def test_a_late_window_has_its_own_uptake_time_and_no_warning(tmp_path, start_min, elements):
    scan = read(tmp_path, window(start_min, 55, **elements))
    assert_read(scan, 55)
    assert scan.warnings == ()


@pytest.mark.parametrize(
    "elements",
    [{"Manufacturer": "GE", "FrameReferenceTime": 3_300_000}, {"Manufacturer": "Philips"}],
    ids=str,
)
def test_a_late_frame_may_bear_the_time_of_the_scans_start(tmp_path, elements):
    scan = read(tmp_path, window(0, 55, AcquisitionTime=clock(0), **elements))
    assert_read(scan, 55)
    assert scan.warnings == ()


def test_an_enhanced_late_window_is_read_likewise(tmp_path):
    scan = read(tmp_path, [enhanced_pet(window(1, 70), DecayCorrectionDateTime="20250101100100")])
    assert_read(scan, 70)
    assert scan.warnings == ()


@pytest.mark.parametrize(
    "elements",
    [
        {"SeriesTime": clock(75)},
        {"SeriesTime": clock(75), "FrameReferenceTime": None},
        {"SeriesTime": clock(200), "FrameReferenceTime": None},
        {"SeriesTime": clock(40)},
    ],
    ids=str,
)
def test_the_decay_factor_outvotes_a_rewritten_series_time(tmp_path, elements):
    scan = read(tmp_path, window(60, 75, **elements))
    assert_read(scan, 75)
    assert "DecayFactor" in scan.warnings[0]


def test_a_decay_factor_that_stands_alone_against_the_other_times_is_named(tmp_path):
    scan = read(tmp_path, window(60, 60, DecayFactor=factor(20, 10)))
    assert_read(scan, 60)
    assert "DecayFactor (0054,1321) gives 10:40" in scan.warnings[0]


def test_a_supplied_start_moves_the_window_and_the_windows_own_time_is_warned_of(tmp_path):
    scan = read(tmp_path, window(1, 55), injection_time="14:00", scan_time="14:01")
    assert_read(scan, 55)
    assert scan.warnings == ()
    scan = read(tmp_path, window(1, 55), scan_time="10:55")
    assert scan.uptake_time_s == 55 * 60 and "corrected to 10:01:00" in scan.warnings[0]


def converted(folder, start_min, **entries):
    common = {
        "Modality": "PT",
        "Manufacturer": "Siemens",
        "Units": "BQML",
        "RadionuclideTotalDose": 350e6,
        "RadionuclideHalfLife": HALF_LIFE_S,
        "PatientWeight": 70,
        "RadiopharmaceuticalStartTime": "10:00:00",
        "DecayCorrection": "START",
        "FrameTimesStart": [0],
    }
    sitk.WriteImage(GRID.to_image(SUV * np.float32(per_suv(start_min))), str(folder / "a.nii"))
    (folder / "a.json").write_text(json.dumps(common | entries))
    return read_scan(folder / "a.nii")


def of_slice(start_min, counts_min, frame_min):
    """What dcm2niix writes from the one slice that it looks at."""
    return {
        "AcquisitionTime": clock(counts_min, "%H:%M:%S.%f"),
        "TimeZero": clock(counts_min, "%H:%M:%S"),
        "FrameDuration": [60 * frame_min],
        "DecayFactor": [factor(counts_min - start_min, frame_min)],
    }


BIDS_ZEROS = {"ScanStart": 0, "ImageDecayCorrected": True, "ImageDecayCorrectionTime": 0}


@pytest.mark.parametrize("more", [{}, BIDS_ZEROS], ids=["plain", "bids"])
@pytest.mark.parametrize(("times", "uptake_min"), [((58, 70, 2), 58), ((0.3, 50, 20), 50)])
def test_a_sidecars_decay_factor_leads_back_from_a_last_bed_or_a_late_window(
    tmp_path, times, uptake_min, more
):
    scan = converted(tmp_path, times[0], **of_slice(*times), **more)
    assert_read(scan, uptake_min)
    assert "DecayFactor" in scan.warnings[0]


@pytest.mark.parametrize("maker", ["Siemens", "GE"])
@pytest.mark.parametrize("more", [{}, {"ScanStart": 0}, BIDS_ZEROS], ids=str)
def test_a_sidecars_series_time_is_taken_where_the_factor_bears_it_out(tmp_path, maker, more):
    entries = of_slice(58, 70, 2) | {"SeriesTime": "10:58:00", "Manufacturer": maker}
    assert_read(converted(tmp_path, 58, **entries, **more), 58)


def test_ges_one_time_for_all_beds_is_kept_with_a_warning(tmp_path):
    entries = of_slice(60, 60, 3) | {"Manufacturer": "GE", "DecayFactor": [factor(15, 3)]}
    scan = converted(tmp_path, 60, **entries)
    assert_read(scan, 60)
    assert "DecayFactor gives 10:45" in scan.warnings[0]


@pytest.mark.parametrize(
    "entries",
    [
        {"InjectionStart": -30},
        {"InjectionStart": -30, "AcquisitionTime": "10:50:30", "SeriesTime": "10:00:30"},
        {"InjectionStart": -30, "DecayCorrectionFactor": [factor(50, 20)], **BIDS_ZEROS},
    ],
    ids=str,
)
def test_a_bids_frame_counts_from_time_zero(tmp_path, entries):
    frame = {"TimeZero": "10:00:30", "FrameTimesStart": [3000], "FrameDuration": [1200]}
    scan = converted(tmp_path, 0.5, **frame | {"ScanStart": 0} | entries)
    assert_read(scan, 50.5)
    assert scan.warnings == ()


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ({"SeriesTime": "10:45:00", "TimeZero": "11:00:00", "ScanStart": 0}, "disagrees"),
        ({"SeriesTime": "12:00", "TimeZero": "11:00", "AcquisitionTime": "11:10"}, "SeriesTime"),
        ({**of_slice(30, 70, 10), "SeriesTime": "10:30:00"}, "late window"),
    ],
    ids=str,
)
def test_times_that_a_sidecar_leaves_open_are_warned_of(tmp_path, entries, words):
    assert any(words in warning for warning in converted(tmp_path, 60, **entries).warnings)


def test_a_sidecars_beds_may_run_past_midnight(tmp_path):
    entries = of_slice(835, 845, 2) | {"SeriesTime": "23:55:00"}
    assert_read(converted(tmp_path, 60, **entries, RadiopharmaceuticalStartTime="22:55:00"), 60)


@pytest.mark.parametrize(
    ("elements", "nuclide"),
    [
        ({}, "F-18"),
        ({"RadionuclideHalfLife": 4057.7, "Radiopharmaceutical": "PSMA"}, "Ga-68"),
        (
            {"RadionuclideHalfLife": None, "RadionuclideCodeSequence": [item(CodeValue="C-105A1")]},
            "C-11",
        ),
        ({"RadionuclideHalfLife": None, "Radiopharmaceutical": "64Cu-DOTATATE"}, "Cu-64"),
        ({"RadionuclideHalfLife": None, "Radiopharmaceutical": "PSMA"}, None),
    ],
)
def test_the_nuclide_is_named(tmp_path, elements, nuclide):
    assert read(tmp_path, pet_slices(SUV, GRID, **elements)).nuclide == nuclide
