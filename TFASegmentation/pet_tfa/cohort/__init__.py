"""Many scans at once: find the cases, estimate each, and summarise."""

from pet_tfa.cohort.case import Case
from pet_tfa.cohort.discovery import find_cases

__all__ = ["Case", "find_cases"]
