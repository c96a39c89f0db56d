"""What a contestant is asked once it has answered a click. Each step gives more of that row."""

from contextlib import suppress

import numpy as np
from scipy import ndimage

import pet_tfa
from pet_tfa import InputError, estimate

Reviewer = getattr(pet_tfa, "Reviewer", None)
INSIDE_MM = 7
BOX_MARGIN_MM = 10
NEAR_MM = 20


def dice(found, truth, shared):
    return float(2 * shared / max(found + truth, 1e-9))


def dice_of(result, task):
    found, truth = result.fraction, task["truth"]
    return dice(found.sum(), truth.sum(), np.minimum(found[task["region"]], truth).sum())


def depth_mm(mask, grid):
    """From each voxel to the nearest one outside the mask."""
    return ndimage.distance_transform_edt(np.pad(mask, 1), grid.spacing_mm)[1:-1, 1:-1, 1:-1]


def core(lesion):
    return lesion.fraction >= min(0.5, lesion.fraction.max())


def core_voxels(result):
    """The place, depth and fraction of each voxel within the clicked lesion's contour at a half."""
    lesion, grid = result.included[0], result.scan.grid
    inside = core(lesion)
    points = grid.to_lps(np.argwhere(inside) + [axis.start for axis in lesion.region])
    return points, depth_mm(inside, grid)[inside], lesion.fraction[inside]


def interior(result, task, options):
    """How full the lesion's middle is."""
    if not result.included:
        return {}
    _, depths_mm, fractions = core_voxels(result)
    deep = fractions[depths_mm >= INSIDE_MM]
    return {"highest": float(fractions.max()), "inside": float(deep.mean()) if deep.size else None}


def other_prompts(result, task, options):
    """The volume from a box around the lesion, and from the far end of its deeper half."""
    if not result.included:
        return {}
    points, depths_mm, _ = core_voxels(result)
    box = np.r_[points.min(0) - BOX_MARGIN_MM, points.max(0) + BOX_MARGIN_MM]
    deep = points[depths_mm >= depths_mm.max() / 2]
    far = deep[np.linalg.norm(deep - task["prompt"]["at"], axis=1).argmax()]
    scan, volumes = result.scan, {}
    for kind, prompt in (("box", {"box": box.tolist()}), ("elsewhere", {"at": [far.tolist()]})):
        with suppress(InputError):
            found = estimate(scan, **prompt, **options).fraction
            volumes[kind] = float(found.sum()) * scan.grid.voxel_ml
    return {"ml_from": volumes}


def corrections(result, task, options, count):
    """The Dice after a point at the deepest place of the largest wrong region, so many times."""
    if not Reviewer:
        return {}
    reviewer, grid = Reviewer(result), result.scan.grid
    truth = np.zeros(grid.shape, bool)
    truth[task["region"]] = task["truth"] >= 0.5
    for _ in range(count):
        found = reviewer.estimate.fraction >= 0.5
        missed, number = ndimage.label(truth & ~found)
        excess, _ = ndimage.label(found & ~truth)
        wrong = np.where(excess, excess + number, missed)
        if wrong.any():
            largest = wrong == np.bincount(wrong[wrong > 0]).argmax()
            voxel = np.unravel_index(depth_mm(largest, grid).argmax(), grid.shape)
            with suppress(InputError):
                (reviewer.add if truth[voxel] else reviewer.not_tumor)(grid.to_lps(voxel).tolist())
    return {"dice_after": dice_of(reviewer.estimate, task)}


def after_negative(result, point):
    with suppress(InputError):
        return Reviewer(result).not_tumor(point)
    return result


def parting(result, task, options, point):
    """If the lesion holds its neighbour's middle: the pieces that a point there keeps and cuts."""
    if not Reviewer:
        return {}
    voxel = tuple(result.scan.grid.to_index(point).round().astype(int))
    merged = len(result.included) == 1 and bool(result.fraction[voxel] >= 0.5)
    after = after_negative(result, point) if merged else result
    pieces = [
        sum(
            ndimage.label(core(x), np.ones((3, 3, 3)))[1]
            for x in after.lesions
            if x.included == kept
        )
        for kept in (True, False)
    ]
    return {"merged": merged, "pieces": pieces, "dice_after": dice_of(after, task)}


def trimming(result, task, options, count):
    """The share of the volume that one point at the edge changes, and changes far from itself."""
    if not (Reviewer and result.included):
        return {}
    (points, depths_mm, _), grid = core_voxels(result), result.scan.grid
    edge = points[depths_mm <= grid.spacing_mm.max()]
    shares = {"changed": [], "changed_afar": []}
    for point in np.random.default_rng(0).choice(edge, count):
        change = (
            abs(after_negative(result, point.tolist()).fraction - result.fraction)
            / result.fraction.sum()
        )
        is_far = np.linalg.norm(grid.to_lps(np.argwhere(change)) - point, axis=1) > NEAR_MM
        shares["changed"].append(float(change.sum()))
        shares["changed_afar"].append(float(change[change > 0][is_far].sum()))
    return shares


STEPS = {step.__name__: step for step in (interior, other_prompts, corrections, parting, trimming)}
