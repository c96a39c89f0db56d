"""Sorting foci into included, doubtful and normal uptake, with scores that the test decides."""

from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import Any

import numpy as np
import pytest
from scipy import ndimage

from pet_tfa.estimation.detection import search
from pet_tfa.estimation.detection.detector_input import average_into, body_level
from pet_tfa.estimation.detection.foci import Cutoffs
from pet_tfa.estimation.detection.score_map import ScoreMap
from pet_tfa.estimation.detection.watershed import find_basins
from pet_tfa.fraction_block import Block
from pet_tfa.grid import Grid, bounding_region
from pet_tfa.lesion import Lesion
from pet_tfa.progress import silent
from pet_tfa.scan import Scan
from support.painted_lesions import paint_lesion

SPACING_MM = np.array([3.0, 4.0, 4.0])
SHAPE = (100, 64, 64)
SITES = [(z, y, x) for z in range(10, 95, 16) for y in range(8, 60, 12) for x in range(8, 60, 12)]


@dataclass(frozen=True)
class HalfMaximum:
    """Stands in for the outliner, and counts its calls."""

    values: np.ndarray
    share: float = 0.5
    runner: Any = None
    calls: list = field(default_factory=list)

    def __call__(self, prompt):
        self.calls.append(index := prompt.points[0])
        pieces = ndimage.label(self.values >= self.share * self.values[index])[0]
        region = bounding_region(own := pieces == pieces[index])
        return [Lesion(region, own[region].astype(np.float32))] * (self.share <= 1)


def body(*lesions, seed=0):
    """Noisy tissue of uptake 1, with lesions given as centre, diameter and uptake."""
    rng = np.random.default_rng(seed)
    values = 1 + 0.5 * ndimage.gaussian_filter(rng.normal(size=SHAPE), 0.8).astype(np.float32)
    return values, [paint_lesion(values, SPACING_MM, *lesion, rng) for lesion in lesions]


def find(values, scored=(), outliner=None, warn=pytest.fail, threads=1):
    """Findings when the detector gives each painted lesion in ``scored`` its score, and else 0."""
    uptake, grid = average_into(values, 6 / SPACING_MM), Grid.axial(SHAPE, SPACING_MM)
    uptake /= body_level(uptake)
    scores = ScoreMap(0 * uptake, uptake, 6 / SPACING_MM, grid.refine(SPACING_MM / 6))
    for lesion, score in scored:
        near = ndimage.binary_dilation(lesion.fraction > 0)
        np.maximum.at(scores.score, scores.cells(lesion.region), score * near)
    outliner = replace(outliner or HalfMaximum(values), runner=SimpleNamespace(threads=threads))
    return search.find_lesions(outliner, scores, Cutoffs(), warn, silent)


def held(finding, lesion):
    shared = np.minimum(finding.over(lesion.region), lesion.fraction).sum()
    return shared / lesion.fraction.sum()


def test_noise_alone_lists_nothing_even_in_noisy_end_slices():
    values, _ = body()
    values[:2] *= np.random.default_rng(1).lognormal(0, 0.8, (2, *SHAPE[1:]))
    assert find(values) == []


@pytest.mark.parametrize(("z", "uptake", "rows"), [(0, 3, 0), (0, 12, 1), (50, 3, 1)])
def test_in_an_end_slice_only_a_focus_that_stands_out_is_doubtful(z, uptake, rows):
    values, _ = body()
    values[z : z + 2, 30:33, 30:33] = uptake
    speck = Block((slice(z, z + 2), slice(30, 33), slice(30, 33)), np.ones((2, 3, 3)))
    assert len(find(values, [(speck, 0.3)])) == rows


@pytest.mark.parametrize("seed", range(4))
def test_a_clear_focus_that_scores_zero_is_shown_as_normal_uptake_with_a_usable_outline(seed):
    rng = np.random.default_rng(seed)
    sites = rng.permutation([(20, 16, 16), (20, 46, 46), (50, 16, 46), (80, 46, 16), (99, 20, 40)])
    wanted = [(site, rng.uniform(14, 40), rng.uniform(7, 40)) for site in sites]
    values, lesions = body(*wanted, seed=seed)
    findings = find(values, outliner=(network := HalfMaximum(values)))
    assert [(f.included, f.flags) for f in findings] == [(False, ("normal-uptake",))] * 5
    assert not network.calls
    for lesion in lesions:
        best = max(findings, key=lambda finding: held(finding, lesion))
        assert held(best, lesion) > 0.75
        assert best.fraction.sum() < 1.7 * lesion.fraction.sum()


def test_a_bulky_mass_and_a_small_focus_beside_it_are_shown_apart():
    values, (mass, node) = body(((50, 32, 24), 110, 60), ((50, 32, 47), 16, 10))
    first, second = find(values)
    assert held(first, mass) > 0.9 and held(first, node) == 0 and held(second, node) > 0.7


def test_the_score_sorts_foci_into_three_ranked_groups():
    values, lesions = body(*((site, 20, 10) for site in SITES[::31]))
    findings = find(values, zip(lesions, (0.01, 0.2, 0.99, 0.3, 0.9), strict=True))
    assert [f.confidence for f in findings] == pytest.approx([0.99, 0.9, 0.3, 0.2, 0.01], abs=0.01)
    assert [f.included for f in findings] == [True, True, False, False, False]
    assert [f.flags for f in findings] == [()] * 4 + [("normal-uptake",)]


