import numpy as np
import pytest
from pydicom import uid

from pet_tfa.errors import InputError
from pet_tfa.reading import SuvOverrides, read_scan
from support.dicom_builders import BQML_PER_SUV, pet_slices, write_pet_series, write_slices
from support.small_scan import GRID, SUV


def read(folder, overrides=None, **elements):
    return read_scan(write_pet_series(folder, SUV, GRID, **elements), overrides=overrides)


def assert_suv(scan, factor=1):
    assert scan.is_suv, scan.units_note
    np.testing.assert_allclose(scan.values, factor * SUV, rtol=3e-4)


def test_activity_with_a_slope_for_each_slice_becomes_suv(tmp_path):
    scan = read(tmp_path)
    assert_suv(scan)
    assert scan.values.dtype == np.float32
    assert scan.warnings == ()


def test_halving_the_dose_doubles_suv(tmp_path):
    assert_suv(read(tmp_path, RadionuclideTotalDose=175e6), 2)


# Worked out by hand for 70 kg and 175 cm.
@pytest.mark.parametrize(
    ("suv_type", "sex", "mass_kg"),
    [
        (None, "M", 70),
        ("BW", "", 70),
        ("LBM", "M", 57.8),
        ("LBM", "F", 51.22),
        ("LBMJAMES128", "M", 56.52),
        ("LBMJAMES128", "O", 53.87),
        ("LBMJANMA", "M", 55.857),
        ("LBMJANMA", "F", 45.197),
        ("IBW", "M", 72.38),
        ("IBW", "F", 66.43),
        ("IBW", "O", 69.405),
    ],
)
def test_suv_by_another_mass_becomes_suv_by_weight(tmp_path, suv_type, sex, mass_kg):
    stored = {"Units": "GML", "SUVType": suv_type, "units_per_suv": mass_kg / 70}
    assert_suv(read(tmp_path, PatientSex=sex, RadionuclideTotalDose=None, **stored))


def test_suv_by_surface_area_becomes_suv_by_weight(tmp_path):
    assert_suv(read(tmp_path, Units="CM2ML", SUVType="BSA", units_per_suv=18481 / 70000))


@pytest.mark.parametrize(
    ("elements", "unit"),
    [
        ({"PatientWeight": 70000}, "grams"),
        ({"RadionuclideTotalDose": 350}, "MBq"),
        ({"PatientSize": 175, "Units": "CM2ML", "units_per_suv": 18481 / 70000}, "centimetres"),
    ],
)
def test_a_value_in_the_wrong_unit_is_reread_with_a_warning(tmp_path, elements, unit):
    scan = read(tmp_path, **elements)
    assert_suv(scan)
    assert f"read as {unit}" in scan.warnings[0]


def philips(folder, to_suv, to_bqml, **elements):
    elements = {"Manufacturer": "Philips", "Units": "CNTS", **elements}
    slices = pet_slices(SUV, GRID, units_per_suv=100, **elements)
    for dataset in slices:
        dataset.add_new(0x70531000, "DS", f"{to_suv:.8g}")
        dataset.add_new(0x70531009, "DS", f"{to_bqml:.8g}")
    return read_scan(write_slices(folder, slices, uid.ImplicitVRLittleEndian))


def test_philips_counts_use_the_activity_factor_before_the_suv_factor(tmp_path):
    assert_suv(philips(tmp_path, 0.5, BQML_PER_SUV / 100))
    assert_suv(philips(tmp_path, 0.01, 0))
    assert_suv(philips(tmp_path, 0.01, BQML_PER_SUV / 100, RadionuclideTotalDose=None))


def test_the_philips_suv_factor_needs_philips_and_decay_correction(tmp_path):
    assert not philips(tmp_path, 0.01, 0, DecayCorrection="NONE").is_suv
    assert not philips(tmp_path, 0.01, 0, Manufacturer="Other").is_suv


