import csv
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
import torch

from pet_tfa.errors import InputError
from pet_tfa.estimation import load_model
from pet_tfa.estimation.boundary.intervals import mtv_limits
from pet_tfa.estimation.networks.architecture import PAPER, BoundaryArchitecture
from pet_tfa.estimation.networks.layers import build_network
from pet_tfa.grid import Grid
from pet_tfa.lesion import Traits
from pet_tfa.reading import read_scan
from pet_tfa.review import estimate
from pet_tfa_sim.cli import main
from pet_tfa_sim.dataset import simulate
from pet_tfa_sim.recipe import Recipe
from pet_tfa_sim.training.augment import variants
from pet_tfa_sim.training.calibration import calibrate
from pet_tfa_sim.training.cases import cases_of, each_case, varied
from pet_tfa_sim.training.examples import Example, find_sources, patient_folds
from pet_tfa_sim.training.loop import Batch, Schedule, cross_entropy, fit
from pet_tfa_sim.training.optimiser import orthogonalised
from pet_tfa_sim.training.scoring import TumorScore

RELEASED = Path(__file__).parents[1] / "released" / "training"
RELEASES = pytest.mark.parametrize("folder", [RELEASED / name for name in ("", "0.2.0", "0.3.0")])
TINY = BoundaryArchitecture(width=4, slices=1, prompted=False, planes=(0,))


def train(*words):
    return main(["train", *map(str, words), "--progress", "none"])


def ball(shape, centre, radius):
    distance = np.linalg.norm(np.indices(shape).T - centre, axis=-1).T
    return np.clip(radius + 0.5 - distance, 0, 1).astype(np.float32)


@pytest.fixture(scope="module")
def data_set(tmp_path_factory):
    recipe = Recipe(tumors=(1, 1), diameter_mm=(20, 30), scanner="paper")
    return simulate(recipe, tmp_path_factory.mktemp("data") / "set", 4)


def copying_task(rng):
    fraction = rng.random((8, 16, 16), np.float32)
    return Batch(fraction[:, None], fraction, np.ones_like(fraction))


def seeded_network():
    torch.manual_seed(0)
    return build_network(TINY)


def test_cross_entropy_is_least_at_the_mean_of_the_true_fractions():
    fractions = torch.tensor([0.1, 0.2, 0.9]).view(3, 1)
    guesses = torch.linspace(0.01, 0.99, 99)
    losses = [
        cross_entropy(
            torch.stack([1 - p, p]).log().view(1, 2, 1).expand(3, 2, 1), fractions, torch.ones(3, 1)
        )
        for p in guesses
    ]
    assert guesses[np.argmin(losses)] == pytest.approx(0.4)


def test_a_network_learns_fractions_rather_than_classes():
    network = seeded_network()
    fit(network, copying_task, Schedule(150, 1e-2))
    batch = copying_task(np.random.default_rng(99))
    estimated = network(torch.from_numpy(batch.inputs)).softmax(1)[:, 1].detach().numpy()
    assert np.abs(estimated - batch.fraction).mean() < 0.08


@pytest.mark.parametrize("shape", [(12, 40), (40, 12)])
def test_an_orthogonalised_step_keeps_its_directions_and_evens_their_lengths(shape):
    torch.manual_seed(0)
    left, _, right = torch.linalg.svd(torch.randn(shape), full_matrices=False)
    step = orthogonalised(left * torch.logspace(0, -1.5, 12) @ right)
    lengths = left.T @ step @ right.T
    assert torch.allclose(lengths, lengths.diagonal().diag(), atol=0.01)
    assert 0.6 < lengths.diagonal().min() <= lengths.diagonal().max() < 1.3


def test_the_cases_read_do_not_depend_on_the_number_of_jobs(data_set):
    sources, _ = find_sources([data_set])
    one, two = (
        [each.image for each in each_case(varied, cases_of(sources, (), (), 0), jobs, len)]
        for jobs in (1, 2)
    )
    assert len(one) == 8 and all(map(np.array_equal, one, two))


