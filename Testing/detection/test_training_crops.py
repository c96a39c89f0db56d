from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.ndimage import center_of_mass
from torch.nn.functional import cross_entropy

from pet_tfa import load_model
from pet_tfa.estimation.networks.detector_architecture import HALVES, ORGANS, TRACERS
from pet_tfa_sim.training import bodies
from pet_tfa_sim.training.bodies import BodySampler, detector_loss
from pet_tfa_sim.training.detector import added_lesions, crop_ct
from pet_tfa_sim.training.detector.coarse_body import GRAZED, CoarseBody, name_lesion
from pet_tfa_sim.training.examples import Example
from pet_tfa_sim.training.start import starting_network

SHAPE = (70, 40, 50)
SIZES = [2, len(ORGANS), len(HALVES), len(TRACERS)]


@pytest.fixture(autouse=True)
def no_boxes(monkeypatch):
    monkeypatch.setattr(bodies, "BOX_SHARE", 0)


def body_with_a_ball(uptake):
    distance = np.linalg.norm(np.indices(SHAPE).T - (35, 14, 33), axis=-1).T
    fraction = np.clip(4.5 - distance, 0, 1).astype(np.float32)
    return Example("p", 1 + (uptake - 1) * fraction, fraction, np.full(3, 6.0))


def at_full_resolution(cells):
    return cells.repeat(2, 1).repeat(2, 2).repeat(2, 3)


def test_bending_a_crop_keeps_the_label_on_the_hot_spot(monkeypatch):
    monkeypatch.setattr(added_lesions, "COUNTS", {(0, 0): 1})
    batch = BodySampler([body_with_a_ball(31)])(np.random.default_rng(0))
    marked, hot = at_full_resolution(batch.fraction[:, 0]) > 0, batch.inputs[:, 0] > np.log(12)
    assert hot.any() and marked[hot].mean() > 0.95
    assert not at_full_resolution(batch.weight[:, 0])[hot & ~marked].any()
    assert marked.sum() < 4 * hot.sum()
    assert not batch.weight[:, 1:, 9:15, 9:15, 12:20].any()


@pytest.mark.parametrize(("mirrored", "side"), [(0, "left"), (1, "right")])
def test_bending_a_crop_keeps_the_organ_s_name_and_side_on_it(monkeypatch, mirrored, side):
    monkeypatch.setattr(bodies, "MIRRORED_SHARE", mirrored)
    monkeypatch.setattr(added_lesions, "COUNTS", {(0, 0): 1})
    ball = body_with_a_ball(31)
    anatomy = np.where(ball.fraction > 0.5, ORGANS.index("spleen"), ORGANS.index("abdomen"))
    example = replace(ball, fraction=0 * ball.fraction, anatomy=anatomy)
    batch = BodySampler([example], batch_scale=4)(np.random.default_rng(0))
    hot = batch.inputs[:, 0] > np.log(15)
    organ, half = (at_full_resolution(batch.fraction[:, n]) for n in (1, 2))
    pairs = zip(hot, organ == ORGANS.index("spleen"), strict=True)
    gaps = [
        np.subtract(center_of_mass(named), center_of_mass(seen))
        for seen, named in pairs
        if seen.sum() > 99
    ]
    assert np.abs(gaps).max() < 1 and np.abs(np.mean(gaps, 0)).max() < 0.25
    assert np.mean(half[hot] == HALVES.index(side)) > 0.95
    assert (center_of_mass(hot[0])[2] > hot.shape[3] / 2) == (side == "left")


def test_added_lesions_are_labelled_and_spread_over_the_whole_body(monkeypatch):
    monkeypatch.setattr(added_lesions, "COUNTS", {(40, 40): 1})
    body = CoarseBody.of(body_with_a_ball(1))
    uptake, labels = np.ones(SHAPE, np.float32), np.zeros(SHAPE, np.uint8)
    ill = replace(body, uptake=uptake, labels=labels)
    added_lesions.add_lesions(ill, body.sites, np.random.default_rng(1))
    octants = (labels > GRAZED).reshape(2, 35, 2, 20, 2, 25).any((1, 3, 5))
    assert octants.all()
    assert np.median(uptake[labels > GRAZED]) > 2.5
    assert (uptake[labels == 0] - 1).sum() < 0.15 * (uptake - 1).sum()


def test_added_lesions_favour_bone_over_as_much_of_a_limb():
    anatomy = np.full(SHAPE, ORGANS.index("abdomen"))
    anatomy[:4], anatomy[-4:] = ORGANS.index("bone"), ORGANS.index("limb")
    heights = CoarseBody.of(replace(body_with_a_ball(1), anatomy=anatomy)).sites[:, 0]
    assert np.sum(heights < 4) > 3 * np.sum(heights >= SHAPE[0] - 4) > 0


