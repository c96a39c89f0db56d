"""Scans that were enlarged after reconstruction."""

import numpy as np
import pytest
import SimpleITK as sitk

from pet_tfa import Scan, estimate
from pet_tfa.estimation.working_volume import WorkingVolume
from support.blurred_shapes import sphere_scan

CENTRE = (4, -3, 2)


@pytest.fixture(scope="module")
def native():
    return sphere_scan([(CENTRE, 24, 8.0)], side_mm=96, voxel_mm=4.0)[0]


def enlarged(scan, factors, interpolator):
    fine = scan.grid.refine(factors)
    like = fine.to_image(np.zeros(fine.shape, np.uint8))
    image = sitk.Resample(scan.grid.to_image(scan.values), like, interpolator=interpolator)
    return Scan(sitk.GetArrayFromImage(image), fine, is_suv=True)


def volume_and_centre(scan):
    fraction = estimate(scan, at=[CENTRE]).fraction
    centre = np.average(np.argwhere(fraction), 0, fraction[fraction > 0])
    return fraction.sum() * scan.grid.voxel_ml, scan.grid.to_lps(centre)


@pytest.mark.parametrize("factors", [(1, 2, 2), (4, 4, 4), (1.25, 2.625, 3.375)])
def test_enlarging_by_nearest_neighbour_keeps_the_volume_and_the_place(native, factors):
    scan = enlarged(native, factors, sitk.sitkNearestNeighbor)
    assert WorkingVolume.of(scan).grid.spacing_mm == pytest.approx([4, 4, 4], rel=0.01)
    (ml, centre), (native_ml, native_centre) = volume_and_centre(scan), volume_and_centre(native)
    assert ml == pytest.approx(native_ml, rel=0.02)
    assert centre == pytest.approx(native_centre, abs=0.5)


def test_an_interpolated_scan_keeps_the_volume(native):
    ml, _ = volume_and_centre(enlarged(native, (2, 2, 2), sitk.sitkLinear))
    assert ml == pytest.approx(np.pi / 6000 * 24**3, rel=0.12)


def test_air_and_a_few_repeated_slices_are_not_taken_for_an_enlargement(native):
    values = native.values.copy()
    values[:, :6], values[:, :, -6:], values[[4, 9, 17]] = 0, 0, values[[3, 8, 16]]
    assert not WorkingVolume.of(Scan(values, native.grid)).is_resampled
