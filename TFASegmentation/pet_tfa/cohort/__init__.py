"""Many scans at once: find the cases, estimate each, summarise, and review."""

from pet_tfa.cohort.case import Case
from pet_tfa.cohort.discovery import find_cases
from pet_tfa.cohort.outcome import CohortResult, Outcome
from pet_tfa.cohort.reviewing import CaseState, case_stamp, list_cases, save_case
from pet_tfa.cohort.run import run_cohort

__all__ = [
    "Case",
    "CaseState",
    "CohortResult",
    "Outcome",
    "case_stamp",
    "find_cases",
    "list_cases",
    "run_cohort",
    "save_case",
]
