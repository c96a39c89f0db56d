import itertools
import math

import numpy as np
import pytest
from matplotlib.path import Path

from pet_tfa.measurement import isocontour_segments, isocontours
from pet_tfa.measurement.polygons import isocontour_structures
from support.estimates import (
    ORIENTATIONS,
    awkward_shapes,
    ball,
    centred_grid,
    centroid_mm,
    estimate_from,
    two_voxels,
)

GRID = centred_grid()
SHAPES = awkward_shapes(GRID)


def polygon_voxels(structure):
    return sum(
        abs(p[:, 1] @ np.roll(p[:, 2], 1) - p[:, 2] @ np.roll(p[:, 1], 1)) / 2
        for p in structure.polygons
    )


def centres_inside(structure):
    """How many polygons hold each voxel centre."""
    counts = np.zeros(GRID.shape, int)
    centres = np.argwhere(counts[0] == 0)
    for polygon in structure.polygons:
        inside = Path(polygon[:, 1:]).contains_points(centres)
        counts[int(polygon[0, 0])] += inside.reshape(GRID.shape[1:])
    return counts


@pytest.mark.parametrize("name", SHAPES)
def test_segments_are_nested_and_the_mtv_segment_has_the_mtv(name):
    *levels, mtv = isocontour_segments(estimate_from(GRID, SHAPES[name]))
    assert [level.name for level in levels] == ["TFA 0", "TFA 1/3", "TFA 2/3", "TFA 1"]
    for outer, inner in [*itertools.pairwise(levels), (levels[0], mtv)]:
        assert (outer.mask >= inner.mask).all()
    assert mtv.volume_ml == pytest.approx(SHAPES[name].sum() * GRID.voxel_ml, rel=0.01)


@pytest.mark.parametrize("orientation", ORIENTATIONS)
def test_the_mtv_segment_of_a_sphere_is_that_sphere_to_a_fraction_of_a_voxel(orientation):
    grid = centred_grid(orientation)
    segments = isocontour_segments(estimate_from(grid, ball(grid, (11, -7, 4), 15)))
    mask = segments.segments[-1].mask.astype(bool)
    points = segments.grid.to_lps(np.moveaxis(np.indices(mask.shape), 0, -1))
    radii = np.linalg.norm(points - (11, -7, 4), axis=-1)
    assert radii[mask].max() < 15.7
    assert radii[~mask].min() > 14.3


def test_isocontours_of_a_cone_lie_where_it_has_their_value():
    radii = np.linalg.norm(GRID.to_lps(np.moveaxis(np.indices(GRID.shape), 0, -1)), axis=-1)
    estimate = estimate_from(GRID, ((32 - radii) / 18).clip(0, 1).astype(np.float32))
    for regions in (isocontour_segments(estimate).segments, isocontour_structures(estimate)):
        found = [np.cbrt(region.volume_ml * 750 / np.pi) for region in regions[1:3]]
        assert found == pytest.approx([26, 20], abs=0.2)


def test_lesions_far_apart_are_refined_less_and_keep_their_volume(monkeypatch):
    monkeypatch.setattr(isocontours, "MAX_FINE_VOXELS", 200_000)
    centres = [(-45, -45, -24), (45, 45, 24)]
    segments = isocontour_segments(estimate_from(GRID, *(ball(GRID, c, 9) for c in centres)))
    assert 100_000 < math.prod(segments.grid.shape) <= 200_000
    for segment, centre in zip(segments.segments[4:], centres, strict=True):
        assert segment.volume_ml == pytest.approx(3.054, rel=0.01)
        assert centroid_mm(segment.mask, segments.grid) == pytest.approx(centre, abs=0.3)


def test_touching_lesions_share_their_isocontours_and_excluded_ones_have_none():
    whole = ball(GRID, (0, 0, 0), 16)
    left = whole * (np.arange(GRID.shape[2]) < 17)
    split = estimate_from(GRID, left, whole - left, two_voxels(GRID)).including([1, 2])
    for contour in (lambda e: isocontour_segments(e).segments, isocontour_structures):
        expected = [region.volume_ml for region in contour(estimate_from(GRID, whole))[:4]]
        assert [region.volume_ml for region in contour(split)[:4]] == pytest.approx(expected)
        assert [region.lesion_id for region in contour(split)[4:]] == [1, 2]


@pytest.mark.parametrize("name", SHAPES)
def test_the_mtv_polygons_have_the_mtv_both_by_area_and_by_voxel_centres(name):
    fraction = SHAPES[name]
    mtv = isocontour_structures(estimate_from(GRID, fraction))[-1]
    assert polygon_voxels(mtv) == pytest.approx(fraction.sum(), rel=1e-3)
    counts = centres_inside(mtv)
    assert counts.max() == 1
    assert counts.sum() == round(float(fraction.sum()))
    assert fraction[counts == 1].min() >= fraction[counts == 0].max() - 1e-3


@pytest.mark.parametrize("seed", range(4))
def test_polygons_of_ragged_maps_hold_exactly_the_voxels_above_their_level(seed):
    fraction = np.zeros(GRID.shape, np.float32)
    fraction[:3, :14, 8:24] = np.random.default_rng(seed).uniform(-0.3, 1.3, (3, 14, 16)).clip(0, 1)
    *levels, mtv = isocontour_structures(estimate_from(GRID, fraction))
    for structure, level in zip(levels, (0.02, 1 / 3, 2 / 3, 0.98), strict=True):
        clear = np.abs(fraction - level) > 0.01
        assert (centres_inside(structure) == (fraction >= level))[clear].all()
        assert min(map(len, structure.polygons)) >= 3
    assert polygon_voxels(mtv) == pytest.approx(fraction.sum(), rel=1e-3)
