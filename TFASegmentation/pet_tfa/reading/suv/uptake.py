"""The time over which the dose decayed, and whether it is plausible."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from pet_tfa.reading.suv.clock import nearest
from pet_tfa.reading.suv.decay import check_decay_flags, decay_mode
from pet_tfa.reading.suv.facts import Facts, SuvUnknown
from pet_tfa.reading.suv.injection import injection_time
from pet_tfa.reading.suv.reference_time import reference_times
from pet_tfa.reading.suv.scan_start import (
    check_given_start,
    counting_start,
    gather_starts,
    given_start,
    scan_start,
)
from pet_tfa.reading.suv.sources import Source, agree, warn_of_rivals

SHORTEST_UPTAKE_S = 600
"""For F-18 and longer-lived nuclides; less, in proportion, for the others."""


@dataclass(frozen=True)
class Uptake:
    """Seconds from the injection to the scan's start, and to the first of the image's counts."""

    to_start_s: float
    to_counts_s: float


def decay_times_s(facts: Facts) -> np.ndarray:
    """For each slice, seconds from the injection to the time to which its values refer."""
    mode, uptake = decay_mode(facts), uptake_of(facts)
    wait_s = uptake.to_counts_s - uptake.to_start_s if uptake else 0
    check_decay_flags(facts, uptake.to_counts_s if uptake else None, wait_s)
    if mode == "ADMIN":
        return np.zeros(len(facts.slices))
    times = reference_times(facts)
    first = min(times, key=lambda source: source.moment)
    injection = injection_time(facts, first)
    seconds = np.array([(source.moment - injection).total_seconds() for source in times])
    if (given := given_start(facts)) and mode != "NONE":
        check_given_start(given, facts)
    if mode != "DATETIME" or given or not _is_corrected_to(injection, first, facts):
        # The values of a late window may hold at a start that was the injection's too.
        _check_plausible(uptake.to_counts_s if uptake and wait_s else float(seconds.min()), facts)
    return seconds


def uptake_of(facts: Facts) -> Uptake | None:
    """The uptake time, if it is known and positive. It never warns."""
    facts = facts.scratch()
    try:
        try:
            start = scan_start(facts)
        except SuvUnknown:  # Enhanced PET may state only the time that it is corrected to.
            start = reference_times(facts)[0]
        injection = injection_time(facts, start)
        moments = start.moment, counting_start(facts, start)
    except (SuvUnknown, ArithmeticError):
        return None
    uptake = Uptake(*((moment - injection).total_seconds() for moment in moments))
    return uptake if uptake.to_counts_s > 0 else None


def _is_corrected_to(injection: datetime, stated: Source, facts: Facts) -> bool:
    """Whether a stated time of correction is the injection's, ahead of a later scan.

    Warns if it is not the scan's start either.
    """
    starts = gather_starts(facts).present
    if not facts.is_long_lived:
        starts = [Source(s.name, nearest(s.moment.time(), stated.moment)) for s in starts]
    if not starts or any(agree(start.moment, stated.moment, facts) for start in starts):
        return False
    if (
        agree(injection, stated.moment, facts)
        and facts.slices[0].code("DecayCorrection") != "START"
    ):
        return True
    warn_of_rivals(stated, starts[-1:], "scan", facts)
    return False


def _check_plausible(seconds: float, facts: Facts) -> None:
    minutes = abs(seconds) / 60
    if seconds < -30:
        facts.warnings.append(
            f"The scan began {minutes:.0f} minutes before the injection, which is implausible "
            "for a static scan. Check both times."
        )
    elif seconds < min(SHORTEST_UPTAKE_S, facts.half_life_s / 10):
        facts.warnings.append(
            f"The uptake time is {minutes:.0f} minutes, which is implausible for a static scan. "
            "If the injection was earlier, SUV is too low: supply the injection and scan times."
        )
    elif seconds > 4 * facts.half_life_s:
        facts.warnings.append(
            f"An uptake time of {minutes:.0f} minutes, over four half-lives, is implausible. "
            "Check both times and the half-life."
        )