def test_a_small_focus_needs_more_confidence_than_a_large_one():
    values, lesions = body((SITES[6], 30, 10), (SITES[118], 15, 20))
    large, small = find(values, zip(lesions, (0.65, 0.68), strict=True))
    assert large.included and held(large, lesions[0]) > 0.5
    assert not small.included and not small.flags


def test_the_doubtful_list_is_short_and_what_it_leaves_out_is_still_shown():
    values, lesions = body(*((site, 18, 10) for site in SITES[::5]))
    network = HalfMaximum(values)
    findings = find(values, zip(lesions, np.linspace(0.15, 0.38, 30), strict=True), network)
    assert ["normal-uptake" in f.flags for f in findings] == [False] * 4 + [True] * 26
    assert held(findings[0], lesions[-1]) > 0.5
    assert len(network.calls) == search.DOUBTFUL_BY_NETWORK


def test_a_clear_spot_gets_a_place_in_the_doubtful_list_before_faint_ones_that_score_more():
    wanted = [(site, 20, 5) for site in SITES[:120:30]] + [(SITES[140], 20, 30)]
    values, lesions = body(*wanted)
    findings = find(values, zip(lesions, (0.3, 0.3, 0.3, 0.3, 0.15), strict=True))
    assert ["normal-uptake" in f.flags for f in findings] == [False] * 4 + [True]
    assert held(findings[3], lesions[-1]) > 0.5


def test_a_faint_focus_for_which_the_doubtful_list_has_no_room_is_still_shown():
    values, lesions = body(*((site, 20, 12) for site in SITES[:120:30]), (SITES[140], 20, 2.6))
    *_, last = find(values, [(lesion, 0.3) for lesion in lesions])
    assert "normal-uptake" in last.flags and held(last, lesions[-1]) > 0.3


def test_a_doubtful_focus_with_two_tops_is_one_row():
    values, lesions = body(((50, 32, 29), 22, 12), ((50, 32, 34), 22, 12))
    network = HalfMaximum(values, 0.9)
    (finding,) = find(values, zip(lesions, (0.3, 0.3), strict=True), network)
    assert len(network.calls) == 2
    assert all(finding.at(top) > 0 for top in network.calls)


def test_widespread_disease_is_outlined_whole_at_one_call_a_lesion():
    values, lesions = body(*((site, 16, 10) for site in SITES))
    network = HalfMaximum(values)
    findings = find(values, [(lesion, 0.95) for lesion in lesions], network)
    assert sum(f.included for f in findings) == len(network.calls) == 150


def test_reaching_the_cap_draws_a_warning(monkeypatch):
    monkeypatch.setattr(search, "MOST_FOCI", 3)
    values, _ = body(*((site, 20, 10) for site in SITES[::31]))
    warnings = []
    assert len(find(values, warn=warnings.append)) == 3
    assert "5 foci" in warnings[0]


def test_a_tumor_that_the_networks_miss_is_kept_with_the_thresholds_outline():
    values, (lesion,) = body(((50, 32, 32), 22, 10))
    (finding,) = find(values, [(lesion, 0.95)], HalfMaximum(values, share=2))
    assert finding.included and finding.flags == ("threshold",)
    assert finding.fraction.sum() == pytest.approx(lesion.fraction.sum(), rel=0.35)


@pytest.mark.parametrize(("saddle", "kind", "count"), [(7, 0, 1), (5, 0, 2), (7, 1, 2)])
def test_two_tops_are_one_basin_if_their_saddle_is_shallow_and_their_kind_the_same(
    saddle, kind, count
):
    uptake = np.array([[[0, 4, 10, saddle, 8, 8, 3, 0]]], np.float32)
    basins = find_basins(uptake, kind * (uptake == 8))
    assert basins.tops.tolist() == [[0, 0, 2], [0, 0, 4]]
    assert basins.labels.ravel().tolist() == [0, 1, 1, 1, count, count, count, 0]


def test_another_tracer_draws_a_warning_that_points_to_clicks():
    scan = Scan(np.ones((4, 4, 4), np.float32), Grid.axial((4, 4, 4), 60.0))
    assert (
        search.reasons_to_doubt(scan) == search.reasons_to_doubt(replace(scan, tracer="FDG")) == []
    )
    (warning,) = search.reasons_to_doubt(replace(scan, tracer="PSMA-11"))
    assert "PSMA-11" in warning and "Click" in warning


def test_threads_change_no_outline_even_where_lesions_run_together():
    values, lesions = body(*((site, 30, 10) for site in SITES[:40]))
    scored, outliner = [(lesion, 0.95) for lesion in lesions], HalfMaximum(values, share=0.3)
    one, many = (find(values, scored, outliner, threads=threads) for threads in (1, 3))
    assert 1 < len(one) == len(many)
    for first, second in zip(one, many, strict=True):
        assert first.region == second.region
        assert np.array_equal(first.fraction, second.fraction)


def test_an_outline_that_is_mostly_a_bright_organ_gives_way_to_the_thresholds(monkeypatch):
    values, (lesion,) = body(((50, 32, 32), 22, 10))
    monkeypatch.setattr(ScoreMap, "normal_uptake", property(lambda scores: scores.score == 0))
    (finding,) = find(values, [(lesion, 0.95)], HalfMaximum(values, share=0.01))
    assert finding.fraction.sum() == pytest.approx(lesion.fraction.sum(), rel=0.35)