def test_an_interrupted_run_resumes_to_the_same_weights(tmp_path, monkeypatch):
    monkeypatch.setattr("pet_tfa_sim.training.loop.CHECKPOINT_EVERY_S", -1)
    whole, resumed, checkpoint = seeded_network(), seeded_network(), tmp_path / "run.pt"
    fit(whole, copying_task, Schedule(12))

    def interrupt(done, message):
        if done >= 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fit(seeded_network(), copying_task, Schedule(12), checkpoint=checkpoint, progress=interrupt)
    steps = []
    fit(
        resumed,
        copying_task,
        Schedule(12),
        checkpoint=checkpoint,
        progress=lambda *a: steps.append(a),
    )
    assert len(steps) == 6
    for a, b in zip(whole.parameters(), resumed.parameters(), strict=True):
        assert torch.allclose(a, b, atol=1e-6)
    with pytest.raises(InputError, match="other data or settings"):
        fit(resumed, copying_task, Schedule(12), checkpoint=checkpoint, run_id="another")


def test_folds_share_no_patient_and_ignore_the_order_of_cases():
    patients = [f"p{n % 17}" for n in range(60)]
    folds = patient_folds(patients, 5)
    assert sorted(name for fold in folds for name in fold) == sorted(set(patients))
    assert {len(fold) for fold in folds} == {3, 4}
    assert folds == patient_folds(reversed(patients), 5)


def test_a_filtered_copy_says_how_blurred_it_is():
    point = np.zeros((41, 41, 41), np.float32)
    point[20, 20, 20] = 1
    example = Example("tank", point, point, np.full(3, 3.0), blur_mm=np.full(3, 3.0))
    _, (copy, _) = variants(example, np.random.default_rng(0))  # Its empty body gains no lesion.
    offsets_mm = 3.0 * (np.arange(41) - 20)
    for axis, others in enumerate([(1, 2), (0, 2), (0, 1)]):
        added_mm = 2.3548 * np.sqrt(copy.image.sum(others) @ offsets_mm**2)
        assert np.hypot(3, added_mm) == pytest.approx(copy.blur_mm[axis], rel=0.02)


def scored_tumors(count, rng):
    """Tumors whose error grows as they shrink."""
    for diameter_mm in rng.uniform(8, 50, count):
        traits = Traits(diameter_mm, 0.2, 5.0, 4.0, 0.1, 6.0, 3.5)
        yield TumorScore("p", "click", rng.lognormal(0, 2.5 / diameter_mm), 1.0, 0.9, traits)


def test_calibrated_intervals_cover_nine_in_ten_of_small_and_of_large_tumors():
    rng = np.random.default_rng(0)
    table = calibrate(list(scored_tumors(2000, rng)))["click"]
    new = sorted(scored_tumors(3000, rng), key=lambda score: score.traits.diameter_mm)
    limits = np.array([mtv_limits(table, score.traits) for score in new])
    truths = np.array([score.true_ml for score in new])
    covered = (limits[:, 0] <= truths) & (truths <= limits[:, 1])
    assert all(0.86 < third.mean() < 0.95 for third in np.split(covered, 3))
    assert calibrate(new[:18]) == {}


def test_each_end_of_an_interval_follows_its_own_errors():
    rng, scores = np.random.default_rng(0), []
    for score in scored_tumors(2000, rng):  # Only the small ones can be far too large.
        error = rng.normal()
        error *= 0.1 if error > 0 else 5 / score.traits.diameter_mm
        scores.append(replace(score, true_ml=np.exp(error)))
    table = calibrate(scores)["click"]
    for diameter_mm in (12, 40):
        limits = mtv_limits(table, replace(scores[0].traits, diameter_mm=diameter_mm))
        assert np.log(limits) == pytest.approx([-1.645 * 5 / diameter_mm, 0.1645], rel=0.2)


