"""The shipped detector on a real whole body, whose places are model-labelled."""

import numpy as np
import pytest
import SimpleITK as sitk

from pet_tfa import estimate, read_scan
from pet_tfa.measurement.references import liver_reference, measure_reference
from support.painted_lesions import BODY_TUMORS, real_scan

HEART = (68, -30, -460)
ORGANS = {
    (3, -101, -114): ("brain", None),
    HEART: ("heart", None),
    (-69, 40, -600): ("kidney", "right"),
    (38, 37, -590): ("kidney", "left"),
    (-6, 16, -837): ("bladder", None),
}


@pytest.fixture(scope="module")
def found(shared_data):
    return estimate(real_scan(shared_data, "body")[0])


def nearest(result, point):
    def distance_mm(lesion):
        points = result.scan.grid.crop(lesion.region).to_lps(np.argwhere(lesion.fraction >= 0.3))
        return np.linalg.norm(points - point, axis=1).min(initial=np.inf)

    lesion = min(result.lesions, key=distance_mm)
    assert distance_mm(lesion) < 12
    return lesion


def test_the_tumors_are_included_and_the_organs_are_named_and_left_out(found):
    assert all(nearest(found, point).included for point in BODY_TUMORS)
    for point, (site, side) in ORGANS.items():
        row = nearest(found, point)
        assert (row.included, row.site, side and row.side) == (False, site, side)


def test_the_references_are_placed(found, shared_data):
    by_eye = liver_reference(found.scan, (-68, -14, -516)).suv_mean
    assert measure_reference(found, "liver").suv_mean == pytest.approx(by_eye, rel=0.05)
    ct = sitk.ReadImage(shared_data / "whole-body-acrin-016" / "ct.nii.gz")
    x, y, z = ct.TransformPhysicalPointToIndex(found.landmarks["blood_pool"])
    around = sitk.GetArrayFromImage(ct[x - 1 : x + 2, y - 1 : y + 2, z - 2 : z + 3])
    assert -60 < around.min() < around.max() < 120  # Neither lung nor spine.


def test_a_click_on_the_tumor_that_touches_the_heart_leaves_the_heart_out(found):
    clicked = estimate(found.scan, at=[BODY_TUMORS[0]])
    (lesion,) = clicked.included
    assert 30 < lesion.fraction.sum() * found.scan.grid.voxel_ml < 100
    assert lesion.side == "left" and "leak" not in lesion.flags


@pytest.mark.parametrize("patient", ["STS_005", "STS_011", "STS_037"])
def test_no_organ_of_head_or_trunk_is_named_in_a_thigh(shared_data, patient):
    scan = read_scan(shared_data / "sarcoma" / patient / "PET_image.nii.gz")
    hottest = scan.grid.to_lps(np.unravel_index(scan.values.argmax(), scan.grid.shape))
    result = estimate(scan, at=[hottest.tolist()], detect=True)
    assert result.lesions and {lesion.site for lesion in result.lesions} <= {"", "limb", "bone"}
