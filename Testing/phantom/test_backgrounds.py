import numpy as np
import pytest
import SimpleITK as sitk

from pet_tfa.grid import Grid
from pet_tfa_sim.case import simulate_case
from pet_tfa_sim.phantom.body import Body
from pet_tfa_sim.phantom.template import load_templates
from pet_tfa_sim.recipe import Recipe

WHOLE_BODY = Grid.axial((120, 40, 64), 8.0, (-252, -156, -540))


def near(volume, point_zyx, reach=1):
    index = np.round(WHOLE_BODY.to_index(point_zyx[::-1])).astype(int)
    return volume[tuple(slice(i - reach, i + reach + 1) for i in index)]


@pytest.mark.parametrize("seed", range(3))
def test_a_body_has_dark_light_lungs_a_liver_on_the_right_and_a_hot_brain_and_bladder(seed):
    rng = np.random.default_rng(seed)
    body = Body.random(rng)
    activity, density = body.render(WHOLE_BODY, rng)
    build = body.build
    assert np.median(near(density, build.chest(0.1, 0.1, -0.3))) == pytest.approx(0.3, abs=0.1)
    assert np.median(near(activity, build.chest(0.1, 0.1, -0.3))) < 1
    assert 1.1 < np.median(near(activity, build.abdomen(10, -0.1, -0.28))) < 5
    assert near(activity, build.neck(208, 0, 0), 5).max() > 4
    assert near(activity, build.abdomen(298, -0.12, 0), 3).max() > 4
    assert activity.min() >= 0 and activity[:, 0, 0].max() == 0


@pytest.fixture
def template_with_a_tumor(tmp_path):
    grid = Grid.axial((30, 40, 40), 4.0)
    tumor = np.linalg.norm(np.indices(grid.shape).T - (15, 20, 20), axis=-1).T < 4
    (tmp_path / "p1").mkdir()
    values = np.where(tumor, 15, 2).astype(np.float32)
    sitk.WriteImage(grid.to_image(values), tmp_path / "p1" / "pet.nii.gz")
    sitk.WriteImage(grid.to_image(tumor.astype(np.uint8)), tmp_path / "p1" / "mask.nii.gz")
    return str(tmp_path)


def test_a_templates_own_delineated_tumor_is_painted_out(template_with_a_tumor):
    (template,) = load_templates((template_with_a_tumor,))
    assert template.activity == pytest.approx(2)


@pytest.mark.parametrize("extent", ["region", "chest"])
def test_a_template_keeps_its_uptake_and_its_patient(template_with_a_tumor, extent):
    recipe = Recipe(
        scanner="paper", extent=extent, tumors=(0, 0), templates=(template_with_a_tumor,)
    )
    case = simulate_case(recipe, 0)
    assert case.image[5:-5, 5:-5, 5:-5].mean() == pytest.approx(2, rel=0.03)
    assert case.patient == load_templates((template_with_a_tumor,))[0].patient
