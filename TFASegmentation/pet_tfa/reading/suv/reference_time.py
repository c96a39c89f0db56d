"""The moment at which the activity of each slice holds, by decay mode."""

from __future__ import annotations

from datetime import datetime, timedelta

import numpy as np

from pet_tfa.reading.dicom.tags import named
from pet_tfa.reading.dicom.vendors import vendor_of
from pet_tfa.reading.suv.clock import nearest
from pet_tfa.reading.suv.decay import decay_mode
from pet_tfa.reading.suv.facts import Facts, SuvUnknown, missing_time
from pet_tfa.reading.suv.frame_times import (
    frame_reference,
    mid_frame,
    starts_by_frame_reference,
)
from pet_tfa.reading.suv.scan_start import gather_starts, given_start, scan_start, weighed_by_factor
from pet_tfa.reading.suv.sources import Source, agree, tolerance_s, warn_of_rivals


def reference_times(facts: Facts) -> list[Source]:
    """For each slice, the time to which its values refer. Not for mode ADMIN."""
    mode = decay_mode(facts)
    if mode == "NONE":
        return [Source(named("AcquisitionTime"), moment) for moment in _uncorrected_times(facts)]
    if mode == "START" or given_start(facts):
        return [scan_start(facts)] * len(facts.slices)
    if mode == "DATETIME":
        keyword = "DecayCorrectionDateTime"
        times = [
            Source(named(keyword), facts.clock.stamp(tags, keyword) or missing_time(keyword))
            for tags in facts.slices
        ]
        return times if len(set(times)) > 1 else [_checked(times[0], facts)] * len(times)
    raise SuvUnknown(
        f"{named('DecayCorrection')} is {mode or 'missing'}; "
        "supply the scan time to which the values are decay-corrected"
    )


def _checked(stated: Source, facts: Facts) -> Source:
    """A stated time of correction, against the decay factor and a claim that it is the start."""
    starts = gather_starts(facts)
    if starts.by_factor and starts.earliest:
        # Anonymisers shift some dates and not others.
        moment = nearest(stated.moment.time(), starts.earliest.moment)
        weighed = weighed_by_factor(Source(stated.name, moment), starts, facts)
        return Source(weighed.name, stated.moment + (weighed.moment - moment))
    if starts.series and starts.earliest and facts.slices[0].code("DecayCorrection") == "START":
        is_acquisition = agree(stated.moment, starts.earliest.moment, facts)
        if is_acquisition and starts.series.moment < stated.moment:
            warn_of_rivals(stated, [starts.series], "scan", facts)
    return stated


def _uncorrected_times(facts: Facts) -> list[datetime]:
    """The middle of each slice's frame. A given start shifts all frames alike."""
    stated = [facts.clock.stamp(tags, "FrameReferenceDateTime") for tags in facts.slices]
    acquired, given = facts.acquired, given_start(facts)
    offsets = [frame_reference(tags) for tags in facts.slices]
    shares_one_time = len(set(acquired)) == 1 and len(set(offsets)) > 1 and None not in offsets
    marks_start = vendor_of(facts.slices[0]) == "GE" or timedelta() in offsets

    times = []
    for tags, middle, start, offset in zip(facts.slices, stated, acquired, offsets, strict=True):
        delay = mid_frame(tags, facts)
        if middle and start and delay and not facts.is_long_lived:
            middle = nearest(middle.time(), start)
        if middle and start and delay and not agree(middle, start + delay, facts):
            facts.warnings.append(
                f"{named('FrameReferenceDateTime')}, which was used, is not the middle of the "
                f"frame that {named('FrameAcquisitionDateTime')} begins. SUV depends on it."
            )
        if middle is None:
            middle = start or missing_time("AcquisitionTime")
            if shares_one_time:  # The scan's start stands on every bed.
                middle += offset or timedelta()
            if marks_start or not shares_one_time:
                middle += delay or missing_time("ActualFrameDuration")
        times.append(middle)
    if len(set(times)) == 1:
        facts.warnings.append(
            "The values are not corrected for decay, and were all taken to be of one bed position."
        )
    elif shares_one_time and not _beds_follow_each_other(facts):
        facts.warnings.append(
            f"The bed positions were timed by {named('FrameReferenceTime')}, whose steps do not "
            f"fit {named('ActualFrameDuration')}. SUV depends on both."
        )
    if given:
        first = min(filter(None, acquired), default=None) or missing_time("AcquisitionTime")
        return [moment + (given.moment - first) for moment in times]
    _check_acquisition_times(facts, shares_one_time)
    return times


def _beds_follow_each_other(facts: Facts) -> bool:
    offsets_ms = np.unique([tags.number("FrameReferenceTime") or 0 for tags in facts.slices])
    durations_ms = [tags.number("ActualFrameDuration") or 0 for tags in facts.slices]
    steps_ms, slack_ms = np.diff(offsets_ms), 1000 * tolerance_s(facts)
    return (
        min(durations_ms) - slack_ms <= steps_ms.min()
        and steps_ms.max() <= max(durations_ms) + slack_ms
    )


def _check_acquisition_times(facts: Facts, shares_one_time: bool) -> None:
    """Warn unless the frames' times lead back to the start that the header states."""
    starts = gather_starts(facts)
    stated = list(filter(None, (starts.private, starts.series)))
    if not stated or not starts.earliest:
        return
    # FrameReferenceTime may mark either the start of a frame or its middle.
    readings = [starts_by_frame_reference(facts, marks_start) for marks_start in (True, False)]
    if shares_one_time or not any(frame_reference(tags) for tags in facts.slices):
        readings = [[starts.earliest.moment]]
    for source in stated:
        if any(r and all(agree(start, source.moment, facts) for start in r) for r in readings):
            return
    if any(agree(starts.earliest.moment, source.moment, facts) for source in stated):
        facts.warnings.append(
            f"{named('FrameReferenceTime')} does not fit {named('AcquisitionTime')} and "
            f"{named('ActualFrameDuration')}, which were used. SUV depends on them."
        )
    else:
        warn_of_rivals(starts.earliest, stated, "scan", facts)
