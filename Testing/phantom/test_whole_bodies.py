import numpy as np
import pytest

from pet_tfa.grid import Grid
from pet_tfa_sim.case import simulate_case
from pet_tfa_sim.phantom.disease import Disease
from pet_tfa_sim.phantom.variants.patient import varied_body
from pet_tfa_sim.recipe import Recipe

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
    recipe = Recipe(2, parameters=coarse, extent="body", tumors=(110, 110), diameter_mm=(14, 20))
    assert len(simulate_case(recipe, 0).tumor_volumes_ml) > 100
