"""From the detector's organs to sites, sides and references, with the true organs given."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from pet_tfa.estimation.detection.landmarks import find_landmarks
from pet_tfa.estimation.detection.score_map import coarse_grid, score_map
from pet_tfa.estimation.networks.detector_architecture import AORTA, ORGANS, DetectorArchitecture
from pet_tfa.fraction_block import Block
from pet_tfa.grid import Grid
from support.estimates import ball, centred_grid
from support.known_anatomy import GRID, known_survey, painted_body


def inside(organ, side=1):
    """The point deepest in an organ, on the patient's left, or with -1 on the right."""
    mask = painted_body()[1].anatomy == ORGANS.index(organ)
    mask[..., : 44 if side > 0 else 0] = mask[..., 80 if side > 0 else 36 :] = False
    return GRID.to_lps(ndimage.maximum_position(ndimage.distance_transform_edt(mask)))


def place(anatomy, point_mm, orientation="axial"):
    grid = centred_grid(orientation, (12, 12, 12))
    grid.affine[:3, 3] += point_mm
    return anatomy.place(Block((slice(0, 12),) * 3, ball(grid, point_mm, 8)), grid)


@pytest.mark.parametrize("orientation", ["axial", "prone", "mirrored", "sagittal"])
def test_site_and_side_are_the_patient_s_however_the_lesion_s_grid_runs(orientation):
    anatomy = known_survey().anatomy
    for organ in ("lung", "kidney", "limb", "brain"):
        assert place(anatomy, inside(organ), orientation) == (organ, "left")
        assert place(anatomy, inside(organ, -1), orientation) == (organ, "right")
    spine = painted_body()[0].spine(-200)[::-1]
    assert place(anatomy, spine, orientation) == ("bone", "")


def test_a_tumor_at_the_heart_is_in_the_mediastinum():
    heart = Block(tuple(slice(0, size) for size in GRID.shape), ball(GRID, inside("heart"), 8))
    sites = [known_survey().anatomy.place(heart, GRID, is_tumor)[0] for is_tumor in (False, True)]
    assert sites == ["heart", "mediastinum"]


def test_a_mirrored_image_gets_no_sides():
    point = inside("lung") * (-1, 1, 1)
    assert place(known_survey(mirrored=True).anatomy, point) == ("lung", "")


def test_an_unsure_organ_falls_back_on_its_region_and_an_unsure_region_on_nothing():
    for chances, expected in (
        ({"bowel": 0.4, "ureter": 0.3, "pelvis": 0.2, "abdomen": 0.1}, "pelvis"),
        ({"lung": 0.4, "liver": 0.4, "limb": 0.2}, ""),
    ):
        anatomy = known_survey().anatomy
        unsure = np.float32([chances.get(organ, 0) for organ in ORGANS])
        anatomy.organs[:, :20] = unsure[:, None, None, None]
        assert place(anatomy, (0, 0, -480))[0] == expected


def test_a_detector_s_classes_go_by_their_names_in_any_order_and_number():
    whole = known_survey().anatomy
    names = tuple(name for name in reversed(ORGANS) if name not in (AORTA, "spleen"))
    own = replace(whole, organs=np.stack([whole.chance(name) for name in names]), names=names)
    assert place(own, inside("lung")) == ("lung", "left")
    assert own.volume_ml("spleen") == 0 < whole.volume_ml("spleen")


def test_the_network_s_cells_lie_where_their_voxels_do():
    grid = Grid.axial((90, 70, 80), (3.0, 4.0, 5.0), (10, -300, 77))
    centre = grid.to_lps((50, 30, 47))
    values = ball(grid, centre, 90, 1) + 20 * ball(grid, centre + 25, 25, 3)

    def logits(inputs):
        uptake = np.exp(inputs[:, :1]) - 0.3
        cells = uptake.reshape(1, 1, *(n for side in uptake.shape[2:] for n in (side // 2, 2)))
        outputs = np.zeros((1, 23, *cells.shape[2::2]), np.float32)
        outputs[:, 2 + ORGANS.index("heart")] = cells.mean((3, 5, 7))[:, 0] - 8
        return outputs

    scores = score_map(values, grid, logits, DetectorArchitecture(organs=ORGANS))
    heart = scores.anatomy.chance("heart")
    for chances, on in ((heart, scores.anatomy.grid), (scores.on_voxels(heart), scores.grid)):
        found = on.to_lps(ndimage.center_of_mass(chances * (chances > 0.02)))
        assert found == pytest.approx(centre + 25, abs=1.5)


def test_the_ct_lies_on_the_pet_and_the_tracer_is_averaged_over_the_body_alone():
    grid = Grid.axial((90, 70, 80), (3.0, 4.0, 5.0), (10, -300, 77))
    centre = grid.to_lps((50, 30, 47))
    ct = 1040 * ball(coarse_grid(grid), centre, 90, 1) - 1000

    def logits(inputs):
        in_pet, in_ct = inputs[0, 1] > 0.25, inputs[0, -2] > 1
        assert np.mean(in_ct[in_pet]) > 0.9 < np.mean(in_pet[in_ct])
        body = in_pet[::2, ::2, ::2]
        outputs = np.zeros((1, 25, *body.shape), np.float32)
        outputs[0, 2], outputs[0, -1] = np.where(body, -20, 20), np.where(body, np.log(3), -20)
        return outputs

    architecture = DetectorArchitecture(organs=ORGANS, tracers=("fdg", "psma"), takes_ct=True)
    scores = score_map(ball(grid, centre, 90, 1), grid, logits, architecture, ct)
    assert scores.tracers == pytest.approx({"fdg": 0.25, "psma": 0.75})


def organ_at(point_mm):
    return ORGANS[painted_body()[1].anatomy[*GRID.to_index(point_mm).round().astype(int)]]


def test_the_references_lie_in_their_organs_and_keep_clear_of_lesions():
    scores = known_survey()
    first = find_landmarks(scores)
    assert (organ_at(first["liver"]), organ_at(first["blood_pool"])) == ("liver", AORTA)
    assert first["liver"][0] < -40 and not first["missing"]
    assert set(map(organ_at, first["organ_peaks"])) == {"brain", "heart", "kidney", "bladder"}

    unseen = ball(GRID, first["liver"], 10)
    scores.uptake[:] += 6 * unseen
    scores.score[:] = ball(GRID, first["blood_pool"], 10) > 0
    moved = find_landmarks(scores)
    assert np.linalg.norm(np.subtract(moved["liver"], first["liver"])) > 23
    assert np.linalg.norm(np.subtract(moved["blood_pool"], first["blood_pool"])) > 18


def test_no_liver_is_placed_where_it_is_out_of_view_or_full_of_lesions():
    for slices in (slice(0, 30), slice(120, 160)):
        found = find_landmarks(known_survey(slices))
        assert "liver" not in found and "not in view" in found["missing"]["liver"]
    scores = known_survey()
    scores.score[::3] = scores.score[1::3] = 1
    assert "full of lesions" in find_landmarks(scores)["missing"]["liver"]
