"""Estimate, write and score one case. This is what runs on a worker."""

from __future__ import annotations

import json
import traceback
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pet_tfa.atomic import write_json
from pet_tfa.cohort import naming, resume
from pet_tfa.cohort.case import Case
from pet_tfa.cohort.outcome import Outcome
from pet_tfa.errors import InputError
from pet_tfa.estimation import estimate
from pet_tfa.estimation.networks.model_file import SHIPPED_DETECTOR
from pet_tfa.measurement import evaluate
from pet_tfa.reading import list_structures
from pet_tfa.reading.anatomy import read_ct
from pet_tfa.reading.delineations.structure_names import kind_of
from pet_tfa.result import Estimate
from pet_tfa.writing import write_results

LEAST_AGREEMENT = 0.1
"""Masks of a folder whose Dice is lower are not two readers' drawings of one tumor."""


@dataclass(frozen=True)
class Job:
    """What all cases of a run share.

    Attributes:
        directory: Holds a folder for each case.
        model: A shipped model's name, or an absolute path.
        detector: Likewise.
        device: "auto", "cpu" or "cuda".
        settings: Whatever else changes results, as plain JSON values.
    """

    directory: Path
    model: str
    detector: str
    device: str
    settings: dict[str, Any]


def process_case(job: Job, case: Case) -> Outcome:
    """Bring a case's folder up to date. Whatever goes wrong becomes the outcome."""
    try:
        return _process(job, case)
    except InputError as error:
        message = str(error)
    except MemoryError:
        message = "There is not enough memory. Run fewer jobs at a time."
    except Exception as error:  # Its own text is left out: it may quote a header.
        place = traceback.extract_tb(error.__traceback__)[-1]
        message = (
            f"Unexpected {type(error).__name__} at {Path(place.filename).name}:{place.lineno}. "
            "Run `tfa estimate` on this scan for the details."
        )
    if (job.directory / case.name / naming.RECORD_FILE).exists():
        message += " The case's folder is from an earlier run."
    return Outcome(case.name, "failed", message)


def _process(job: Job, case: Case) -> Outcome:
    if case.problem:
        raise InputError(case.problem)
    folder = job.directory / case.name
    # A click only asks the detector about organs, and the shipped one changes with the release.
    is_counted = case.needs_detector or job.detector != SHIPPED_DETECTOR
    unused = {} if is_counted else {"detector": None}
    inputs = resume.fingerprint(case, {**job.settings, **unused})
    if kept := resume.kept_outcome(folder, inputs):
        return kept
    scan = case.read_scan()
    ct = case.ct and read_ct(
        case.ct, scan, series=case.ct_series, registration=case.ct_registration, scan_path=case.scan
    )
    result = estimate(
        scan,
        at=case.points,
        box=case.box,
        not_at=case.not_at,
        detect=bool(case.detect),
        resolution_mm=case.resolution_mm,
        liver_at=case.liver_at,
        model=job.model,
        detector=job.detector,
        device=job.device,
        method=job.settings["method"],
    )
    written = json.loads((write_results(result, folder, ct=ct) / "result.json").read_bytes())
    figures = {key: written[key] for key in ("totals", "lesions", "warnings")}
    outcome = Outcome(case.name, "done", resolution_mm=written["scan"]["resolution_mm"], **figures)
    (folder / naming.SCORES_FILE).unlink(missing_ok=True)
    try:
        outcome = _score(job, case, result, outcome)
    except InputError as error:
        return replace(outcome, status="unscored", message=str(error))
    resume.write_record(folder, inputs, outcome)
    return outcome


def _score(job: Job, case: Case, result: Estimate, outcome: Outcome) -> Outcome:
    # A delineation that was merely found in a folder need not say which structure is the tumor.
    is_found = job.settings["from_folder"]
    if is_found and case.structure is None:
        if case.doubt:
            return replace(outcome, message=case.doubt)
        for path in case.references.values():
            names = list_structures(path)
            if len(names) > 1 or any(kind_of(naming.words(name)) == "other" for name in names):
                message = f"Not scored: {path.name} holds {', '.join(names)}. Give --structure."
                return replace(outcome, message=message)
    if not case.references and not case.doubt:
        return outcome
    warnings: list[str] = []
    ignore_frame = job.settings["ignore_frame"]
    references = case.read_references(result.scan, ignore_frame=ignore_frame, warnings=warnings)
    scores = evaluate(result.fraction, references, result.scan.grid)
    for pair in scores["between_readers"] if is_found else ():
        if pair["dsc"] < LEAST_AGREEMENT and all(references[r].any() for r in pair["readers"]):
            message = (
                f"Not scored: {' and '.join(pair['readers'])} hardly overlap, so they are taken "
                "for two structures. Give --structure, or list them as readers in a CSV file."
            )
            return replace(outcome, message=message)
    write_json(job.directory / case.name / naming.SCORES_FILE, {**scores, "warnings": warnings})
    for reader in scores["readers"].values():
        del reader["slices"], reader["lesions"]
    return replace(
        outcome, scores=scores, message=" ".join(warnings), warnings=outcome.warnings + warnings
    )
