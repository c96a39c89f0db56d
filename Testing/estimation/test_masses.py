"""Clicks in large, mild or uneven masses, and in what only looks like one."""

import numpy as np
import pytest

from pet_tfa import Scan, estimate, read_delineation, read_scan
from pet_tfa.measurement.overlap import fuzzy_overlap
from support.blurred_shapes import sphere_scan
from support.painted_lesions import real_scan

SPECK, CORE = (25, 10, 0), (-12, -8, 0)


def scan_of(*spheres, noise=0.2):
    return sphere_scan(spheres, 7.5, side_mm=200, voxel_mm=5.0, noise=noise, background=0.6)


def dice(a, b):
    return fuzzy_overlap(a, b).dsc


@pytest.mark.parametrize("point", [SPECK, CORE, (0, 35, 15)])
def test_a_click_on_a_speck_in_a_cold_core_or_between_gives_the_mass(point):
    scan, (mass, *_) = scan_of(((0, 0, 0), 100, 4.0), (CORE, 45, 0.6), (SPECK, 16, 14.0))
    assert dice(estimate(scan, at=[point]).fraction, mass) > 0.8


@pytest.mark.parametrize("gap_mm", [4, 5, 7])
def test_a_click_on_a_node_beside_a_mass_gives_the_node(gap_mm):
    point = (37 + gap_mm, 0, 0)
    scan, (_, node) = scan_of(((-10, 0, 0), 80, 6.0), (point, 14, 9.0))
    assert dice(estimate(scan, at=[point]).fraction, node) > 0.7


def test_a_mild_mass_is_found_in_a_noisy_scan():
    scan, (mass,) = scan_of(((0, 0, 0), 90, 1.5), noise=0.4)
    assert dice(estimate(scan, at=[(10, 0, 5)]).fraction, mass) > 0.8


@pytest.mark.parametrize(("diameter_mm", "is_tumor"), [(85, True), (160, False)])
def test_mild_uptake_that_the_scan_cuts_is_an_organ_only_if_it_is_wide(diameter_mm, is_tumor):
    scan, (truth,) = scan_of(((0, 0, 0), diameter_mm, 2.2))
    first = 15 if is_tumor else 26
    region = (slice(first, 40), slice(0, 40), slice(0, 40))
    cut = Scan(scan.values[region], scan.grid.crop(region), is_suv=True)
    result = estimate(cut, at=[cut.grid.to_lps((2, 20, 20))])
    assert dice(result.fraction, truth[region]) > 0.8 if is_tumor else not result.included


@pytest.mark.parametrize("patient", ["STS_022"])
def test_a_click_on_noise_in_the_end_slice_of_a_sarcoma_as_mild_as_a_liver(patient, shared_data):
    scan = read_scan(shared_data / "sarcoma" / patient / "PET_image.nii.gz")
    truth = read_delineation(shared_data / "sarcoma" / patient / "PET_mask.nii.gz", scan.grid)
    hottest = np.unravel_index(np.argmax(scan.values * truth), truth.shape)
    assert hottest[0] in (0, len(truth) - 1)
    assert dice(estimate(scan, at=[scan.grid.to_lps(hottest)]).fraction, truth) > 0.5


def test_a_mass_stays_whole_around_a_speck_of_six_times_its_uptake():
    scan, (mass, _) = scan_of(((0, 0, 0), 90, 2.5), (SPECK, 24, 15.0))
    assert dice(estimate(scan, at=[SPECK]).fraction, mass) > 0.8


@pytest.mark.parametrize("at", [[], [(-134, -90, -165)], [(-135, -98, -175)]])
def test_a_real_tumor_is_not_joined_with_the_breast_around_it(at, shared_data):
    scan, label = real_scan(shared_data, "breast")
    result = estimate(scan, at=at)
    (lesion,) = result.included
    assert dice(result.fraction, label.astype(np.float32)) > 0.6
    assert set(lesion.flags) <= {"lobe"} and lesion.mtv_interval_ml


def test_a_point_that_is_not_tumor_still_cuts_a_mass():
    scan, _ = scan_of(((0, 0, 0), 100, 4.0), (CORE, 45, 0.6), (SPECK, 16, 14.0))
    refused = (-35, 20, 0)
    whole, cut = (estimate(scan, at=[SPECK], not_at=p).fraction for p in ([], [refused]))
    voxel = tuple(scan.grid.to_index(refused).round().astype(int))
    assert whole[voxel] > 0.5 and cut[voxel] == 0
