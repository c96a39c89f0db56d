"""The moment at which the activity of each slice holds, by decay mode and vendor."""

from __future__ import annotations

import math
import re
from datetime import datetime, timedelta
from typing import NoReturn

from pet_tfa.reading.dicom.tags import Tags, named
from pet_tfa.reading.suv.clock import UNKNOWN_DATE, Clock, nearest
from pet_tfa.reading.suv.facts import Facts, SuvUnknown, agreed
from pet_tfa.reading.suv.overrides import parse_moment

_VENDOR_WORDS = {
    "Siemens": {"SIEMENS", "CTI", "CPS"},
    "GE": {"GE", "GEMS", "GEHC"},
    "Philips": {"PHILIPS"},
}
_PRIVATE_SCAN_START = {"Siemens": 0x0071_1022, "GE": 0x0009_100D}


def decay_mode(facts: Facts) -> str:
    """ADMIN, START or NONE; for enhanced PET, DATETIME or NONE. Anything else is unknown."""
    enhanced = agreed((tags.code("DecayCorrected") for tags in facts.slices), "DecayCorrected")
    classic = agreed((tags.code("DecayCorrection") for tags in facts.slices), "DecayCorrection")
    if enhanced == "YES" and (not classic or facts.slices[0].text("DecayCorrectionDateTime")):
        return "DATETIME"
    return "NONE" if enhanced == "NO" else classic


def reference_times(facts: Facts, clock: Clock) -> list[datetime]:
    """For each slice, the time to which its values refer. Not for mode ADMIN."""
    mode = decay_mode(facts)
    given = _given_start(facts, clock)
    if mode == "NONE":
        return _uncorrected_times(facts, clock, given)
    if given:
        return [given] * len(facts.slices)
    if mode == "START":
        return _start_times(facts, clock)
    if mode == "DATETIME":
        keyword = "DecayCorrectionDateTime"
        return [clock.stamp(tags, keyword) or _missing(keyword) for tags in facts.slices]
    raise SuvUnknown(
        f"{named('DecayCorrection')} is {mode or 'missing'}; "
        "supply the scan time to which the values are decay-corrected"
    )


def mean_activity_delay_s(duration_s: float, half_life_s: float) -> float:
    """When in a frame of length T the activity equals its mean: ln(kT / (1 - exp(-kT))) / k."""
    rate = math.log(2) / half_life_s
    return math.log(rate * duration_s / -math.expm1(-rate * duration_s)) / rate


def _given_start(facts: Facts, clock: Clock) -> datetime | None:
    if (given := facts.given("scan_time")) is None:
        return None
    moment = parse_moment(given)
    if isinstance(moment, datetime):
        return clock.local(moment)
    acquired = clock.acquisition(facts.slices[0])
    return nearest(moment, acquired) if acquired else datetime.combine(UNKNOWN_DATE, moment)


def _uncorrected_times(facts: Facts, clock: Clock, given: datetime | None) -> list[datetime]:
    """The middle of each slice's frame. A given start shifts all frames alike."""
    times = [
        clock.stamp(tags, "FrameReferenceDateTime") or _acquired(tags, clock) + _delay(tags, facts)
        for tags in facts.slices
    ]
    if given is None:
        return times
    starts = [_acquired(tags, clock) for tags in facts.slices]
    shift = given - min(nearest(start.time(), starts[0]) for start in starts)
    return [moment + shift for moment in times]


def _start_times(facts: Facts, clock: Clock) -> list[datetime]:
    first, count = facts.slices[0], len(facts.slices)
    words = set(re.split("[^A-Z]+", first.code("Manufacturer")))
    vendor = next((name for name, known in _VENDOR_WORDS.items() if words & known), None)

    for owner, tag in _PRIVATE_SCAN_START.items():
        if vendor in (owner, None) and (private := clock.stamp(first, tag)):
            # Anonymisers shift the public dates and overlook this one.
            acquired = clock.acquisition(first)
            return [nearest(private.time(), acquired) if acquired else private] * count

    starts = [_acquired(tags, clock) for tags in facts.slices]
    series = clock.series(first)
    earliest = min(nearest(start.time(), starts[0]) for start in starts)
    if series and abs(earliest - series) < timedelta(seconds=1):
        return [series] * count

    if vendor is None:
        facts.warnings.append(
            f"The scan's start was worked out from {named('FrameReferenceTime')} by the rule of "
            "Siemens and Philips, which this scanner's maker may not follow."
        )
    times = []
    for tags, start in zip(facts.slices, starts, strict=True):
        offset_ms = tags.number("FrameReferenceTime")
        if offset_ms is None:
            _missing("FrameReferenceTime")
        delay = timedelta() if vendor == "GE" else _delay(tags, facts)
        times.append(start + delay - timedelta(milliseconds=offset_ms))
    if timedelta(minutes=1) < max(times) - min(times) < timedelta(hours=12):
        facts.warnings.append(
            f"The slices disagree by {(max(times) - min(times)).seconds / 60:.0f} minutes on when "
            "the scan began, so SUV may step between bed positions. Supply the scan time."
        )
    return times


def _acquired(tags: Tags, clock: Clock) -> datetime:
    return clock.acquisition(tags) or _missing("AcquisitionTime")


def _delay(tags: Tags, facts: Facts) -> timedelta:
    duration_ms = tags.number("FrameAcquisitionDuration") or tags.number("ActualFrameDuration")
    if duration_ms is None or duration_ms <= 0:
        _missing("ActualFrameDuration")
    return timedelta(seconds=mean_activity_delay_s(duration_ms / 1000, facts.half_life_s))


def _missing(keyword: str) -> NoReturn:
    raise SuvUnknown(f"{named(keyword)} is missing or unusable; supply the scan time")
