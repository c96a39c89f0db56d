"""When the scan began: every source of it, the choice among them, and their disagreements."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime, timedelta

from pet_tfa.reading.dicom.tags import named
from pet_tfa.reading.dicom.vendors import GE_SCAN_START, SIEMENS_SCAN_START, vendor_of
from pet_tfa.reading.suv.clock import UNKNOWN_DATE, nearest, parse_time
from pet_tfa.reading.suv.facts import Facts, missing_time
from pet_tfa.reading.suv.frame_times import (
    first_frame_offset,
    mid_frame,
    starts_by_decay_factor,
    starts_by_frame_reference,
)
from pet_tfa.reading.suv.overrides import parse_moment
from pet_tfa.reading.suv.philips import scanners_uptake_s
from pet_tfa.reading.suv.sources import Source, agree, warn_of_rivals

LONGEST_SCAN = timedelta(hours=3)
"""A series time that is further ahead of every acquisition is not the start of this scan."""

_ROUNDING = timedelta(seconds=5)


@dataclass(frozen=True)
class Starts:
    """The start of the scan by each source that the header has.

    Attributes:
        series: The series' time, which post-processing may have rewritten.
        private: The maker's own record, which anonymisers may have passed over.
        derived: From acquisition and frame reference times, if all slices give the same.
        earliest: The first acquisition, which is too late in a cropped series or a late window.
        by_factor: From acquisition times and decay factors, if all slices give the same.
    """

    series: Source | None
    private: Source | None
    derived: Source | None
    earliest: Source | None
    by_factor: Source | None

    @property
    def present(self) -> list[Source]:
        sources = (self.by_factor, self.series, self.private, self.derived, self.earliest)
        return list(filter(None, sources))


def given_start(facts: Facts) -> Source | None:
    """The user's scan time. Without a date, it takes the header's."""
    if (given := facts.given("scan_time")) is None:
        return None
    moment = parse_moment(given)
    if isinstance(moment, datetime):
        return Source("the scan time given", facts.clock.local(moment))
    day = facts.clock.acquisition(facts.slices[0]) or facts.clock.series(facts.slices[0])
    moment = nearest(moment, day) if day else datetime.combine(UNKNOWN_DATE, moment)
    return Source("the scan time given", moment)


def gather_starts(facts: Facts) -> Starts:
    """Read every source."""
    first, clock = facts.slices[0], facts.clock
    acquired = min(filter(None, facts.acquired), default=None)
    series = clock.series(first)
    if series and acquired and not facts.is_long_lived:
        series = nearest(series.time(), acquired)
    private = None
    for element in (SIEMENS_SCAN_START, GE_SCAN_START):
        if stamp := clock.stamp(*element.find(first)):
            # Anonymisers shift the public dates and overlook this one.
            private = Source(str(element), nearest(stamp.time(), acquired or series or stamp))
    if acquired and not private and _philips_confirms(acquired, facts):
        private = Source("Philips' scale factors", acquired)

    def unanimous(keyword: str, starts: list[datetime]) -> Source | None:
        if not starts or not agree(min(starts), max(starts), facts):
            return None
        name = f"{named('AcquisitionTime')} less {named(keyword)}"
        return Source(name, sorted(starts)[len(starts) // 2])

    marks_frame_start = vendor_of(first) == "GE"
    return Starts(
        Source(named("SeriesTime"), series) if series else None,
        private,
        unanimous("FrameReferenceTime", starts_by_frame_reference(facts, marks_frame_start)),
        Source(f"the earliest {named('AcquisitionTime')}", acquired) if acquired else None,
        unanimous("DecayFactor", starts_by_decay_factor(facts)),
    )


def scan_start(facts: Facts) -> Source:
    """The start by QIBA's order, with a warning unless the other sources bear it out."""
    if given := given_start(facts):
        return given
    return _headers_start(gather_starts(facts), facts)


def counting_start(facts: Facts, start: Source) -> datetime:
    """When the first of the image's counts were taken, in a scan that began at ``start``.

    That is later in a late window of a longer scan, and where the first beds were cropped away.
    """
    starts = gather_starts(facts)
    if starts.earliest is None:
        return start.moment
    first, own = starts.earliest.moment, _headers_start(starts, facts.scratch()).moment
    if agree(first, own, facts):
        first = own + first_frame_offset(facts)
    # A supplied start that is not the acquisition's own may be on another clock.
    is_acquisition = agree(nearest(start.moment.time(), first), first, facts)
    return start.moment + max(timedelta() if is_acquisition else first - own, timedelta())


