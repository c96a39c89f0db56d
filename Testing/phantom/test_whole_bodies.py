import json

import numpy as np
import pytest

from pet_tfa.estimation.networks.detector_architecture import AORTA, ORGANS
from pet_tfa.grid import Grid
from pet_tfa_sim.case import simulate_case
from pet_tfa_sim.dataset import MANIFEST, simulate
from pet_tfa_sim.phantom.disease import Disease
from pet_tfa_sim.phantom.variants.patient import varied_body
from pet_tfa_sim.recipe import Recipe
from pet_tfa_sim.training.examples import find_sources

GRID = Grid.axial((100, 50, 54), 10.0, (-265, -320, -600))


def at(volume, point_zyx):
    return volume[tuple(np.round(GRID.to_index(point_zyx[::-1])).astype(int))]


@pytest.fixture(scope="module")
def patients():
    rng = np.random.default_rng(0)
    bodies = [varied_body(rng) for _ in range(24)]
    return [(body.build, *body.render(GRID, rng)) for body in bodies]


def test_patients_are_men_and_women_and_some_lie_prone_with_hanging_breasts(patients):
    reaches_mm = [build.breast_mm for build, _, _ in patients]
    assert min(reaches_mm) == 0 and max(reaches_mm) > 80
    for build, activity, density in patients:
        assert np.isfinite(activity).all() and activity.min() >= 0
        if build.breast_mm:
            assert max(at(density, build.breast(side, 0.7)) for side in (-1, 1)) > 0.8


def test_no_part_of_the_body_is_safe_from_tumors(patients):
    (build, _, density), rng = patients[0], np.random.default_rng(1)
    diseases = [Disease.random(rng, build, GRID, density) for _ in range(40)]
    centres = np.array([disease.draw_site(rng)[0] for disease in diseases for _ in range(60)])
    edges = [np.linspace(-0.5, size - 0.5, 7) for size in GRID.shape]
    tumors = np.histogramdd(GRID.to_index(centres[:, ::-1]), edges)[0]
    tissue = np.histogramdd(np.argwhere(density > 0.25), edges)[0]
    assert tumors[tissue > 0.01 * tissue.sum()].min() > 0


def test_a_body_can_hold_over_a_hundred_tumors():
    coarse = {"pixel_mm": 10, "slice_mm": 10}
    recipe = Recipe(6, parameters=coarse, extent="body", tumors=(110, 110), diameter_mm=(14, 20))
    assert len(simulate_case(recipe, 0).tumor_volumes_ml) > 100


def organ_suvs(tracer, seed):
    rng = np.random.default_rng(seed)
    body = varied_body(rng, tracer)
    canvas = body.painted(GRID, rng)
    suvs = {name: canvas.activity[canvas.anatomy == n] for n, name in enumerate(ORGANS)}
    return body.build, suvs


def test_psma_has_bright_glands_liver_and_kidneys_a_cold_brain_and_urine_that_varies():
    patients = [organ_suvs("psma", seed)[1] for seed in range(16)]

    def level(organ, percentile):
        return np.array([np.percentile(s[organ], percentile) for s in patients if s[organ].size])

    assert level("brain", 50).max() < 0.5 and level("heart", 50).max() < 5
    assert np.median(level("head-neck", 100)) > 8 and np.median(level("kidney", 80)) > 10
    assert level("liver", 50).min() < 5 and level("liver", 50).max() > 11
    assert level("bladder", 70).min() < 5 and level("bladder", 70).max() > 30


@pytest.mark.parametrize("tracer", ["fdg", "psma"])
def test_the_aorta_s_label_holds_blood(tracer):
    for seed in range(4):
        build, suvs = organ_suvs(tracer, seed)
        assert suvs[AORTA].size > 20
        assert 0.8 < np.median(suvs[AORTA]) / build.blood < 1.4


def test_a_body_s_data_set_has_its_tracer_and_a_ct(tmp_path):
    coarse = {"pixel_mm": 8, "slice_mm": 8}
    simulate(Recipe(1, parameters=coarse, extent="body", tracer="psma"), tmp_path, 1)
    example = find_sources([tmp_path])[0][0].read()
    air, lung, liver, bone = (
        np.median(example.ct[example.anatomy == ORGANS.index(name)])
        for name in ("", "lung", "liver", "bone")
    )
    assert example.tracer == "psma"
    assert air == -1000 and -900 < lung < -500 and 0 < liver < 80 and bone > 150


def test_a_data_set_from_before_tracers_resumes_as_fdg(tmp_path):
    simulate(recipe := Recipe(parameters={"pixel_mm": 8, "slice_mm": 8}), tmp_path, 1)
    manifest = json.loads((tmp_path / MANIFEST).read_text())
    del manifest["recipe"]["tracer"]
    (tmp_path / MANIFEST).write_text(json.dumps(manifest))
    simulate(recipe, tmp_path, 2)
    assert [source.tracer for source in find_sources([tmp_path])[0]] == ["fdg", "fdg"]
