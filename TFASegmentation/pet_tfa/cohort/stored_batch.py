"""A batch's folder after its run: its summary read back, and written anew from the cases' files."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from pet_tfa.atomic import write_json
from pet_tfa.cohort import naming, summary
from pet_tfa.cohort.case import Case
from pet_tfa.cohort.outcome import Outcome, outcome_in
from pet_tfa.cohort.scoring import scored, with_scores
from pet_tfa.errors import InputError
from pet_tfa.result import Estimate
from pet_tfa.writing.folder import locked
from pet_tfa.writing.review_file import is_reviewed

REVIEWED_BATCH_VERSION = 2
"""The format of a batch with a reviewed case. Releases that would overwrite that refuse it."""

_OLD_SCORES_FILE = "scores-before-review.json"
_NOT_SCORED = "Not scored since its review. Run `tfa batch` again, which keeps the review."
_UNREADABLE = "Its results cannot be read now. "
_FAULTS = (AttributeError, KeyError, OSError, TypeError, ValueError)


def is_batch(directory: Path) -> bool:
    """Whether a batch has written its summary there."""
    with suppress(OSError), (directory / naming.SUMMARY_FILE).open("rb") as file:
        return summary.FORMAT_NAME.encode() in file.read(64)
    return False


def rows_of(directory: Path) -> list[dict[str, Any]]:
    """The rows of the cohort's table; before the first run has ended, of the cases so far."""
    if (directory / naming.SUMMARY_FILE).exists():
        return _read(directory)["cases"]
    folders = sorted(path.parent for path in directory.glob("*/result.json"))
    return [{"case": folder.name, "status": "done", "message": ""} for folder in folders]


def places_of(folder: Path) -> list[Path]:
    """Where its batch read a case's scan, and the study around that if no other case is in it."""
    with suppress(InputError):
        scans = {row["case"]: Path(row["scan"]) for row in _read(folder.parent)["cases"]}
        if scan := scans.pop(folder.name, None):
            is_shared = any(other.is_relative_to(scan.parent) for other in scans.values())
            return [scan] if is_shared or not scans else [scan, scan.parent]
    return []


def protect(directory: Path) -> None:
    """If this is a batch, have it say that it holds reviewed cases."""
    if (marker := directory / naming.MARKER_FILE).exists():
        with suppress(*_FAULTS):
            if json.loads(marker.read_bytes())["format_version"] >= REVIEWED_BATCH_VERSION:
                return
        write_json(marker, {"format": "pet-tfa batch", "format_version": REVIEWED_BATCH_VERSION})


def refresh(directory: Path, saved: Mapping[str, Estimate] | None = None) -> list[str]:
    """Write the tables and the summary anew, if this is a batch. ``saved`` cases are scored again.

    Returns what the user should know about those.
    """
    if not (directory / naming.MARKER_FILE).exists() and not is_batch(directory):
        return []
    with locked(directory, waits=True):
        if not (directory / naming.SUMMARY_FILE).exists():  # The run will write it as it ends.
            return []
        content, cases, outcomes = _read(directory), [], []
        told: list[str] = []
        for row in content["cases"]:
            name, folder = row["case"], directory / row["case"]
            readers = content.get("delineations", {}).get(name)
            cases.append(summary.case_of(row, readers or {}))
            if result := (saved or {}).get(name):
                outcomes.append(_saved(folder, cases[-1], result, content["settings"]))
                told += filter(None, [outcomes[-1].message])
            else:
                outcomes.append(_kept(folder, row))
        summary.summarise(cases, outcomes, content["notes"], content["settings"], directory)
    return told


def _read(directory: Path) -> dict[str, Any]:
    path = directory / naming.SUMMARY_FILE
    try:
        content = json.loads(path.read_bytes())
        if content["format_version"] <= summary.FORMAT_VERSION:
            texts = [row[k] for row in content["cases"] for k in ("status", "message", "scan")]
            names = [row["case"] for row in content["cases"]]
            is_plain = all(Path(name).name == name != ".." for name in names)
            if is_plain and all(isinstance(text, str) for text in texts):
                return {"notes": content["notes"], "settings": content["settings"], **content}
            raise ValueError
    except _FAULTS as error:
        raise InputError(
            f"{path} is damaged. Run `tfa batch` again, which keeps the cases and their reviews."
        ) from error
    raise InputError(f"{path} was written by a newer version of pet-tfa. Update to read it.")


def _saved(folder: Path, case: Case, result: Estimate, settings: dict[str, Any]) -> Outcome:
    outcome, scores = outcome_in(folder), folder / naming.SCORES_FILE
    if case.references or case.doubt:
        return scored(outcome, case, result, folder, settings)
    with suppress(OSError):  # A batch of an earlier release did not note its delineations.
        scores.replace(folder / _OLD_SCORES_FILE)
    return replace(outcome, message=_NOT_SCORED * (folder / _OLD_SCORES_FILE).exists())


def _kept(folder: Path, row: dict[str, Any]) -> Outcome:
    """A case as its folder has it, with the verdict of its row."""
    has_failed = row["status"] == "failed"
    if has_failed and not row["message"].startswith(_UNREADABLE) and not is_reviewed(folder):
        return Outcome(row["case"], "failed", row["message"])
    try:
        outcome = outcome_in(folder)
    except InputError as error:
        return Outcome(row["case"], "failed", f"{_UNREADABLE}{error}")
    with suppress(*_FAULTS):
        scores = json.loads((folder / naming.SCORES_FILE).read_bytes())
        if not math.isclose(scores["estimate_ml"], outcome.totals["mtv_ml"], rel_tol=1e-4):
            return replace(outcome, message=_NOT_SCORED)
        return with_scores(outcome, scores, scores.pop("warnings", []))
    return outcome if has_failed else replace(outcome, status=row["status"], message=row["message"])
