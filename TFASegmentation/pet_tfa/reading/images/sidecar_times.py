"""The times in a sidecar, as DICOM elements."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Any

from pet_tfa.reading.images.sidecar import Sidecar
from pet_tfa.reading.suv.clock import UNKNOWN_DATE
from pet_tfa.reading.suv.overrides import SuvOverrides

_MIDNIGHT = datetime.combine(UNKNOWN_DATE + timedelta(days=180), time())
_DAY_S = 86_400
_LONGEST_OFFSET_S = 1e7
_SAME_TIME_S = 60


@dataclass(frozen=True)
class Times:
    """What a sidecar says of time.

    Attributes:
        scan: The elements of the series, by keyword.
        injection: Those of the radiopharmaceutical.
        frame_offset_s: From the scan's start to the frame's, where the sidecar vouches for both.
        warnings: Contradictions that the elements cannot show.
    """

    scan: dict[str, Any]
    injection: dict[str, Any]
    frame_offset_s: float | None
    warnings: list[str]


def times_of(sidecar: Sidecar, overrides: SuvOverrides) -> Times:
    """The scan's times and the injection's. BIDS counts both in seconds from TimeZero."""
    zero = sidecar.seconds_of_day("TimeZero")
    series = sidecar.seconds_of_day("SeriesTime")
    acquired = sidecar.seconds_of_day("AcquisitionTime", "AcquisitionDateTime")
    start_s, injected_s, corrected_s, frame_s = (
        _offset_s(sidecar, key)
        for key in ("ScanStart", "InjectionStart", "ImageDecayCorrectionTime", "FrameTimesStart")
    )
    if not zero:  # 00:00:00 is a placeholder, and offsets from it fit no time that is supplied.
        has_clock = overrides.injection_time or overrides.scan_time
        zero = None if has_clock or injected_s is None else _DAY_S / 2
        series, acquired = (None, None) if zero else (series, acquired)

    def after_zero(seconds: float | None) -> float | None:
        return None if zero is None or seconds is None else zero + seconds

    if start_s is None:  # TimeZero is the scan's start, unless it is the injection's.
        start_s = 0 if injected_s != 0 else None if series else frame_s or 0
    start = after_zero(start_s)
    anchor = next((moment for moment in (start, series, acquired) if moment is not None), None)
    series, acquired = _near(series, anchor), _near(acquired, anchor)
    frame = after_zero(frame_s) if frame_s and frame_s > (start_s or 0) else None
    is_from_series = series is not None and _same(series + (frame_s or 0), acquired)
    if frame is not None and not is_from_series:
        acquired = max(frame, acquired or frame)

    warnings = []
    if series is not None and (start is None or acquired is None or _same(start, acquired)):
        # dcm2niix has taken TimeZero from one slice's AcquisitionTime.
        start, acquired = series, start if acquired is None else acquired
    elif series is not None and not _same(series, start) and not overrides.scan_time:
        warnings.append(
            "The sidecar disagrees on the scan time: TimeZero and ScanStart, which were used, do "
            "not give its SeriesTime. If the choice is wrong, supply the scan time."
        )
    start, acquired = (anchor if moment is None else moment for moment in (start, acquired))

    is_corrected, mode = sidecar.flag("ImageDecayCorrected"), sidecar.text("DecayCorrection")
    if is_corrected is not False and corrected_s is not None and mode in ("", "ADMIN"):
        is_later = injected_s is not None and max(start_s or 0, frame_s or 0) > injected_s
        if mode or (is_later and corrected_s == injected_s):
            mode, corrected_s = "ADMIN", None
    # Curators who count from the injection may leave ScanStart at 0, whenever the scan began.
    is_vouched = _same(frame, acquired) and (mode != "START" or start_s != injected_s)
    duration_s = sidecar.number("FrameDuration")
    hour = sidecar.seconds_of_day(
        "RadiopharmaceuticalStartTime", "RadiopharmaceuticalStartDateTime"
    )
    return Times(
        {
            "SeriesDate": _stamp(start)[:8],
            "SeriesTime": _stamp(start)[8:],
            "AcquisitionDate": _stamp(acquired)[:8],
            "AcquisitionTime": _stamp(acquired)[8:],
            "ActualFrameDuration": duration_s and round(1000 * duration_s),
            "DecayFactor": sidecar.number("DecayFactor", "DecayCorrectionFactor"),
            "DecayCorrection": mode,
            "DecayCorrected": {True: "YES", False: "NO", None: ""}[is_corrected],
            "DecayCorrectionDateTime": _stamp(after_zero(corrected_s)),
        },
        {
            "RadiopharmaceuticalStartDateTime": _stamp(after_zero(injected_s)),
            "RadiopharmaceuticalStartTime": _stamp(hour)[8:],
        },
        frame - start if frame and start and is_vouched else None,
        warnings,
    )


def _offset_s(sidecar: Sidecar, key: str) -> float | None:
    seconds = sidecar.number(key)
    return seconds if seconds is not None and abs(seconds) < _LONGEST_OFFSET_S else None


def _near(hour: float | None, anchor: float | None) -> float | None:
    """A time of day, on the day that brings it closest to ``anchor``."""
    if hour is None or anchor is None:
        return None
    return hour + _DAY_S * round((anchor - hour) / _DAY_S)


def _same(first: float | None, second: float | None) -> bool:
    return first is not None and second is not None and abs(first - second) <= _SAME_TIME_S


def _stamp(seconds: float | None) -> str:
    return "" if seconds is None else f"{_MIDNIGHT + timedelta(seconds=seconds):%Y%m%d%H%M%S.%f}"