def check_given_start(given: Source, facts: Facts) -> None:
    """Warn if the user gave the time of the counts, while the values hold at an earlier one."""
    starts = gather_starts(facts)
    if not (starts.earliest and starts.by_factor):
        return
    own = _headers_start(starts, facts.scratch())
    moment = nearest(given.moment.time(), own.moment)
    if (
        agree(moment, starts.earliest.moment, facts)
        and agree(own.moment, starts.by_factor.moment, facts)
        and not agree(moment, own.moment, facts)
    ):
        facts.warnings.append(
            f"The scan time given, which was used, is when the counts were taken, but by "
            f"{named('DecayFactor')} the values are corrected to {own.moment:%H:%M:%S}. If so, SUV "
            "is too high: leave out the scan time."
        )


def weighed_by_factor(chosen: Source, starts: Starts, facts: Facts) -> Source:
    """``chosen``, or the start by DecayFactor if that has the better support.

    Where the two differ, a warning says so.
    """
    by_factor, earliest = starts.by_factor, starts.earliest
    if not by_factor or not earliest or agree(chosen.moment, by_factor.moment, facts):
        return chosen
    # Some factors reach to the frame's start only.
    to_start = by_factor.moment - (mid_frame(facts.slices[0], facts) or timedelta())
    if agree(chosen.moment, to_start, facts):
        return chosen
    others = filter(None, (starts.series, starts.private, starts.derived))
    allies = [s for s in others if agree(s.moment, by_factor.moment, facts)]
    is_acquisition = agree(chosen.moment, earliest.moment, facts)
    if any(s and agree(s.moment, chosen.moment, facts) for s in (starts.private, starts.derived)):
        is_outvoted = False
    elif not is_acquisition:
        is_outvoted = bool(allies) or agree(by_factor.moment, earliest.moment, facts)
    elif vendor_of(facts.slices[0]) == "Siemens" or len(set(facts.acquired)) > 1:
        is_outvoted = True  # Each frame has its own time, so the factor leads back from it.
    elif allies == [starts.derived]:
        return chosen  # The start's time stands on a later frame.
    else:
        is_outvoted = bool(allies)
    chosen, rival = (by_factor, chosen) if is_outvoted else (chosen, by_factor)
    warn_of_rivals(chosen, [rival], "scan", facts)
    return chosen


def _headers_start(starts: Starts, facts: Facts) -> Source:
    series, private, derived, earliest = (
        starts.series,
        starts.private,
        starts.derived,
        starts.earliest,
    )

    def acquisition_confirms(source: Source | None) -> bool:
        # These are one witness: each is wrong in some valid series.
        readings = filter(None, (derived, earliest, starts.by_factor))
        return bool(source and any(agree(source.moment, r.moment, facts) for r in readings))

    usable = series
    if series and earliest:
        lead = earliest.moment - series.moment
        is_outvoted = acquisition_confirms(private) and not acquisition_confirms(series)
        if is_outvoted or not -_ROUNDING <= lead <= LONGEST_SCAN:
            usable = None
        if usable is None and agree(series.moment, earliest.moment, facts):
            usable = private or earliest  # A little late: the acquisition time is the start's.
    chosen = usable or private or derived or earliest or missing_time("AcquisitionTime")
    if (weighed := weighed_by_factor(chosen, starts, facts)) is not chosen:
        return weighed

    rivals = [private]
    if not (chosen is private and acquisition_confirms(private)):
        rivals.append(series)
    if not acquisition_confirms(chosen):
        rivals.append(derived or earliest)
    warn_of_rivals(chosen, list(filter(None, rivals)), "scan", facts)
    if doubt := _doubt(chosen, starts, facts):
        facts.warnings.append(f"The scan's start was taken from {chosen.name}, {doubt}.")
    return chosen


def _philips_confirms(start: datetime, facts: Facts) -> bool:
    if (uptake_s := scanners_uptake_s(facts)) is None:
        return False
    hour = parse_time(facts.tracer[0].text("RadiopharmaceuticalStartTime"))
    stamp = facts.clock.stamp(facts.tracer[0], "RadiopharmaceuticalStartDateTime")
    injected = start - timedelta(seconds=uptake_s)
    hours = [hour] if hour is not None else [stamp.time()] if stamp else []
    return any(agree(nearest(stated, injected), injected, facts) for stated in hours)


def _doubt(chosen: Source, starts: Starts, facts: Facts) -> str | None:
    """Why the chosen source may be wrong, where nothing can confirm it."""
    stated = filter(None, (starts.series, starts.private))
    if any(s is not chosen and agree(s.moment, chosen.moment, facts) for s in stated):
        return None
    if chosen is starts.series and not starts.earliest:
        return f"which post-processing may rewrite; there is no {named('AcquisitionTime')} to check"
    if chosen is starts.earliest:
        return "which is too late if the first bed positions were cropped away"
    if chosen is starts.derived and vendor_of(facts.slices[0]) is None:
        return "by the rule of Siemens and Philips, which this scanner's maker may not follow"
    if chosen is starts.derived and starts.earliest and len(set(facts.acquired)) == 1:
        is_offset = not agree(chosen.moment, starts.earliest.moment, facts)
        return "which is too early if all bed positions share one time" if is_offset else None
    return None
