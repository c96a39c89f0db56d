"""Reviewing written results: one case at a time is in the scene, and is saved to its folder."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import slicer

from pet_tfa.errors import InputError
from pet_tfa.estimation import SHIPPED_MODELS
from pet_tfa.review.choices import signed_off
from TFASegmentationLib.control import estimating, reporting, viewing
from TFASegmentationLib.control.workspace import Workspace
from TFASegmentationLib.process.jobs import Job
from TFASegmentationLib.records.calibration import Calibration
from TFASegmentationLib.records.record import Record
from TFASegmentationLib.records.volume import Volume
from TFASegmentationLib.scene import space, volumes
from TFASegmentationLib.scene.chosen import markups, open_case
from TFASegmentationLib.scene.chosen.open_case import OpenCase
from TFASegmentationLib.scene.drawn import layers, segments
from TFASegmentationLib.scene.scan_state import OUTLINE_ROLES, ScanState


def list_cases(workspace: Workspace, folder: str | Path) -> Job[list[dict[str, Any]]]:
    """See ``SegmentationLogic.list_cases``, as for the other jobs."""
    return workspace.worker.ask("list_cases", {}, folder=str(Path(folder).resolve()))


def unsaved(workspace: Workspace) -> str:
    """What leaving the open case would lose; empty if nothing."""
    if not ((scan := open_case.current()) and (case := OpenCase.of(scan))):
        return ""
    name = Path(case.folder).name
    if case.is_changed(scan) or estimating.pending(workspace.results_of(scan.volume)):
        return f"{name} has changes that are not saved."
    if added := _added_segments(scan):
        return f"{name} has segments that you added, which Save does not write: {added}."
    return ""


def open_folder(
    workspace: Workspace,
    folder: str | Path,
    listing: str | Path | None,
    discard: bool,
    following: str | Path | None,
) -> Job[list[str]]:
    folder = Path(folder).resolve()
    given_up = _progress(workspace) if discard else None
    reply = yield from workspace.worker.ask("open_case", {}, **_whereabouts(folder))
    if _progress(workspace) != given_up and (loss := unsaved(workspace)):
        raise InputError(f"{loss} Save it, or discard them.")
    pet, ct = (
        reply[key] and Volume.from_json(reply[key], workspace.worker.folder, is_brief=True)
        for key in ("pet", "ct")
    )
    record = Record.from_json(reply["record"])
    if following:  # The worker has nothing else to do while the views are filled.
        workspace.worker.tell("read_ahead", None, **_whereabouts(Path(following).resolve()))

    case = OpenCase(str(folder), str(Path(listing or folder).resolve()), reply["stamp"])
    with space.one_render():
        with slicer.util.NodeModify(workspace.parameters.node):
            _exchange(workspace, case, record, pet, ct)
        yield from viewing.frame(workspace)
    return reply["warnings"]


def _whereabouts(folder: Path) -> dict[str, Any]:
    return {"folder": str(folder), "also_in": open_case.places_in_database(folder)}


def _exchange(
    workspace: Workspace, case: OpenCase, record: Record, pet: Volume, ct: Volume | None
) -> None:
    last, parameters = open_case.current(), workspace.parameters
    scan = open_case.add_nodes(Path(case.folder), pet, record.estimate.scan.is_suv, ct)
    scan["detect"] = record.review.detected
    scan["resolution_mm"] = record.estimate.settings.get("resolution_mm") or 0.0
    if (model := record.review.model) in SHIPPED_MODELS or Path(model).is_file():
        parameters["model"] = model
    if last:
        markups.pass_on_references(last, scan, record.references_mm)
    layers.colour(scan)
    parameters.choose(scan.volume)
    if last:
        workspace.forget(last.volume)
        open_case.remove_nodes(last)

    volume = volumes.read_volume(scan.volume)
    calibration = Calibration(1 if volume.grid.matches(pet.grid) else -1)
    record = replace(
        record, volume_checksum=volume.checksum, volume_grid=volume.grid, calibration=calibration
    )
    markups.restore(scan, record.review.prompts, record.references_mm)
    workspace.results_of(scan.volume).replace(record)
    case.store(scan)
    viewing.show_scan(parameters)


def save(workspace: Workspace) -> Job[list[str]]:
    if not ((scan := open_case.current()) and (case := OpenCase.of(scan))):
        raise InputError("No case is open. Open a result folder first, or use Export.")
    results = workspace.results_of(scan.volume)
    results.estimated_volume()
    record = yield from estimating.update(workspace, results, with_prompts=True)
    ct, warnings = reporting.chosen_ct(results)
    reply = yield from workspace.ask_about(
        results, "save_case", {}, stamp=case.stamp, ct=ct, **_whereabouts(Path(case.folder))
    )
    results.note(record.revised(signed_off(record.estimate)))
    replace(case, stamp=reply["stamp"]).store(scan)
    return [*reply["warnings"], *warnings]


def _progress(workspace: Workspace) -> tuple[str, ...]:
    """Changes with the open case, as by a click made while the next is being read."""
    scan = open_case.current()
    return (
        (scan.text("record"), estimating.pending(workspace.results_of(scan.volume))) if scan else ()
    )


def _added_segments(scan: ScanState) -> str:
    return ", ".join(
        name
        for node in map(scan.reference, OUTLINE_ROLES)
        for key, name in segments.segment_names(node).items()
        if key not in segments.own_segments(node)
    )
