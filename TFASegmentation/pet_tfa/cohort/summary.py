"""Write a cohort's tables, statistics and report."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pet_tfa.atomic import write_json
from pet_tfa.cohort import naming
from pet_tfa.cohort.case import Case
from pet_tfa.cohort.outcome import CohortResult, Outcome
from pet_tfa.cohort.report import write_report
from pet_tfa.cohort.statistics import SCAN_METRICS, cohort_statistics
from pet_tfa.result import REFERENCES
from pet_tfa.sites import SITES
from pet_tfa.writing.summary import LESION_COLUMNS, NO_SITE, table_rows
from pet_tfa.writing.tables import write_csv

FORMAT_NAME = "pet-tfa cohort"
FORMAT_VERSION = 1
_OF_A_REFERENCE = ("suv_mean", "suv_sd", "sul_mean", "sul_threshold", "placed")
_SITE_COLUMNS = {site: f"mtv_{site.replace('-', '_')}_ml" for site in (*SITES, NO_SITE)}
COLUMNS = (
    *("case", "patient", "status", "lesions", "excluded_lesions", "mtv_ml", "tlg_g", "suv_max"),
    *("readers", "reference_ml", *SCAN_METRICS, "message", "warnings", "scan"),
    *("tlg_corrected_g", "largest_distance_mm", "resolution_mm", "reviewed"),
    *("tmtv_suv4_ml", "tmtv_41_ml"),
    *(f"{name}_{key}" for name in REFERENCES for key in _OF_A_REFERENCE),
    *_SITE_COLUMNS.values(),
)
_YES_NO = {True: "yes", False: "no"}


def summarise(
    cases: Sequence[Case],
    outcomes: Sequence[Outcome],
    notes: Sequence[str],
    settings: dict[str, Any],
    directory: Path,
) -> CohortResult:
    """Write the files that stand beside the cases' folders."""
    statistics = cohort_statistics(outcomes)
    result = CohortResult(tuple(outcomes), tuple(notes), statistics, directory / naming.REPORT_FILE)
    rows = [_table_row(case, outcome) for case, outcome in zip(cases, outcomes, strict=True)]
    write_csv(directory / naming.TABLE_FILE, rows, COLUMNS)
    lesions = (
        {"case": outcome.case, **row, "reviewed": _YES_NO[outcome.reviewed]}
        for outcome in outcomes
        for row in table_rows(outcome.lesions)
    )
    write_csv(directory / naming.LESIONS_FILE, lesions, ["case", *LESION_COLUMNS, "reviewed"])
    summary = {
        "format": FORMAT_NAME,
        "format_version": FORMAT_VERSION,
        "settings": settings,
        "statistics": statistics,
        "notes": notes,
        "cases": rows,
        "delineations": {c.name: _delineations(c) for c in cases if c.references or c.doubt},
    }
    write_json(directory / naming.SUMMARY_FILE, summary)
    write_report(result, rows, settings)
    return result


def case_of(row: Mapping[str, Any], delineations: Mapping[str, Any]) -> Case:
    """As much of a case as its row and its entry in the summary's ``delineations`` tell."""
    files = {reader: [*map(Path, paths)] for reader, paths in delineations.get("files", {}).items()}
    return Case(
        row["case"],
        row["patient"],
        Path(row["scan"]),
        references={reader: paths[0] for reader, paths in files.items()},
        unions={reader: tuple(paths[1:]) for reader, paths in files.items()},
        structure=delineations.get("structure"),
        doubt=delineations.get("doubt"),
    )


def _delineations(case: Case) -> dict[str, Any]:
    files = {
        reader: [os.path.abspath(each) for each in (path, *case.unions.get(reader, ()))]
        for reader, path in case.references.items()
    }
    return {"files": files, "structure": case.structure, "doubt": case.doubt}


def _table_row(case: Case, outcome: Outcome) -> dict[str, Any]:
    """A case's totals over its included lesions, and its scores averaged over the readers."""
    row: dict[str, Any] = dict.fromkeys(COLUMNS)
    row.update(case=case.name, patient=case.patient, status=outcome.status, scan=str(case.scan))
    row.update(message=outcome.message, warnings=" ".join(outcome.warnings))
    if outcome.totals:
        row.update(outcome.totals, resolution_mm=outcome.resolution_mm)
        if (by_site := row.pop("by_site", None)) is not None:
            elsewhere_ml = None if list(by_site) == [NO_SITE] else 0.0  # Unknown is not none.
            for site, column in _SITE_COLUMNS.items():
                row[column] = by_site.get(site, {}).get("mtv_ml", elsewhere_ml)
        for name, reference in outcome.references.items():
            row.update({f"{name}_{key}": reference.get(key, "user") for key in _OF_A_REFERENCE})
        row.update(reviewed=_YES_NO[outcome.reviewed])
        row.update(excluded_lesions=len(outcome.lesions) - outcome.totals["lesions"])
    if scores := outcome.scores:
        row.update({key: scores[key] for key in ("reference_ml", *SCAN_METRICS)})
        row.update(readers=len(scores["readers"]))
    return row