@pytest.mark.parametrize(
    ("elements", "tag"),
    [
        ({"PatientWeight": 0}, "(0010,1030)"),
        ({"PatientWeight": None}, "(0010,1030)"),
        ({"RadionuclideTotalDose": -1}, "(0018,1074)"),
        ({"RadiopharmaceuticalInformationSequence": None}, "(0018,1074)"),
        ({"RadionuclideHalfLife": ""}, "(0018,1075)"),
        ({"RadionuclideHalfLife": 1.83}, "(0018,1075)"),
        ({"Units": None}, "(0054,1001)"),
        ({"Units": "CPS"}, "(0054,1001)"),
        ({"Units": "CNTS"}, "(0054,1001)"),
        ({"Units": "PROPCNTS"}, "(0054,1001)"),
        ({"Units": "1CM"}, "(0054,1001)"),
        ({"Units": "GML", "SUVType": "BSA"}, "(0054,1006)"),
        ({"Units": "GML", "SUVType": "LBM", "PatientSize": 0}, "(0010,1020)"),
        ({"Units": "GML", "SUVType": "IBW", "PatientSex": ""}, "(0010,0040)"),
        ({"DecayCorrection": "OTHER"}, "(0054,1102)"),
        ({"CorrectedImage": ["DECY"]}, "(0028,0051)"),
        ({"CorrectedImage": None}, "(0028,0051)"),
        ({"SeriesDescription": "WB_NAC"}, "(0008,103E)"),
        ({"ImageType": ["DERIVED", "PRIMARY", "MIP"]}, "(0008,0008)"),
    ],
)
def test_without_suv_the_tag_is_named_and_the_values_are_kept(tmp_path, elements, tag):
    scan = read(tmp_path, **elements)
    assert not scan.is_suv
    assert tag in scan.units_note
    np.testing.assert_allclose(scan.values, SUV * BQML_PER_SUV, rtol=3e-4)


def test_an_intercept_is_applied_but_rules_out_suv(tmp_path):
    scan = read(tmp_path, RescaleIntercept=500)
    assert not scan.is_suv and "(0028,1052)" in scan.units_note
    np.testing.assert_allclose(scan.values, SUV * BQML_PER_SUV + 500, rtol=3e-4)


@pytest.mark.parametrize(("keyword", "value"), [("PatientWeight", 71), ("Units", "GML")])
def test_slices_that_disagree_give_no_suv(tmp_path, keyword, value):
    slices = pet_slices(SUV, GRID)
    setattr(slices[4], keyword, value)
    scan = read_scan(write_slices(tmp_path, slices))
    assert not scan.is_suv and keyword in scan.units_note


def test_the_user_can_supply_everything(tmp_path):
    missing = """Units PatientWeight RadiopharmaceuticalInformationSequence DecayCorrection
        CorrectedImage SeriesDate SeriesTime AcquisitionDate AcquisitionTime StudyDate"""
    overrides = SuvOverrides(70, None, None, 350, 6586.2, "9:15", "10:15:00", "Bq/ml")
    scan = read(tmp_path, overrides, **dict.fromkeys(missing.split()))
    assert_suv(scan)
    assert "supplied: weight_kg" in scan.units_note


def test_a_supplied_value_beats_the_header(tmp_path):
    assert_suv(read(tmp_path, SuvOverrides(weight_kg=105)), 1.5)
    assert not read(tmp_path, SuvOverrides(units="unknown")).is_suv


def test_supplied_units_do_not_make_uncorrected_pet_suv(tmp_path):
    scan = read(tmp_path, SuvOverrides(units="bqml"), CorrectedImage=["DECY"])
    assert not scan.is_suv and "uncorrected" in scan.warnings[0]


def test_a_supplied_value_that_changes_nothing_is_pointed_out(tmp_path):
    scan = read(tmp_path, SuvOverrides(weight_kg=90), Units="GML", units_per_suv=1)
    assert_suv(scan)
    assert "no effect" in scan.warnings[0] and "weight_kg" in scan.warnings[0]


@pytest.mark.parametrize("elements", [{"PatientWeight": 700}, {"Units": "GML"}])
def test_implausible_values_are_warned_of(tmp_path, elements):
    assert "implausible" in read(tmp_path, **elements).warnings[0]


@pytest.mark.parametrize(
    "values",
    [
        {"weight_kg": 0},
        {"dose_mbq": float("nan")},
        {"sex": "X"},
        {"units": "counts"},
        {"injection_time": "25:00"},
        {"scan_time": "2025-01-01"},
    ],
)
def test_an_impossible_override_is_refused(values):
    with pytest.raises(InputError):
        SuvOverrides(**values)
