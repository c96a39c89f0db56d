"""When each slice was acquired, and when its activity equalled the mean over its frame."""

from __future__ import annotations

import math
from datetime import datetime, timedelta

from pet_tfa.reading.dicom.tags import Tags
from pet_tfa.reading.dicom.vendors import vendor_of
from pet_tfa.reading.suv.facts import Facts
from pet_tfa.reading.suv.sources import tolerance_s

LEAST_FACTOR = 1.001
"""Writers that do not know the DecayFactor put 0 or 1."""

_LONGEST_FRAME_MS = 86_400_000
_CORRECTIONS = "PETFrameCorrectionFactorsSequence"


def mid_frame(tags: Tags, facts: Facts) -> timedelta | None:
    """When in a frame of length T the activity equals its mean: ln(kT / (1 - exp(-kT))) / k."""
    duration_ms = tags.number("FrameAcquisitionDuration") or tags.number("ActualFrameDuration")
    if duration_ms is None or not 0 < duration_ms < _LONGEST_FRAME_MS:
        return None
    rate = math.log(2) / facts.likely_half_life_s
    decays = rate * duration_ms / 1000
    return timedelta(seconds=math.log(decays / -math.expm1(-decays)) / rate)


def frame_reference(tags: Tags) -> timedelta | None:
    """FrameReferenceTime: from the scan's start to the frame's start (GE) or its middle."""
    offset_ms = tags.number("FrameReferenceTime")
    if offset_ms is None or abs(offset_ms) > _LONGEST_FRAME_MS:
        return None
    return timedelta(milliseconds=offset_ms)


def starts_by_frame_reference(facts: Facts, marks_frame_start: bool) -> list[datetime]:
    """The scan's start as each slice implies it. Empty if a slice lacks what that takes."""
    starts = []
    for tags, acquired in zip(facts.slices, facts.acquired, strict=True):
        offset = frame_reference(tags)
        delay = timedelta() if marks_frame_start else mid_frame(tags, facts)
        # The middle of a frame is never at 0: some scanners write that on every bed.
        if acquired is None or offset is None or delay is None or (delay and not offset):
            return []
        starts.append(acquired + delay - offset)
    return starts


def factor_span(tags: Tags, facts: Facts) -> timedelta | None:
    """The decay that DecayFactor undoes: from the values' time to the middle of the frame."""
    factor = tags.number("DecayFactor") or tags.item(_CORRECTIONS).number("DecayFactor") or 1
    span_s = facts.likely_half_life_s * math.log2(factor) if factor > LEAST_FACTOR else math.inf
    return timedelta(seconds=span_s) if span_s < _LONGEST_FRAME_MS / 1000 else None


def starts_by_decay_factor(facts: Facts) -> list[datetime]:
    """The time that each slice is corrected to, by its DecayFactor (PS3.3 C.8.9.1.1.5).

    Empty if a slice lacks what that takes, or has a factor that cannot be its whole frame's.
    """
    starts = []
    for tags, acquired in zip(facts.slices, facts.acquired, strict=True):
        span, delay = factor_span(tags, facts), mid_frame(tags, facts)
        if acquired is None or span is None or delay is None or span < 0.9 * delay:
            return []
        starts.append(acquired + delay - span)
    return starts


def first_frame_offset(facts: Facts) -> timedelta:
    """From the scan's start to the first frame, where all frames bear the start's time.

    FrameReferenceTime tells. Unless it is GE's, DecayFactor has to bear it out.
    """
    if len(set(facts.acquired)) > 1:
        return timedelta()
    tags = min(facts.slices, key=lambda tags: frame_reference(tags) or timedelta())
    offset, span = frame_reference(tags) or timedelta(), factor_span(tags, facts)
    delay = mid_frame(tags, facts) or timedelta()
    if vendor_of(tags) != "GE":
        if span is None or abs(span - offset).total_seconds() > tolerance_s(facts):
            return timedelta()
        offset -= delay
    return offset if offset.total_seconds() > tolerance_s(facts) else timedelta()