def test_a_wide_interval_is_not_cut():
    (score,) = scored_tumors(1, np.random.default_rng(0))
    table = {"weights": np.log([[2.0], [1.0]]) * np.eye(1, 11), "low": -2.0, "high": 3.0}
    assert np.log(mtv_limits(table, score.traits)) == pytest.approx([-4, 3])


def test_merged_lesions_do_not_widen_the_intervals_of_the_others():
    plain = list(scored_tumors(200, np.random.default_rng(0)))
    merged = [replace(score, true_ml=0.2, merged=True) for score in plain[:40]]
    assert calibrate(plain + merged) == calibrate(plain)


def test_the_command_writes_a_usable_model_with_its_curve_and_card(data_set, tmp_path):
    path = tmp_path / "mine.safetensors"
    assert (
        train(data_set, "-o", path, "--steps", 3, "--from", "default", "--credit", "Our site") == 0
    )
    model = load_model(path)
    assert "--steps 3" in model.card["training"]["command"] and "Our site" in model.card["credits"]
    assert sorted(p.name for p in tmp_path.iterdir()) == [
        "mine.loss.csv",
        "mine.loss.png",
        "mine.safetensors",
        "mine.scores.csv",
    ]
    scan = read_scan(data_set / "case-00000" / "image.nii.gz")
    assert estimate(scan, box=(-900,) * 3 + (900,) * 3, model=path).model["sha256"] == model.sha256
    assert train(data_set, "-o", path, "--steps", 1, "--from", path) == 0
    assert load_model(tmp_path / "kept-1-mine.safetensors").sha256 == model.sha256


def test_sharpening_multiplies_the_log_odds_and_fine_tuning_undoes_it(data_set, tmp_path):
    still = ("--steps", 1, "--learning-rate", 1e-9)
    train(data_set, "-o", tmp_path / "crisp", "--from", "default", "--sharpen", 3, *still)
    train(data_set, "-o", tmp_path / "again", "--from", tmp_path / "crisp", *still)
    models = [load_model(name) for name in ("default", tmp_path / "crisp", tmp_path / "again")]
    inputs = torch.rand(1, models[-1].architecture.channels, 16, 16)
    plain, crisp, again = (m.network(inputs) for m in models)
    assert torch.allclose(crisp, 3 * plain, atol=1e-3) and torch.allclose(again, plain, atol=1e-3)


@RELEASES
def test_a_released_checkpoint_resumes(data_set, tmp_path, capsys, folder):
    shutil.copytree(folder / "small.checkpoints", tmp_path / "small.checkpoints")
    words = ["-o", tmp_path / "small.safetensors", "--width", 2, "--steps", 6]
    assert main(["train", *map(str, [data_set, *words]), "--progress", "lines"]) == 0
    assert "step 3 of 6" not in (printed := capsys.readouterr().out) and "step 6 of 6" in printed


@RELEASES
def test_a_released_checkpoint_of_another_run_is_refused(data_set, tmp_path, capsys, folder):
    shutil.copytree(folder / "small.checkpoints", tmp_path / "small.checkpoints")
    assert train(data_set, "-o", tmp_path / "small.safetensors", "--width", 2, "--steps", 7) == 2
    assert "other data or settings" in capsys.readouterr().err


@RELEASES
def test_a_released_model_fine_tunes(data_set, tmp_path, folder):
    released = load_model(folder / "small.safetensors")
    still = ("--steps", 1, "--learning-rate", 1e-9)
    assert (
        train(data_set, "-o", tmp_path / "m", "--from", folder / "small.safetensors", *still) == 0
    )
    tuned = load_model(tmp_path / "m")
    inputs = torch.rand(1, tuned.architecture.channels, 16, 16)
    assert torch.allclose(tuned.network(inputs), released.network(inputs), atol=1e-3)


