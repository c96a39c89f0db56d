"""Results as text, for the panel and for the table nodes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from pet_tfa.estimates import REFERENCES, RESOLUTION_SOURCES
from pet_tfa.lesion import LESION_FLAGS, Lesion
from pet_tfa.measurement.lesions import UNCORRECTED
from pet_tfa.measurement.references import missing_references
from pet_tfa.measurement.standard import VOLUMES
from pet_tfa.sites import organ_title, place_words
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
_STORED = (
    *_FIRST,
    *_FIGURES[:4],
    "Confidence",
    "Included",
    *_FIGURES[4:],
    "Name",
    "Notes",
    "Site",
    "Side",
)

_DETAILS = (
    {
        "suv_mean": "SUVmean {}",
        "suv_peak": "SUVpeak {}",
        "sul_peak": "SULpeak {}",
        "tlg_g": "TLG {} g",
    },
    {
        "suv_mean_corrected": "Corrected SUVmean {}",
        "tlg_corrected_g": "corrected TLG {} g",
    },
    {
        "mtv_suv4_ml": "SUV 4 volume {} ml",
        "mtv_41_ml": "41% volume {} ml",
        "liver_ratio": "SUVpeak over liver {}",
    },
    {"confidence": "Detector's confidence {}"},
)
_SHORT_FLAGS = {flag: f"{flag}?" for flag in ("merged", "lobe", "leak")} | {
    "normal-uptake": "normal uptake"
}


def number(value: float | None) -> str:
    """Three figures or more; empty for what is unknown."""
    if value is None:
        return ""
    return f"{value:.{2 if abs(value) < 10 else 1 if abs(value) < 1000 else 0}f}"


def cells(record: Record, lesion: Lesion, figures: dict[str, Any]) -> dict[str, str]:
    """A lesion's row of the table node, by title."""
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
        "Site": lesion.site,
        "Side": lesion.side,
    }


def stored_rows(record: Record) -> list[list[str]]:
    """For the table node: a header, then every lesion by id, ticked or not."""
    pairs = zip(record.estimate.lesions, record.figures, strict=True)
    rows = (cells(record, lesion, figures) for lesion, figures in pairs)
    return [list(_STORED), *([row[title] for title in _STORED] for row in rows)]


def details(record: Record, lesions: Sequence[Lesion], standard: dict[str, Any] | None) -> str:
    """The figures that the list has no room for. Of several lesions, their volume together.

    ``standard`` has the fields of the record's ``StandardFigures``, once they are measured.
    """
    lines = [_own_details(record, lesions, standard["lesions"] if standard else {})]
    if standard and record.estimate.included:
        totals = {words: standard["totals"][f"t{key}"] for key, words in VOLUMES.items()}
        known = [
            f"{words} volume {number(ml)} ml" for words, ml in totals.items() if ml is not None
        ]
        lines += [f"All ticked: {', '.join(known)}", *standard["warnings"]]
    return "\n".join(filter(None, [*lines, _by_site(record)]))


def _by_site(record: Record) -> str:
    volumes, figures = dict[str, float](), record.figures_by_id
    for lesion in record.estimate.included:
        volumes[lesion.site] = volumes.get(lesion.site, 0) + figures[lesion.id]["mtv_ml"]
    parts = [f"{place_words(site) or 'unknown'} {number(ml)} ml" for site, ml in volumes.items()]
    return f"MTV by site: {', '.join(parts)}" if len(parts) > 1 else ""


def _own_details(record: Record, lesions: Sequence[Lesion], standard: dict[str, Any]) -> str:
    figures = [record.figures_by_id[lesion.id] for lesion in lesions]
    volume = f"MTV {number(sum(each['mtv_ml'] for each in figures))} ml"
    if len(lesions) != 1:
        return f"{len(lesions)} lesions: {volume}" if lesions else ""
    (lesion,) = lesions
    if interval := lesion.mtv_interval_ml:
        volume += f" (90%: {' to '.join(map(number, interval))})"
    known = figures[0] | {"confidence": lesion.confidence} | standard.get(str(lesion.id), {})
    lines = [
        ", ".join(
            text.format(number(known[key]))
            for key, text in line.items()
            if known.get(key) is not None
        )
        for line in _DETAILS
    ]
    if known.get("tlg_corrected_g") is not None and known.get("suv_mean_corrected") is None:
        lines[1] = f"No corrected SUVmean ({UNCORRECTED}), {lines[1]}"
    return "\n".join(filter(None, [f"{lesion.title}: {volume}", *lines, notes_in_full(lesion)]))


