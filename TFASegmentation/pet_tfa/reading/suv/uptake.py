"""The time over which the dose decayed, with anonymised dates and midnight put right."""

from __future__ import annotations

from datetime import datetime, time, timedelta

import numpy as np

from pet_tfa.reading.dicom.tags import named
from pet_tfa.reading.suv.clock import UNKNOWN_DATE, Clock, nearest, parse_time
from pet_tfa.reading.suv.facts import Facts, SuvUnknown, agreed
from pet_tfa.reading.suv.overrides import parse_moment
from pet_tfa.reading.suv.reference_time import decay_mode, reference_times

EARLIEST_START = timedelta(hours=1)
"""How long before the injection a dynamic scan may begin."""

LONGEST_OVERNIGHT = timedelta(hours=6)
"""A longer uptake across midnight is more likely a wrong clock."""

LONG_HALF_LIFE_S = 41_400
"""Above this, uptake may last days, and the time of day does not tell how many."""

_STAMP, _TIME = "RadiopharmaceuticalStartDateTime", "RadiopharmaceuticalStartTime"


def uptake_s(facts: Facts) -> np.ndarray:
    """For each slice, seconds from the injection to the time to which its values refer."""
    if decay_mode(facts) == "ADMIN":
        return np.zeros(len(facts.slices))
    clock = Clock.of(facts.slices[0])
    times = reference_times(facts, clock)
    # A scan may run past midnight while its anonymised date stands still.
    times = [nearest(moment.time(), times[0]) for moment in times]
    injection = _injection(facts, clock, min(times))
    seconds = np.array([(moment - injection).total_seconds() for moment in times])
    if seconds.min() < 0:
        facts.warnings.append(
            f"The scan began {-seconds.min() / 60:.0f} minutes before the injection, which is "
            "implausible for a static scan. Check both times."
        )
    elif seconds.min() > 4 * facts.half_life_s:
        facts.warnings.append(
            f"An uptake time of {seconds.min() / 60:.0f} minutes, over four half-lives, is "
            "implausible. Check both times and the half-life."
        )
    return seconds


def _injection(facts: Facts, clock: Clock, scanned: datetime) -> datetime:
    if (given := facts.given("injection_time")) is not None:
        moment = parse_moment(given)
        if not isinstance(moment, datetime):
            return _on_day_of(scanned, moment, facts, "the injection time given")
        moment = clock.local(moment)
        if scanned.year <= UNKNOWN_DATE.year:
            return _on_day_of(scanned, moment.time(), facts, "the injection time given")
        if not -EARLIEST_START <= scanned - moment <= timedelta(seconds=10 * facts.half_life_s):
            raise SuvUnknown(
                "the injection date given is after the scan, or over ten half-lives before it; "
                "if the header's dates are anonymised, supply the scan's date and time too"
            )
        return moment

    if stamp := agreed((clock.stamp(tags, _STAMP) for tags in facts.tracer), _STAMP):
        if -EARLIEST_START <= scanned - stamp <= timedelta(seconds=2 * facts.half_life_s):
            return stamp
        repaired = _on_day_of(scanned, stamp.time(), facts, named(_STAMP))
        if repaired != stamp:
            facts.warnings.append(
                f"The date in {named(_STAMP)} does not fit the scan's; only its time was used."
            )
        return repaired
    hour = agreed((parse_time(tags.text(_TIME)) for tags in facts.tracer), _TIME)
    if hour is None:
        raise SuvUnknown(f"{named(_TIME)} is missing; supply the injection time")
    return _on_day_of(scanned, hour, facts, named(_TIME))


def _on_day_of(scanned: datetime, hour: time, facts: Facts, source: str) -> datetime:
    """The injection at that time of day, on the scan's date or the evening before."""
    if facts.half_life_s > LONG_HALF_LIFE_S:
        raise SuvUnknown(
            f"{source} has no date that fits the scan's, and with so long a half-life the day "
            "cannot be guessed; supply the injection and scan times with their dates"
        )
    injection = datetime.combine(scanned.date(), hour)
    if injection - scanned > EARLIEST_START:
        injection -= timedelta(days=1)
        if scanned - injection >= LONGEST_OVERNIGHT:
            raise SuvUnknown(
                f"{source} is {hour:%H:%M}, after the scan at {scanned:%H:%M}; "
                "supply the injection time, with its date if that was the day before"
            )
        facts.warnings.append("The injection was taken to be on the day before the scan.")
    return injection