@pytest.mark.parametrize(("uptake", "expected"), [(2, False), (5, True)])
def test_a_tumor_too_faint_to_see_counts_neither_way(uptake, expected):
    labels = CoarseBody.of(body_with_a_ball(uptake)).labels
    assert labels[35, 14, 33] >= GRAZED
    assert (labels[35, 14, 33] > GRAZED) == expected


@pytest.mark.parametrize("sizes", [SIZES[:1], SIZES[:3], SIZES])
def test_the_loss_is_the_weighted_cross_entropy_of_each_group_of_outputs(sizes):
    torch.manual_seed(0)
    logits, weights = 9 * torch.randn(2, sum(sizes), 3, 4, 5), torch.rand(2, 4, 3, 4, 5)
    truths = torch.stack([torch.randint(n, (2, 3, 4, 5)) for n in SIZES], 1)
    expected = sum(
        (cross_entropy(group, truths[:, n], reduction="none") * weights[:, n]).mean()
        for n, group in enumerate(logits.split(sizes, 1))
    )
    loss = detector_loss(logits, truths.float(), weights)
    assert loss.item() == pytest.approx(expected.item(), rel=1e-5)


def all_of(organ, tracer="fdg"):
    anatomy = np.full(SHAPE, ORGANS.index(organ))
    return replace(body_with_a_ball(1), anatomy=anatomy, tracer=tracer)


def test_a_lesion_in_a_rib_is_all_bone_and_a_mass_around_a_bone_is_not():
    for radius, site in ((2, "bone"), (9, "limb")):
        anatomy = np.full(SHAPE, ORGANS.index("limb") * len(HALVES) + 1, np.uint8)
        anatomy[:, 20, 25] = ORGANS.index("bone") * len(HALVES) + 1
        lesion = radius > np.linalg.norm(np.indices(SHAPE).T - (35, 20, 25), axis=-1).T
        name_lesion(anatomy, lesion, lesion)
        assert set(anatomy[lesion]) == {ORGANS.index(site) * len(HALVES) + 1}


def test_a_box_from_a_leg_is_padded_as_in_use_and_its_mass_is_in_a_limb(monkeypatch):
    monkeypatch.setattr(bodies, "BOX_SHARE", 1)
    batch = BodySampler([all_of("limb")], batch_scale=2)(np.random.default_rng(0))
    assert len(batch.inputs) == 2 * bodies.BOXES[batch.inputs.shape[2:]]
    assert not batch.inputs[:, 1, :2].any() and not batch.inputs[:, 1, -2:].any()
    tumor, organ = batch.fraction[:, 0] > 0, batch.fraction[:, 1]
    assert np.median(tumor.sum((1, 2, 3))) * 1.2**3 > 100
    assert np.mean(organ[tumor] == ORGANS.index("limb")) > 0.95


@pytest.mark.parametrize("tracer", [*TRACERS, ""])
def test_the_tracer_is_taught_all_over_a_simulated_body_and_not_by_a_real_one(tracer):
    batch = BodySampler([all_of("abdomen", tracer)])(np.random.default_rng(0))
    taught = batch.weight[:, 3] > 0
    assert np.array_equal(taught, (batch.fraction[:, 1] > 0) & bool(tracer))
    assert {TRACERS[int(n)] for n in np.unique(batch.fraction[:, 3][taught])} <= {tracer}


def test_most_crops_have_no_ct_and_the_others_have_it_near_its_place(monkeypatch):
    monkeypatch.setattr(added_lesions, "COUNTS", {(0, 0): 1})
    monkeypatch.setattr(crop_ct, "SHORT_SHARE", 0)
    ball = body_with_a_ball(31)
    sampler = BodySampler([replace(ball, ct=900 * ball.fraction)], takes_ct=True, batch_scale=12)
    inputs, gaps = sampler(np.random.default_rng(0)).inputs, []
    for crop in inputs:
        if (dense := crop[-1] > 1.5).any():
            gaps.append(np.subtract(center_of_mass(dense), center_of_mass(crop[0] > np.log(12))))
    assert 0.5 <= np.mean([not crop[-2:].any() for crop in inputs]) < 0.85
    assert 0.2 < np.median(np.linalg.norm(gaps, axis=1)) < 2.5


def test_a_detector_that_gains_a_ct_and_tracers_starts_by_giving_what_it_gave():
    old = load_model("detector")
    new = replace(old.architecture, tracers=TRACERS, takes_ct=True)
    network, inputs = starting_network(new, old, 0).eval(), torch.rand(1, new.channels, 16, 16, 16)
    with torch.no_grad():
        before = old.network(inputs[:, : old.architecture.channels])
        assert torch.allclose(network(inputs)[:, : before.shape[1]], before, atol=1e-3)
