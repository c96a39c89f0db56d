"""Reading an image's resolution, and what knowing it does for volumes."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from pet_tfa import InputError, estimate, measure_lesions
from pet_tfa.estimation.boundary.resolution import choose_resolution, read_resolution_mm
from pet_tfa.gaussian import blur
from pet_tfa_sim.scanner.settings import Scanner
from support.blurred_shapes import sphere_scan

SPHERES = [((-25, 0, 0), 30, 8.0), ((28, 5, 3), 18, 10.0)]


@pytest.fixture(scope="module")
def sharp():
    return sphere_scan(SPHERES, fwhm_mm=5.0)[0]


@pytest.mark.parametrize("fwhm_mm", [1.0, 3.0, 9.0])
def test_a_blur_has_its_variance_even_on_voxels_wider_than_it(fwhm_mm):
    point = np.zeros((1, 1, 21))
    point[..., 10] = 1
    spread = blur(point, fwhm_mm, np.full(3, 4.0)).ravel() @ (4.0 * np.arange(-10, 11)) ** 2
    assert 2.3548 * np.sqrt(spread) == pytest.approx(fwhm_mm, rel=0.01)


def test_a_post_filter_adds_to_a_scanners_blur_in_squares():
    bare, smooth = Scanner().blur_mm, Scanner(filter_mm=6, axial_filter_mm=4).blur_mm
    assert np.hypot(bare, (4, 6, 6)) == pytest.approx(smooth)


@pytest.mark.parametrize("filter_mm", [0, 5, 9])
def test_a_post_filter_changes_the_resolution_and_not_the_volume_or_the_uptake(sharp, filter_mm):
    scan = replace(sharp, values=ndimage.gaussian_filter(sharp.values, filter_mm / 2.3548 / 3))
    result = estimate(scan, at=[centre for centre, _, _ in SPHERES])
    assert result.resolution_source == "image"
    assert result.resolution_mm == pytest.approx(np.hypot(5, filter_mm), abs=1.2)
    for lesion, (_, diameter_mm, suv) in zip(measure_lesions(result), SPHERES, strict=True):
        assert lesion.mtv_ml == pytest.approx(np.pi / 6000 * diameter_mm**3, rel=0.2)
        assert lesion.suv_mean_corrected == pytest.approx(suv, rel=0.15)


@pytest.mark.parametrize("noise", [0, 0.03, 0.12])
@pytest.mark.parametrize("fwhm_mm", [5.0, 7.0])
def test_edges_decide_where_the_tissue_is_flat_or_its_noise_is_white(fwhm_mm, noise):
    scan = sphere_scan(SPHERES, fwhm_mm, noise=0)[0]
    grain = np.random.default_rng(0).standard_normal(scan.grid.shape, np.float32)
    values = scan.values + noise * np.sqrt(scan.values) * grain
    assert read_resolution_mm(values, scan.grid.spacing_mm) == pytest.approx(fwhm_mm, abs=1.2)


def test_the_resolution_does_not_depend_on_what_is_clicked(sharp):
    first, second = (estimate(replace(sharp), at=[centre]) for centre, _, _ in SPHERES)
    assert first.resolution_mm == second.resolution_mm


def test_a_scan_changed_in_place_is_read_anew(sharp):
    scan = replace(sharp, values=sharp.values.copy())
    before = estimate(scan, at=[SPHERES[0][0]]).resolution_mm
    scan.values[:] = ndimage.gaussian_filter(scan.values, 1.3)
    assert estimate(scan, at=[SPHERES[0][0]]).resolution_mm > before + 2


def test_a_given_resolution_is_used_and_questioned_if_it_is_far_off(sharp):
    near, far = (estimate(sharp, at=[SPHERES[1][0]], resolution_mm=mm) for mm in (5, 15))
    assert (far.resolution_mm, far.resolution_source) == (15, "given")
    assert far.fraction.sum() < near.fraction.sum() and not near.warnings
    assert "the image reads as" in far.warnings[0] and "trained on" in far.warnings[1]


@pytest.mark.parametrize("given", [0, -4, 100, float("nan"), "sharp"])
def test_an_impossible_resolution_is_refused(sharp, given):
    with pytest.raises(InputError, match="resolution must be"):
        estimate(sharp, resolution_mm=given)


@pytest.mark.parametrize(
    ("image_mm", "filter_mm", "mm", "source", "warns"),
    [
        (7.2, 6.0, 7.2, "image", False),
        (3.0, 6.0, 7.5, "header", True),
        (None, 6.0, 7.5, "header", False),
        (None, None, 6.0, "assumed", False),
    ],
)
def test_the_header_checks_the_image_and_stands_in_for_it(image_mm, filter_mm, mm, source, warns):
    chosen = choose_resolution(None, image_mm, filter_mm)
    assert (chosen.mm, chosen.source, bool(chosen.warnings)) == (mm, source, warns)
