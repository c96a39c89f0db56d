"""Many scans at once: find the cases, estimate each, and summarise."""

from pet_tfa.cohort.case import Case
from pet_tfa.cohort.discovery import find_cases
from pet_tfa.cohort.outcome import CohortResult, Outcome
from pet_tfa.cohort.run import run_cohort

__all__ = ["Case", "CohortResult", "Outcome", "find_cases", "run_cohort"]
