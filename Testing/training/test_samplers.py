"""What the selector and the boundary network are shown, against shapes that are known."""

import numpy as np
import pytest
import torch
from scipy import ndimage

from pet_tfa import load_model
from pet_tfa.estimation.networks.architecture import BoundaryArchitecture
from pet_tfa.estimation.selection.window import Window
from pet_tfa.grid import Grid
from pet_tfa_sim.phantom.raster import rasterise
from pet_tfa_sim.training.examples import Example
from pet_tfa_sim.training.inserted import LOBES, lobe_labels, with_lesions
from pet_tfa_sim.training.patches import PatchSampler
from pet_tfa_sim.training.pool import Pool
from pet_tfa_sim.training.scenes import Scene
from pet_tfa_sim.training.shrunk import real_tumors, shrunk_tumor
from pet_tfa_sim.training.windows import WindowSampler

SHAPE, SPACING_MM = (60, 40, 44), np.array([2.0, 4, 4])


def ball(centre, diameter_mm, shape=SHAPE, spacing_mm=SPACING_MM):
    away_mm = np.linalg.norm((np.moveaxis(np.indices(shape), 0, -1) - centre) * spacing_mm, axis=-1)
    return np.clip((diameter_mm / 2 - away_mm) / 3 + 0.5, 0, 1).astype(np.float32)


LEFT, RIGHT = ball((28, 20, 17), 30), ball((32, 22, 23), 26)
BOTH = np.maximum(LEFT, RIGHT)


@pytest.fixture(scope="module")
def pool():
    """One lesion of two lobes."""
    example = Example("p", 1 + 9 * BOTH, BOTH, SPACING_MM, blur_mm=np.full(3, 6.0))
    scene = Scene.of(example, lobe_labels(BOTH) + (RIGHT > LEFT), np.random.default_rng(0))
    return Pool([scene, scene], torch.device("cpu"))


def test_a_training_window_is_what_inference_takes(pool):
    centre_mm = np.array([50.0, 83, 71])
    told = torch.tensor(centre_mm[None]).float(), torch.eye(3)[None] * 2.8
    view = pool.cells(pool.targets.rows(slice(2, 3)), *told)
    taken = Window(centre_mm, 32 * 2.8, SHAPE, SPACING_MM).take(1 + 9 * BOTH)
    assert view.image[0].numpy() == pytest.approx(taken, abs=0.02)
    assert view.own[0].numpy() == pytest.approx((taken - 1) / 9, abs=0.025)


def test_points_lie_in_the_truth_and_negative_points_outside_it(pool):
    batch = WindowSampler(pool, load_model("selector").network, 3)(np.random.default_rng(0))
    points, negative, _, mask = batch.inputs.movedim(1, 0)[:4]
    has_lesion = batch.fraction.amax((1, 2, 3), keepdim=True) > 0
    assert batch.fraction[(points > 0.8) & has_lesion].mean() > 0.7
    assert (negative == 1).any() and batch.fraction[negative == 1].max() < 0.5
    assert 0.25 < batch.fraction[0].sum() / mask[0].sum() < 0.75  # It loses one of its lobes.


def test_patches_keep_image_mask_and_truth_aligned_through_every_flip_and_plane(pool):
    sampler = PatchSampler(pool, BoundaryArchitecture(), load_model("selector"))
    batch = sampler(np.random.default_rng(1))
    cut = batch.fraction.sum((1, 2)) > 20
    for channel, least in ((2, 0.98), (14, 0.8)):
        pairs = zip(batch.inputs[cut, channel], batch.fraction[cut], strict=True)
        assert np.median([np.corrcoef(a.ravel(), b.ravel())[0, 1] for a, b in pairs]) > least
    told = batch.inputs[:, 10:, 0, 0].numpy()
    slice_mm, row_mm, column_mm = (3.5 * np.exp(told[:, :3])).round().T
    assert np.array_equal(told[:, -1], row_mm == 2) and (column_mm == 4).all() and 2 in slice_mm


@pytest.mark.parametrize("seed", range(4))
def test_added_lesions_put_their_tracer_where_their_fractions_and_labels_say(seed):
    water = np.ones((48, 48, 48), np.float32)
    example = Example("p", water, 0 * water, np.full(3, 3.0), blur_mm=np.full(3, 5.0))
    added, labels = with_lesions(example, (), np.random.default_rng(seed))
    assert np.average(added.image, weights=added.fraction) > 1.2
    assert np.array_equal(labels >= LOBES, added.fraction > 0)
    far = ndimage.distance_transform_edt(added.fraction == 0, 3.0) > 18
    assert np.allclose(added.image[far], 1, atol=0.02) and np.all(example.image == 1)


def test_a_shrunk_tumor_has_the_volume_and_uptake_asked_for_and_a_cold_contour_lends_none():
    mass = ball((30, 20, 22), 70) >= 0.5
    hot, cold = (Example("p", 1 + suv * mass, 1.0 * mass, SPACING_MM, True) for suv in (5.0, 0.3))
    (real,), grid, rng = real_tumors(hot), Grid.axial((40, 40, 40), 2.0), np.random.default_rng(0)
    rasters = [rasterise(shrunk_tumor(rng, real, np.full(3, 40.0), 24, 7), grid) for _ in range(30)]
    volumes_ml = [raster.fraction.sum() * grid.voxel_ml for raster in rasters]
    assert np.median(volumes_ml) == pytest.approx(np.pi / 6 * 2.4**3, rel=0.12)
    assert np.average(rasters[0].uptake, weights=rasters[0].occupancy) == pytest.approx(7, rel=0.02)
    assert not list(real_tumors(cold))
