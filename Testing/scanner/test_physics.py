from dataclasses import replace

import numpy as np
import pytest
import torch

from pet_tfa.errors import InputError
from pet_tfa.grid import Grid
from pet_tfa_sim.phantom.raster import rasterise, total_fraction
from pet_tfa_sim.phantom.tumor import sphere
from pet_tfa_sim.scanner.acquire import acquire, project_tumor
from pet_tfa_sim.scanner.blur import blur_matrix
from pet_tfa_sim.scanner.projector import make_projector
from pet_tfa_sim.scanner.settings import Scanner, random_scanner

NOISE_FREE = Scanner(pixel_mm=4.0, slice_mm=4.0, sensitivity=1e10, iterations=6)
GRID = Grid.axial((17, 48, 48), 4.0, (-94, -94, -32))


def cylinder(radius_pixels=20):
    y, x = np.indices(GRID.shape[1:]) - 23.5
    disc = np.clip(radius_pixels + 0.5 - np.hypot(y, x), 0, 1)
    return np.broadcast_to(disc, GRID.shape).astype(np.float32)


def scan(scanner, tumors=(), suv=1.0, density=1.0, **options):
    rng = np.random.default_rng(0)
    return acquire(scanner, suv * cylinder(), density * cylinder(), tumors, rng, **options)


@pytest.mark.parametrize("shape", [(32, 32), (24, 41)])
def test_back_projection_is_the_adjoint_of_projection(shape):
    projector, generator = make_projector(shape, 4, 36), torch.Generator().manual_seed(0)
    for subset in range(4):
        image = torch.randn(*shape, 3, generator=generator)
        sinogram = torch.randn(9, projector.bins, 3, generator=generator)
        forward = (projector.forward(image, subset) * sinogram).sum().item()
        assert (image * projector.back(sinogram, subset)).sum().item() == pytest.approx(
            forward, abs=2e-3
        )


def test_a_disc_projects_to_its_chord_lengths_at_every_angle():
    projector = make_projector((48, 48), 8, 48)
    sinogram = projector.forward_all(torch.from_numpy(cylinder()[0, :, :, None].copy())).numpy()
    offset = np.arange(projector.bins) - (projector.bins - 1) / 2
    inner = np.abs(offset) < 17
    assert (
        np.abs(sinogram[:, :, inner, 0] / (2 * np.sqrt(400 - offset[inner] ** 2)) - 1).max() < 0.01
    )


@pytest.mark.parametrize("splits", [(1, 2, 2), (1, 3, 3), (1, 32, 32)])
def test_a_tumor_projects_from_its_place_within_a_pixel(splits):
    grid, projector = Grid.axial((1, 48, 48), 4.0, (-94, -94, 0)), make_projector((48, 48), 8, 48)
    raster = rasterise(sphere(np.array([0, 21.3, -30.7]), 18, 1.0), grid, splits)
    sinogram = project_tumor(projector, raster, np.zeros_like(raster.fraction), 1.25)[
        ..., 0
    ].numpy()
    offset_mm = 4 * (np.arange(projector.bins) - (projector.bins - 1) / 2)
    expected_mm = -30.7 * np.cos(projector.angles) + 21.3 * np.sin(projector.angles)
    assert sinogram @ offset_mm / sinogram.sum(-1) == pytest.approx(expected_mm, abs=0.05)
    assert sinogram.sum(-1) * 16 == pytest.approx(np.pi * 81, rel=0.01)


@pytest.mark.parametrize("fwhm", [0.6, 1.2, 2.0, 4.0])
def test_blur_has_the_stated_width_even_below_a_pixel(fwhm):
    kernel = blur_matrix(41, fwhm)[:, 20].numpy()
    assert kernel.sum() == pytest.approx(1, abs=1e-4)
    assert 2.3548 * np.sqrt(kernel @ (np.arange(41) - 20) ** 2) == pytest.approx(fwhm, rel=0.02)


def test_reconstruction_recovers_a_uniform_cylinder_through_attenuation_and_scatter():
    assert scan(NOISE_FREE, suv=2.5)[:, 16:32, 16:32] == pytest.approx(2.5, rel=0.03)


def test_a_small_tumor_keeps_its_total_uptake_but_loses_its_peak():
    raster = rasterise(sphere(np.array([0.7, 10, -21]), 8, 11.0), GRID)
    added = scan(NOISE_FREE, [raster]) - scan(NOISE_FREE)
    assert added.sum() == pytest.approx(10 * raster.fraction.sum(), rel=0.05)
    assert added.max() < 8
    peak = np.unravel_index(added.argmax(), added.shape)
    assert total_fraction([raster], GRID.shape)[peak] > 0.5


def test_noise_is_poisson_so_four_times_the_counts_halve_it():
    noises = [
        scan(replace(NOISE_FREE, sensitivity=counts, iterations=2))[:, 14:34, 14:34].std()
        for counts in (2e4, 8e4)
    ]
    assert noises[0] / noises[1] == pytest.approx(2, rel=0.08)


def test_attenuation_costs_counts():
    scanner = replace(NOISE_FREE, sensitivity=4e4, iterations=2)
    water, air = (scan(scanner, density=d)[:, 18:30, 18:30].std() for d in (1.0, 0.0))
    assert water / air == pytest.approx(np.exp(0.0096 * 160 / 2), rel=0.12)


def test_resolution_modelling_makes_edges_overshoot_and_a_filter_lowers_the_peak():
    raster = rasterise(sphere(np.zeros(3), 24, 10.0), GRID)
    plain = scan(NOISE_FREE, [raster]).max()
    assert scan(replace(NOISE_FREE, resolution_model_mm=5.0), [raster]).max() > 1.05 * max(
        plain, 10
    )
    assert (
        scan(replace(NOISE_FREE, filter_mm=14.0, axial_filter_mm=14.0), [raster]).max()
        < 0.9 * plain
    )


def test_separate_slices_do_not_leak_into_each_other():
    activity = cylinder() * (np.arange(17) == 8)[:, None, None]
    image = acquire(
        NOISE_FREE, activity, cylinder(), [], np.random.default_rng(0), separate_slices=True
    )
    assert image[8].max() > 0.9 and image[7].max() < 1e-3


def test_random_scanners_span_clinical_voxel_sizes():
    pixels = [random_scanner(np.random.default_rng(n)).pixel_mm for n in range(200)]
    assert 1.6 <= min(pixels) < 1.8 and 5.3 < max(pixels) <= 5.5


@pytest.mark.parametrize("bad", [{"pixel_mm": 0}, {"subsets": 2.5}, {"fwhm_mm": float("nan")}])
def test_an_impossible_scanner_is_refused_by_the_name_of_the_parameter(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        Scanner(**bad)
