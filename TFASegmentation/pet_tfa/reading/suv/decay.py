"""To what the values are decay-corrected, and whether the header's flags agree on it."""

from __future__ import annotations

import math

from pet_tfa.reading.dicom.tags import named
from pet_tfa.reading.suv.facts import Facts, agreed
from pet_tfa.reading.suv.frame_times import LEAST_FACTOR


def decay_mode(facts: Facts) -> str:
    """ADMIN, START or NONE; for enhanced PET, DATETIME or NONE. Anything else is unknown."""
    enhanced = agreed((tags.code("DecayCorrected") for tags in facts.slices), "DecayCorrected")
    classic = agreed((tags.code("DecayCorrection") for tags in facts.slices), "DecayCorrection")
    if enhanced == "YES" and (not classic or facts.slices[0].text("DecayCorrectionDateTime")):
        return "DATETIME"
    return "NONE" if enhanced == "NO" else classic


def check_decay_flags(facts: Facts, uptake_s: float | None, wait_s: float) -> None:
    """Warn of each element that contradicts the mode.

    Args:
        uptake_s: From the injection to the first counts.
        wait_s: From the scan's start to those.
    """
    first, mode = facts.slices[0], decay_mode(facts)
    follows_enhanced = mode == "DATETIME" or first.code("DecayCorrected") == "NO"
    followed = "DecayCorrected" if follows_enhanced else "DecayCorrection"
    if not first.code(followed):
        return
    is_corrected, against = mode != "NONE", []
    if first.codes("CorrectedImage") and ("DECY" in first.code("CorrectedImage")) != is_corrected:
        against.append(f"{named('CorrectedImage')} {'lacks' if is_corrected else 'lists'} DECY")
    for keyword, negative in (("DecayCorrection", "NONE"), ("DecayCorrected", "NO")):
        if first.code(keyword) and (first.code(keyword) != negative) != is_corrected:
            against.append(f"{named(keyword)} is {first.code(keyword)}")
    factor = min(tags.number("DecayFactor") or 1 for tags in facts.slices)
    if factor > LEAST_FACTOR and not _factor_fits(factor, mode, uptake_s, wait_s, facts):
        against.append(f"{named('DecayFactor')} is {factor:.4g}, which does not fit that")
    if against:
        facts.warnings.append(
            f"{named(followed)} is {first.code(followed)}, which was followed, but "
            f"{' and '.join(against)}. SUV is wrong if the decay correction was another."
        )


def _factor_fits(
    factor: float, mode: str, uptake_s: float | None, wait_s: float, facts: Facts
) -> bool:
    """Whether the first frame's factor spans the uptake time where it should, and only there."""
    if mode == "NONE" or uptake_s is None:
        return mode != "NONE"
    span_s = facts.likely_half_life_s * math.log2(factor)
    if mode == "ADMIN":
        return span_s > uptake_s / 2
    frame_end_ms = max(
        (tags.number("FrameReferenceTime") or 0) + (tags.number("ActualFrameDuration") or math.inf)
        for tags in facts.slices
    )
    return mode != "START" or span_s < max(uptake_s, wait_s + frame_end_ms / 1000)
