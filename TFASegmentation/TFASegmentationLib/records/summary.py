"""Results as text, for the panel and for the table nodes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from pet_tfa.result import LESION_FLAGS, RESOLUTION_SOURCES, Lesion
from TFASegmentationLib.records.record import Record

_FIGURE_COLUMNS = {
    "SUV (max)": "suv_max",
    "SUV (mean)": "suv_mean",
    "SUV (peak)": "suv_peak",
    "TLG (g)": "tlg_g",
    "SUV (mean, corrected)": "suv_mean_corrected",
    "TLG (g, corrected)": "tlg_corrected_g",
    "SUL (peak)": "sul_peak",
}
_MOST_CHANGES = 4
_FIRST = ("Lesion", "MTV (ml)", "Interval (90%, ml)")
_FIGURES = tuple(_FIGURE_COLUMNS)
_STORED = (*_FIRST, *_FIGURES[:4], "Confidence", "Included", *_FIGURES[4:], "Name", "Notes")
LIST_TITLES = {"Name": "Name", "MTV (ml)": "MTV (ml)", "SUVmax": "SUV (max)", "Notes": "Notes"}
"""The panel's columns, and their titles in the table node."""

_DETAILS = (
    {
        "suv_mean": "SUVmean {}",
        "suv_peak": "SUVpeak {}",
        "sul_peak": "SULpeak {}",
        "tlg_g": "TLG {} g",
    },
    {
        "suv_mean_corrected": "Corrected for partial volume: SUVmean {}",
        "tlg_corrected_g": "TLG {} g",
    },
    {"confidence": "Detector's confidence {}"},
)
_SHORT_FLAGS = {"merged": "merged?", "leak": "leak?", "normal-uptake": "normal uptake"}


def number(value: float | None) -> str:
    """Three figures or more; empty for what is unknown."""
    if value is None:
        return ""
    return f"{value:.{2 if abs(value) < 10 else 1 if abs(value) < 1000 else 0}f}"


def _cells(record: Record, lesion: Lesion, figures: dict[str, Any]) -> dict[str, str]:
    is_doubtful = not (
        lesion.included
        or lesion.confidence is None
        or lesion.id in record.review.ticks
        or any(one.id == lesion.id for step in record.review.steps for one in step.after)
        or "normal-uptake" in lesion.flags
    )
    notes = [_SHORT_FLAGS.get(flag, flag) for flag in lesion.flags]
    notes = [note for note in notes if not (is_doubtful and note == "threshold")]
    return {title: number(figures.get(name)) for title, name in _FIGURE_COLUMNS.items()} | {
        "Lesion": str(lesion.id),
        "Name": lesion.label,
        "Notes": ", ".join(["doubtful"] * is_doubtful + ["edited"] * lesion.edited + notes),
        "MTV (ml)": number(figures["mtv_ml"]),
        "Interval (90%, ml)": " to ".join(map(number, lesion.mtv_interval_ml or ())),
        "Confidence": number(lesion.confidence),
        "Included": "yes" if lesion.included else "no",
    }


def _rows(record: Record, lesions: Sequence[Lesion], columns: Sequence[str]) -> list[list[str]]:
    figures = record.figures_by_id
    cells = (_cells(record, lesion, figures[lesion.id]) for lesion in lesions)
    return [list(columns), *([each[title] for title in columns] for each in cells)]


def stored_rows(record: Record) -> list[list[str]]:
    """For the table node: a header, then every lesion by id, ticked or not."""
    return _rows(record, record.estimate.lesions, _STORED)


def as_listed(record: Record) -> list[Lesion]:
    """The lesions in the panel's order: what was taken for normal uptake is a group at the end."""
    return sorted(record.estimate.lesions, key=lambda lesion: "normal-uptake" in lesion.flags)


def list_rows(record: Record) -> list[list[str]]:
    """For the panel: the lesions ``as_listed``, under ``LIST_TITLES``."""
    return _rows(record, as_listed(record), list(LIST_TITLES.values()))[1:]