def test_averaging_puts_the_weights_half_way_to_an_earlier_stage(data_set, tmp_path):
    words = ("--steps", 2, "--learning-rate", 0.1, "--from", RELEASED / "small.safetensors")
    train(data_set, "-o", tmp_path / "a", *words)
    train(data_set, "-o", tmp_path / "b", *words, "--seed", 1)
    train(data_set, "-o", tmp_path / "mean", *words, "--average", tmp_path / "b")
    a, b, mean = (next(load_model(tmp_path / n).network.parameters()) for n in ("a", "b", "mean"))
    assert torch.allclose(mean, (a + b) / 2, atol=1e-5) and not torch.allclose(a, b)


def test_a_resolution_network_trains(data_set, tmp_path):
    path = tmp_path / "reader.safetensors"
    assert train(data_set, "-o", path, "--network", "resolution", "--steps", 2) == 0
    assert load_model(path).network(torch.zeros(1, 7, 16, 16, 16)).shape == (1, 2, 1, 1, 1)


def test_a_selector_trains_and_gives_a_boundary_network_its_masks(data_set, tmp_path):
    selector, small = tmp_path / "which.safetensors", ("--width", 2, "--steps", 2)
    assert train(data_set, "-o", selector, "--network", "selector", *small) == 0
    assert train(data_set, "-o", tmp_path / "m", "--selector", selector, *small) == 0
    assert load_model(selector).network(torch.zeros(1, 9, 32, 32, 32)).shape == (1, 2, 32, 32, 32)


def test_the_papers_network_trains_at_another_width(data_set, tmp_path):
    assert (
        train(data_set, "-o", tmp_path / "m", "--network", "paper", "--width", 2, "--steps", 2) == 0
    )
    assert load_model(tmp_path / "m").architecture.channels == PAPER.channels == 1


def test_a_prompted_network_of_one_slice_trains(data_set, tmp_path):
    assert train(data_set, "-o", tmp_path / "m", "--slices", 1, "--width", 2, "--steps", 2) == 0
    assert load_model(tmp_path / "m").architecture.channels == 10


def test_a_detector_trains_and_can_replace_the_shipped_one(data_set, tmp_path):
    path = tmp_path / "finder.safetensors"
    assert train(data_set, "-o", path, "--from", "detector", "--steps", 1) == 0
    scan = read_scan(data_set / "case-00000" / "image.nii.gz")
    assert estimate(scan, detector=path).model["detector"]["name"] == "finder.safetensors"
    assert load_model(path).card["cutoffs"] == load_model("detector").card["cutoffs"]


def test_cross_validation_on_a_cohort_scores_every_patient_once(tmp_path):
    grid = Grid.axial((20, 24, 24), 4.0)
    for number in range(2):
        folder, fraction = (
            tmp_path / "cohort" / f"p{number}",
            ball(grid.shape, (10, 12, 12), 3 + number),
        )
        folder.mkdir(parents=True)
        sitk.WriteImage(grid.to_image(1 + 7 * fraction), folder / "pet.nii.gz")
        sitk.WriteImage(grid.to_image((fraction > 0.5).astype(np.uint8)), folder / "mask.nii.gz")
    path = tmp_path / "site.safetensors"
    assert (
        train(tmp_path / "cohort", "-o", path, "--from", "default", "--steps", 2, "--folds", 2) == 0
    )
    with path.with_suffix(".scores.csv").open(encoding="utf-8-sig") as table:
        rows = [row for row in csv.DictReader(table) if row["prompt"] == "box"]
    assert sorted(row["patient"] for row in rows) == ["p0", "p1"]
    assert all(float(row["dsc"]) > 0.6 for row in rows)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--folds", 50], "50 folds"),
        (["--slices", 2], "odd"),
        (["--from", "default", "--width", 8], "--from"),
    ],
)
def test_bad_training_settings_are_named(data_set, tmp_path, capsys, options, cause):
    assert train(data_set, "-o", tmp_path / "m.safetensors", *options) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
