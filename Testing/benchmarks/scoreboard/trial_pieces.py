"""What trials are made of: scans in other forms, prompts and truths."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from pet_tfa import Grid, Scan
from pet_tfa.grid import bounding_region

UNSEEN_SEED = 9000
PATIENTS = ("lung", "breast", "body")
NOWHERE = (slice(0, 1),) * 3, np.zeros((1, 1, 1), np.float32)


def trial(scan, tasks):
    return {"values": np.ascontiguousarray(scan.values), "affine": scan.grid.affine, "tasks": tasks}


def task(prompt, region, truth, then=None, **facts):
    """``then`` names one of ``further_prompts.STEPS``, with its arguments."""
    return {"prompt": prompt, "region": region, "truth": truth, "then": then or {}, "facts": facts}


def click(point):
    return {"at": [[float(mm) for mm in point]]}


def whole(truth):
    region = bounding_region(truth > 0)
    return region, truth[region].astype(np.float32)


def filtered(scan, fwhm_mm):
    sigma = fwhm_mm / 2.3548 / scan.grid.spacing_mm
    return replace(scan, values=ndimage.gaussian_filter(scan.values, sigma))


def shifted(scan):
    """The same patient, sampled half a voxel further along each axis."""
    affine = scan.grid.affine.copy()
    affine[:3, 3] = scan.grid.to_lps([0.5] * 3)
    values = ndimage.shift(scan.values, -0.5, mode="nearest").clip(0)
    return Scan(values, Grid(values.shape, affine))


def noisier(scan, share):
    noise = np.random.default_rng(UNSEEN_SEED).standard_normal(scan.grid.shape, np.float32)
    return replace(scan, values=scan.values * (1 + share * noise))


def binned(scan):
    slices, rows, columns = scan.grid.shape
    values = scan.values[:, : rows // 2 * 2, : columns // 2 * 2]
    values = values.reshape(slices, rows // 2, 2, columns // 2, 2).mean((2, 4))
    return Scan(values, Grid(values.shape, scan.grid.refine((1, 0.5, 0.5)).affine))


def cropped(scan, region):
    return Scan(scan.values[region], scan.grid.crop(region))


def enlarged(scan, voxel_mm, order):
    grid = scan.grid.refine(scan.grid.spacing_mm / voxel_mm)
    mapping = np.linalg.inv(scan.grid.affine) @ grid.affine
    values = ndimage.affine_transform(
        scan.values, mapping, 0, grid.shape, order=order, mode="nearest"
    )
    return Scan(values, grid)


def deepest(truth, grid):
    region, block = whole(truth)
    depth = ndimage.distance_transform_edt(np.pad(block >= 0.5, 1), grid.spacing_mm)
    index = np.unravel_index((depth[1:-1, 1:-1, 1:-1] + block).argmax(), block.shape)
    return grid.crop(region).to_lps(index)


def volume_only(true_ml, grid):
    """A truth that says how much, and not where."""
    return NOWHERE[0], np.full((1, 1, 1), true_ml / grid.voxel_ml)