def details(record: Record, lesions: Sequence[Lesion]) -> str:
    """The figures that the list has no room for. Of several lesions, their volume together."""
    figures = [record.figures_by_id[lesion.id] for lesion in lesions]
    volume = f"MTV {number(sum(each['mtv_ml'] for each in figures))} ml"
    if len(lesions) != 1:
        return f"{len(lesions)} lesions: {volume}" if lesions else ""
    (lesion,) = lesions
    if interval := lesion.mtv_interval_ml:
        volume += f" (90%: {' to '.join(map(number, interval))})"
    known = figures[0] | {"confidence": lesion.confidence}
    lines = [
        ", ".join(text.format(number(known[key])) for key, text in line.items() if known.get(key))
        for line in _DETAILS
    ]
    return "\n".join(filter(None, [f"{lesion.label}: {volume}", *lines, notes_in_full(lesion)]))


def notes_in_full(lesion: Lesion) -> str:
    """What a lesion's flags stand for."""
    return "\n".join(f"{lesion.label} {LESION_FLAGS.get(flag, flag)}." for flag in lesion.flags)


def scan_facts(record: Record) -> str:
    """Where SUV and the resolution came from, and the liver reference."""
    estimate = record.estimate
    lines = [estimate.scan.units_note]
    if "; supply " in lines[0]:
        lines[0] = f"{lines[0].rstrip('.')}, under Advanced."
    if estimate.resolution_mm:
        source = RESOLUTION_SOURCES.get(estimate.resolution_source or "", "source unknown")
        lines.append(f"Resolution {estimate.resolution_mm:.1f} mm, {source}.")
    return "\n".join(filter(None, [*lines, _liver(record)]))


def _liver(record: Record) -> str:
    if (liver := record.liver or {}).get("suv_mean") is None:
        return ""
    line = f"Liver: SUV {liver['suv_mean']:.2f} (SD {liver['suv_sd']:.2f})"
    if liver["sul_mean"] is not None:
        line += f", SUL {liver['sul_mean']:.2f}; PERCIST threshold {liver['sul_threshold']:.2f}"
    return f"{line}."


def warnings(record: Record) -> list[str]:
    """All that the user should know."""
    return [*record.estimate.warnings, *(record.liver or {}).get("warnings", ())]


def what_changed(last: Record, record: Record) -> str:
    """One line on what a step has done to the list."""
    before = {lesion.id: lesion for lesion in last.estimate.lesions}
    was, now, parts = last.figures_by_id, record.figures_by_id, []
    for lesion in record.estimate.lesions:
        volume = f"{number(now[lesion.id]['mtv_ml'])} ml"
        if (old := before.pop(lesion.id, None)) is None:
            parts.append(f"{lesion.label} added, {volume}{', unticked' * (not lesion.included)}")
        elif now[lesion.id]["mtv_ml"] != was[lesion.id]["mtv_ml"]:
            parts.append(f"{lesion.label} is now {volume}")
        elif old.label != lesion.label:
            parts.append(f"{old.label} is now called {lesion.label}")
        elif old.included != lesion.included:
            parts.append(f"{lesion.label} {'ticked' if lesion.included else 'unticked'}")
    parts += [f"{lesion.label} removed" for lesion in before.values()]
    if not parts:
        is_new = record.liver != last.liver
        return _liver(record) or "No liver reference." if is_new else "No lesion has changed."
    more = f"; and {len(parts) - _MOST_CHANGES} more" * (len(parts) > _MOST_CHANGES)
    return "; ".join(parts[:_MOST_CHANGES]) + more + "."


def totals(record: Record) -> str:
    """One sentence on the ticked lesions."""
    lesions = record.estimate.lesions
    if not lesions:
        return "No tumor was found. If you see one, use Add and click on it."
    pairs = zip(lesions, record.figures, strict=True)
    ticked = [figures for lesion, figures in pairs if lesion.included]
    text = f"{len(ticked)} of {len(lesions)} ticked: "
    text += f"total MTV {number(sum(figures['mtv_ml'] for figures in ticked))} ml"
    if record.estimate.scan.is_suv:
        text += f", total TLG {number(sum(figures['tlg_g'] for figures in ticked))} g"
    return f"{text}."
