"""Windows, the zooming loop, parting and the slices, with stand-ins for the networks."""

from types import SimpleNamespace

import numpy as np
import pytest
import torch
from scipy import ndimage

from pet_tfa.estimation.boundary.fractions import FractionEstimator
from pet_tfa.estimation.boundary.slice_input import Slices, encode_slices
from pet_tfa.estimation.networks.architecture import BoundaryArchitecture
from pet_tfa.estimation.selection.parting import without_part
from pet_tfa.estimation.selection.selector import Prompt, Selector
from pet_tfa.estimation.selection.selector_input import Windows, encode_windows
from pet_tfa.estimation.selection.window import CELLS, REACH, Window
from pet_tfa.fraction_block import Block

SPACING_MM, SHAPE = np.array([3.0, 4.0, 5.0]), (120, 90, 72)
WHOLE = tuple(slice(0, size) for size in SHAPE)
CENTRE = (60, 45, 36)


def distance_mm(centre=CENTRE):
    return np.linalg.norm((np.moveaxis(np.indices(SHAPE), 0, -1) - centre) * SPACING_MM, axis=-1)


def ball(diameter_mm, centre=CENTRE):
    return np.clip((diameter_mm / 2 - distance_mm(centre)) / 4 + 0.5, 0, 1).astype(np.float32)


def thresholding(values, windows=None, sureness=1.0):
    """A selector that takes what has half the prompt's uptake."""

    def runner(network, inputs):
        [] if windows is None else windows.append(5 * np.exp(inputs[0, 8, 0, 0, 0]) * CELLS)
        return (inputs[:, 5] > 0.5) * np.float32(sureness)

    return Selector(values, SPACING_MM, SimpleNamespace(runnable=None), runner)


@pytest.mark.parametrize("side_mm", [96, 200, 330])
def test_a_window_gives_a_ramp_at_its_cells_places(side_mm):
    slopes, centre_mm = np.array([1.0, -2, 3]), np.array([170.0, 181, 177])
    ramp = np.tensordot(slopes * SPACING_MM, np.indices(SHAPE), 1).astype(np.float32)
    cells_mm = (np.moveaxis(np.indices((CELLS,) * 3), 0, -1) - 15.5) * side_mm / CELLS + centre_mm
    taken = Window(centre_mm, side_mm, SHAPE, SPACING_MM).take(ramp)
    assert taken == pytest.approx(cells_mm @ slopes, abs=1.5)


@pytest.mark.parametrize("diameter_mm", [24, 60, 260])
def test_the_window_zooms_until_a_ball_fits_it(diameter_mm):
    windows, off_centre = [], (60 + diameter_mm // 8, 45, 36)
    selection = thresholding(ball(diameter_mm), windows)(Prompt((off_centre,)))
    volume = selection.mask.sum() * selection.window.cell_mm**3
    assert volume == pytest.approx(np.pi / 6 * diameter_mm**3, rel=0.2)
    assert 1.2 * diameter_mm < windows[-1] < max(2.8 * diameter_mm, 100) and len(windows) <= 4


def test_a_point_selects_its_own_ball_and_a_box_both():
    select = thresholding(ball(24) + ball(24, (60, 45, 44)))
    one, both = select(Prompt((CENTRE,))), select(Prompt(box=np.s_[52:69, 39:52, 31:50]))
    assert [ndimage.label(each.mask)[1] for each in (one, both)] == [1, 2]


def test_doubt_whether_there_is_a_lesion_does_not_shrink_it():
    sure, unsure, none = (
        thresholding(ball(30), sureness=each)(Prompt((CENTRE,))) for each in (1, 0.3, 0.1)
    )
    assert np.array_equal(sure.mask, unsure.mask) and none is None
    assert unsure.presence == pytest.approx(0.3)


def test_a_small_mask_reaches_about_8_mm():
    reached = thresholding(ball(30))(Prompt((CENTRE,))).on_voxels().over(WHOLE) > REACH
    assert reached[distance_mm() < 20].all() and not reached[distance_mm() > 25].any()


@pytest.mark.parametrize("slices", [1, 5])
@pytest.mark.parametrize("diameter_mm", [20, 180])
def test_every_plane_puts_its_slices_back_where_they_came_from(slices, diameter_mm):
    """The network gives back its middle slice, which is the image over 1.25 times its inside."""
    values = ball(diameter_mm) * (1 + np.random.default_rng(0).random(SHAPE, np.float32) / 20)
    estimator = FractionEstimator(
        values, SPACING_MM, 6.0, BoundaryArchitecture(slices=slices), lambda x: x[:, slices // 2]
    )
    fraction = estimator(thresholding(values)(Prompt((CENTRE,)))).over(WHOLE)
    assert fraction == pytest.approx(values * fraction[CENTRE] / values[CENTRE], abs=0.011)


def test_torch_and_numpy_encode_alike():
    rng = np.random.default_rng(0)
    cubes = [*rng.random((6, 2, 8, 8, 8), np.float32), np.float32([3, 9])]
    stacks = [
        rng.random(shape, np.float32) * 4 + 1 for shape in ((2, 5, 8, 8), (2, 8, 8), (2, 3), 2)
    ]
    in_torch = encode_windows(torch, Windows(*map(torch.tensor, cubes)))
    assert in_torch.numpy() == pytest.approx(encode_windows(np, Windows(*cubes)), abs=1e-5)
    in_torch = encode_slices(torch, Slices(*map(torch.tensor, stacks), True), True)
    assert in_torch.numpy() == pytest.approx(
        encode_slices(np, Slices(*stacks, True), True), abs=1e-5
    )


def test_parting_cuts_at_the_neck_and_changes_no_fraction_that_it_keeps():
    other = (60, 45, 41)
    first, both = ball(30), np.maximum(ball(30), ball(30, other))
    rough = Block(WHOLE, ball(25))  # Its missing rim is not what the point means.
    kept = without_part(Block(WHOLE, both), rough, CENTRE, [other], SPACING_MM).over(WHOLE)
    assert np.array_equal(kept[..., :38], first[..., :38]) and not kept[..., 40:].any()
