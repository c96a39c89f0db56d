"""``estimate``: from a scan to its lesions."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from os.path import isfile
from pathlib import Path
from typing import Any

import numpy as np

from pet_tfa.errors import InputError
from pet_tfa.estimation.boundary.corrections import trimmed
from pet_tfa.estimation.boundary.resolution import Resolution, checked_resolution_mm
from pet_tfa.estimation.findings import Finding, disjoint
from pet_tfa.estimation.fraction_block import Block
from pet_tfa.estimation.learned_method import LearnedMethod
from pet_tfa.estimation.lesion_list import lesion_warnings, numbered
from pet_tfa.estimation.networks.model_file import SHIPPED_DETECTOR, SHIPPED_MODELS, Model
from pet_tfa.estimation.points_and_boxes import Box, describe, voxel_at
from pet_tfa.estimation.prompt_checks import CUT_SHARE
from pet_tfa.grid import Grid
from pet_tfa.progress import Progress, silent
from pet_tfa.result import FRACTION_TOLERANCE, Estimate
from pet_tfa.scan import Scan

Points = Sequence[Sequence[float]]

LISTED_SHARE = 0.1
"""Less than this, cut off a lesion, is a trimmed rim and not a focus."""


def estimate(
    scan: Scan,
    *,
    at: Points = (),
    box: Sequence[float] | None = None,
    model: str | Path | Model = "default",
    detector: str | Path | Model = SHIPPED_DETECTOR,
    device: str = "auto",
    method: str = "tfa",
    not_at: Points = (),
    detect: bool = False,
    resolution_mm: float | None = None,
    liver_at: Sequence[float] | None = None,
    progress: Progress = silent,
) -> Estimate:
    """Estimate the fraction of each voxel that is tumor.

    With neither ``at`` nor ``box``, tumors are found automatically. With both, the lesions at the
    points are cut to the box. Later calls on the same ``Scan`` object are quicker than the first.

    Args:
        scan: A PET volume in any units and orientation.
        at: Points (x, y, z in LPS millimetres), each in a tumor.
        box: Opposite corners x0, y0, z0, x1, y1, z1 of a box around a tumor. Nothing outside it
            is marked, unless with ``detect``.
        model: "default", "sarcoma", or a model file from ``tfa-sim train``.
        detector: A detector file from ``tfa-sim train``, to replace the shipped one.
        device: "auto", "cpu" or "cuda".
        method: "tfa", or one of the classical methods, which need ``at`` or ``box``.
        not_at: Points that are not tumor. Each splits or trims the lesion that it lies in.
        detect: Find tumors automatically, and add those at ``at`` or in ``box``.
        resolution_mm: The image's effective FWHM, post-filter included. By default the "tfa"
            method reads it from the image, and the classical ones do without.
        liver_at: The centre of the liver reference, which is measured with the lesions.
        progress: Told what is happening.

    Example:
        >>> result = estimate(read_scan("pet/"), at=[(-39.8, -25.8, -98.6)])
        >>> mtv_ml = result.fraction.sum() * result.scan.grid.voxel_ml
    """
    bounds = None if box is None else Box.between(box)
    _check_prompts(scan, at, not_at, bounds, liver_at)
    given_mm = None if resolution_mm is None else checked_resolution_mm(resolution_mm)
    settings: dict[str, Any] = {
        "method": method,
        "at": [_plain(point) for point in at],
        "box": None if box is None else _plain(box),
        "not_at": [_plain(point) for point in not_at],
        "detect": bool(detect),
        "resolution_mm": given_mm,
        "liver_at": None if liver_at is None else _plain(liver_at),
        "fraction_tolerance": FRACTION_TOLERANCE,
    }
    detected: list[Finding] = []
    if method == "tfa":
        progress(0.0, "Loading the model")
        run, pointed = LearnedMethod(scan, model, detector, device, given_mm), []
        if detect or not (len(at) or bounds):
            detected = run.detected(progress)
        done = 0.9 if detected else 0.2
        for number, point in enumerate(at):
            progress(done + (1 - done) * number / len(at), f"Outlining lesion {number + 1}")
            pointed += run.clicked(point, not_at)
        if bounds and not len(at):
            progress(done, "Outlining the tumor in the box")
            pointed = run.boxed(bounds, not_at)
        resolution: Resolution | None = run.resolution
        summary, calibration = run.summary, run.model.card.get("calibration", {})
        settings["device"], warnings = run.runner.device.type, run.warnings()
    else:
        from pet_tfa.estimation.classical.on_scan import rival_findings

        pointed = rival_findings(method, scan, at, bounds)
        if detect:
            raise InputError(f"The method {method} cannot find tumors. Leave out detection.")
        resolution = None if given_mm is None else Resolution(given_mm, "given")
        summary, calibration = {"name": method}, {}
        warnings = unused_networks(method, model, detector)

    findings = [*_within(bounds, scan.grid, pointed), *detected]
    findings = _ranked(_without(not_at, at, scan, findings))
    used_mm, source = (resolution.mm, resolution.source) if resolution else (None, None)
    lesions = numbered(findings, scan, calibration, used_mm)
    told = (*scan.warnings, *warnings, *lesion_warnings(lesions))
    progress(1.0, "Estimated")
    return Estimate(scan, lesions, summary, settings, told, used_mm, source)


def unused_networks(
    method: str, model: str | Path | Model, detector: str | Path | Model
) -> list[str]:
    """A warning for each network that was chosen for a classical method. A missing file raises."""
    warnings = []
    for kind, chosen, usual in (
        ("model", model, "default"),
        ("detector", detector, SHIPPED_DETECTOR),
    ):
        if not (isinstance(chosen, Model) or chosen in (usual, *SHIPPED_MODELS) or isfile(chosen)):
            raise InputError(f"There is no {kind} {chosen}, and the method {method} needs none.")
        if chosen != usual:
            warnings.append(f"The {kind} given is of no effect: the method {method} uses none.")
    return warnings


def _plain(numbers: Iterable[float]) -> list[float]:
    return [float(number) for number in numbers]


def _check_prompts(
    scan: Scan, at: Points, not_at: Points, bounds: Box | None, liver_at: Sequence[float] | None
) -> None:
    if bounds is not None:
        bounds.region(scan.grid)
    refused = {voxel_at(point, scan.grid) for point in not_at}
    for point in at:
        if voxel_at(point, scan.grid) in refused:
            raise InputError(f"The voxel at {describe(point)} is marked both as tumor and as not.")
        if bounds is not None and not bounds.holds(np.asarray(point)):
            raise InputError(f"The point {describe(point)} is outside the box.")
    if liver_at is not None:
        voxel_at(liver_at, scan.grid)


def _within(bounds: Box | None, grid: Grid, findings: list[Finding]) -> Iterator[Finding]:
    for finding in findings:
        whole, flags = finding.block, finding.flags
        inside = 1 if bounds is None else bounds.mask(grid.crop(whole.region))
        if block := Block(whole.region, whole.fraction * inside).trimmed():
            is_cut = bool(block.fraction.sum() < (1 - CUT_SHARE) * whole.fraction.sum())
            yield replace(
                finding, block=block, flags=flags + ("cut",) * (is_cut and "cut" not in flags)
            )


def _without(not_at: Points, at: Points, scan: Scan, findings: list[Finding]) -> Iterator[Finding]:
    """Whatever the method, no included lesion holds a point that is not tumor.

    A focus that is cut off a detected lesion stays on the list, left out.
    """
    clicks, refused = ([voxel_at(point, scan.grid) for point in group] for group in (at, not_at))
    for finding in findings:
        whole = finding.block
        block = trimmed(whole, clicks, refused, scan.values, scan.grid.spacing_mm)
        if block is not None:
            yield replace(finding, block=block)
        if block is not whole and finding.confidence is not None:
            lost = whole.fraction - (0 if block is None else block.over(whole.region))
            if lost.sum() > LISTED_SHARE * whole.fraction.sum() and (
                rest := Block(whole.region, lost).trimmed()
            ):
                yield replace(finding, block=rest, included=False)


def _ranked(findings: Iterable[Finding]) -> list[Finding]:
    """What the user pointed at has first claim on voxels, and is numbered after what was found."""
    kept = disjoint(sorted(findings, key=lambda finding: not finding.included))
    return sorted(kept, key=lambda finding: (not finding.included, finding.confidence is None))
