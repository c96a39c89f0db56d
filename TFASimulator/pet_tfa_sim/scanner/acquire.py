"""From tracer to image: project, blur, attenuate, count, reconstruct, filter."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import torch
from torch.nn.functional import avg_pool2d

from pet_tfa_sim.phantom.raster import TumorRaster
from pet_tfa_sim.scanner.blur import blur_matrix
from pet_tfa_sim.scanner.osem import osem
from pet_tfa_sim.scanner.own_blur import OwnBlur
from pet_tfa_sim.scanner.projector import Projector, SparseMatrix, footprints, make_projector
from pet_tfa_sim.scanner.settings import Scanner

WATER_PER_MM = 0.0096
"""Attenuation coefficient of water at 511 keV."""

SUB_BINS = 4
"""Tumors are projected onto bins this much finer than the detector's, and blurred there."""


def _slices_last(volume: np.ndarray) -> torch.Tensor:
    return torch.from_numpy(np.ascontiguousarray(volume.transpose(1, 2, 0), np.float32))


def project_tumor(
    projector: Projector, tumor: TumorRaster, displaced: np.ndarray, fwhm_bins: float
) -> torch.Tensor:
    """Blurred line integrals of a tumor, less the tissue it displaces, from its fine cells.

    Returns:
        (subsets, views, bins, fine slices of the tumor's region).
    """
    split = tumor.splits[1]
    for axis, times in enumerate(tumor.splits):
        displaced = displaced.repeat(times, axis)
    excess = torch.from_numpy(tumor.occupancy * (tumor.uptake - displaced))
    if split > SUB_BINS:  # Detail within a sub-bin cannot reach the detector.
        excess, split = avg_pool2d(excess, split // SUB_BINS), SUB_BINS
    cells = np.nonzero((excess != 0).any(0).numpy())
    y, x = (
        ((index + 0.5) / split + axis.start - size / 2) * SUB_BINS
        for index, axis, size in zip(cells, tumor.region[1:], projector.shape, strict=True)
    )
    # Cells wider than a sub-bin are cast as narrower ones; the system blur hides the difference.
    fine_bins = projector.bins * SUB_BINS
    shares = SparseMatrix(footprints(y, x, projector.angles.ravel(), fine_bins).T)
    fine = shares @ excess.permute(1, 2, 0)[cells].contiguous()
    binning = blur_matrix(projector.bins, fwhm_bins, SUB_BINS) * (SUB_BINS / split**2)
    return binning @ fine.view(*projector.angles.shape, fine_bins, len(excess))


def _line_integrals(
    projector: Projector,
    activity: np.ndarray,
    tumors: Iterable[tuple[TumorRaster, OwnBlur]],
    fwhm_bins: float,
    fwhm_slices: float,
    slice_mm: float,
) -> torch.Tensor:
    """Background and tumors, each projected at its own resolution, blurred and added."""
    slices = len(activity)
    background = projector.forward_all(_slices_last(activity) @ blur_matrix(slices, fwhm_slices).T)
    total = blur_matrix(projector.bins, fwhm_bins) @ background
    for tumor, own in tumors:
        split, span = tumor.splits[0], tumor.region[0]
        axial = own.along_body(slices, fwhm_slices, split, slice_mm)
        axial = axial[:, span.start * split : span.stop * split]
        reached = np.flatnonzero(axial.any(1).numpy())
        near = slice(reached[0], reached[-1] + 1)
        fine = project_tumor(projector, tumor, activity[tumor.region], fwhm_bins * own.scale)
        total[..., near] += fine @ axial[near].T
    return total.clamp_(min=0)


def _post_filter(image: torch.Tensor, fwhm_pixels: float, fwhm_slices: float) -> np.ndarray:
    rows, columns, slices = image.shape
    volume = (image @ blur_matrix(slices, fwhm_slices).T).permute(2, 0, 1)
    volume = blur_matrix(rows, fwhm_pixels) @ volume @ blur_matrix(columns, fwhm_pixels).T
    return volume.contiguous().numpy()


def acquire(
    scanner: Scanner,
    activity: np.ndarray,
    density: np.ndarray,
    tumors: Sequence[TumorRaster],
    rng: np.random.Generator,
    *,
    separate_slices: bool = False,
    slice_sensitivity: np.ndarray | None = None,
    surround_mm: float = 0.0,
    views: int | None = None,
    own_blurs: Sequence[OwnBlur] = (),
) -> np.ndarray:
    """Scan an object and return the reconstructed image, in the units of ``activity``.

    Args:
        scanner: The system. Its voxel size is that of the arrays.
        activity: Tumor-free uptake in SUV, as (slices, rows, columns).
        density: Attenuation relative to water, on the same grid.
        tumors: Tumors rasterised on that grid.
        rng: Source of the Poisson noise.
        separate_slices: Treat each slice as a 2-D object of its own, with no axial blur.
        slice_sensitivity: Relative sensitivity of each slice, low at the ends of a real scan.
        surround_mm: Length of tissue that each line crosses outside the arrays, for a region cut
            from a body. It attenuates, and adds counts that reconstruction knows about.
        views: Projection angles; by default as many as the slice is wide.
        own_blurs: How each tumor's blur differs from the scanner's; by default, not at all.
    """
    shape = activity.shape[1:]
    projector = make_projector(shape, scanner.subsets, views or max(shape))
    per_pixel, per_slice = 1 / scanner.pixel_mm, 0 if separate_slices else 1 / scanner.slice_mm
    axial_fwhm = float(np.hypot(scanner.fwhm_mm, scanner.breathing_mm)) * per_slice
    blurred = zip(tumors, own_blurs or [OwnBlur()] * len(tumors), strict=True)
    lines = _line_integrals(
        projector, activity, blurred, scanner.fwhm_mm * per_pixel, axial_fwhm, scanner.slice_mm
    )

    path_mm = projector.forward_all(_slices_last(density)).mul_(scanner.pixel_mm).add_(surround_mm)
    counts_per_voxel = scanner.sensitivity * np.prod(scanner.spacing_mm) / 1000
    efficiency = path_mm.mul_(-WATER_PER_MM).exp_().mul_(counts_per_voxel / projector.angles.size)
    if slice_sensitivity is not None:
        efficiency *= torch.from_numpy(slice_sensitivity.astype(np.float32))

    trues = lines.mul_(efficiency)
    spread = blur_matrix(projector.bins, 150 * per_pixel) @ trues.mean((0, 1))
    scatter = (scanner.scatter_ratio * spread).expand_as(trues)
    if surround_mm:
        scatter = scatter + efficiency * float(activity.mean() * surround_mm * per_pixel)
    counts = torch.from_numpy(rng.poisson(trues.add_(scatter).numpy()).astype(np.float32))

    modelled = (scanner.resolution_model_mm * per_pixel, scanner.resolution_model_mm * per_slice)
    image = osem(projector, counts, efficiency, scatter, scanner.iterations, modelled)
    return _post_filter(image, scanner.filter_mm * per_pixel, scanner.axial_filter_mm * per_slice)