def notes_in_full(lesion: Lesion) -> str:
    """What a lesion's flags stand for."""
    return "\n".join(f"{lesion.label} {LESION_FLAGS.get(flag, flag)}." for flag in lesion.flags)


def scan_facts(record: Record) -> str:
    """Where SUV and the resolution came from, and the references."""
    estimate = record.estimate
    lines = [estimate.scan.units_note]
    if "; supply " in lines[0]:
        lines[0] = f"{lines[0].rstrip('.')}, under Advanced."
    if estimate.resolution_mm:
        source = RESOLUTION_SOURCES.get(estimate.resolution_source or "", "source unknown")
        lines.append(f"Resolution {estimate.resolution_mm:.1f} mm, {source}.")
    lines += [_reference(*each) for each in record.references.items()]
    return "\n".join(filter(None, [*lines, *missing_references(estimate).values()]))


def _reference(name: str, figures: dict[str, Any]) -> str:
    if figures.get("suv_mean") is None:
        return ""
    title = REFERENCES[name].capitalize() + ", automatic" * (figures.get("placed") == "automatic")
    line = f"{title}: SUV {figures['suv_mean']:.2f} (SD {figures['suv_sd']:.2f})"
    if figures["sul_mean"] is not None:
        line += f", SUL {figures['sul_mean']:.2f}; PERCIST threshold {figures['sul_threshold']:.2f}"
    return f"{line}."


def warnings(record: Record) -> list[str]:
    """All that the user should know."""
    doubts = (text for each in record.references.values() for text in each["warnings"])
    return [*record.estimate.warnings, *doubts]


def what_changed(last: Record, record: Record) -> str:
    """One line on what a step has done to the list."""
    before = {lesion.id: lesion for lesion in last.estimate.lesions}
    was, now, parts = last.figures_by_id, record.figures_by_id, []
    for lesion in record.estimate.lesions:
        volume = f"{number(now[lesion.id]['mtv_ml'])} ml"
        if (old := before.pop(lesion.id, None)) is None:
            parts.append(f"{lesion.title} added, {volume}{', unticked' * (not lesion.included)}")
        elif now[lesion.id]["mtv_ml"] != was[lesion.id]["mtv_ml"]:
            parts.append(f"{lesion.label} is now {volume}")
        elif old.label != lesion.label:
            parts.append(f"{old.label} is now called {lesion.label}")
        elif (old.site, old.side) != (lesion.site, lesion.side):
            parts.append(f"{lesion.label}: {organ_title(lesion.site, lesion.side)}")
        elif old.included != lesion.included:
            parts.append(f"{lesion.label} {'ticked' if lesion.included else 'unticked'}")
    parts += [f"{lesion.label} removed" for lesion in before.values()]
    if last.suv_options != record.suv_options:
        return f"The figures now follow the new values. {record.estimate.scan.units_note}"
    if not parts:
        moved = [
            _reference(name, record.references.get(name, {})) or f"No {words} reference."
            for name, words in REFERENCES.items()
            if record.references.get(name) != last.references.get(name)
        ]
        return " ".join(moved) or "No lesion has changed."
    more = f"; and {len(parts) - _MOST_CHANGES} more" * (len(parts) > _MOST_CHANGES)
    return "; ".join(parts[:_MOST_CHANGES]) + more + "."


def totals(record: Record) -> str:
    """One sentence on the ticked lesions, and one on the warnings, which may be out of sight."""
    lesions = record.estimate.lesions
    if not lesions:
        return "No tumor was found. If you see one, use Add and click on it."
    pairs = zip(lesions, record.figures, strict=True)
    ticked = [figures for lesion, figures in pairs if lesion.included]
    text = f"{len(ticked)} of {len(lesions)} ticked: "
    text += f"total MTV {number(sum(figures['mtv_ml'] for figures in ticked))} ml"
    if record.estimate.scan.is_suv:
        text += f", total TLG {number(sum(figures['tlg_g'] for figures in ticked))} g"
    count = len(warnings(record))
    return f"{text}." + f" See {count} warning{'s' * (count > 1)} below." * bool(count)
