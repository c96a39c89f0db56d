"""Results as text, for the panel and for the table nodes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from TFASegmentationLib.record import Record


def _number(value: float | None) -> str:
    """Three figures or more; empty for what is unknown."""
    if value is None:
        return ""
    return f"{value:.{2 if abs(value) < 10 else 1 if abs(value) < 1000 else 0}f}"


def lesion_rows(record: Record, *, say_included: bool = False) -> list[list[str]]:
    """A header, then every lesion, ticked or not."""
    header = ["Lesion", "MTV (ml)", "Interval (90%, ml)", "SUV (max)", "SUV (mean)", "SUV (peak)"]
    rows = [[*header, "TLG (g)", "Confidence", "Included"]]
    for lesion, figures in zip(record.estimate.lesions, record.figures, strict=True):
        rows.append(
            [
                str(lesion.id),
                _number(figures["mtv_ml"]),
                " to ".join(map(_number, lesion.mtv_interval_ml or ())),
                *(_number(figures[name]) for name in ("suv_max", "suv_mean", "suv_peak", "tlg_g")),
                _number(lesion.confidence),
                "yes" if lesion.included else "no",
            ]
        )
    return rows if say_included else [row[:-1] for row in rows]


def totals(record: Record) -> str:
    """One sentence on the ticked lesions."""
    lesions = record.estimate.lesions
    if not lesions:
        return "No tumor was found. If you see one, place a point on it."
    pairs = zip(lesions, record.figures, strict=True)
    ticked = [figures for lesion, figures in pairs if lesion.included]
    text = f"{len(ticked)} of {len(lesions)} ticked: "
    text += f"total MTV {_number(sum(figures['mtv_ml'] for figures in ticked))} ml"
    if record.estimate.scan.is_suv:
        text += f", total TLG {_number(sum(figures['tlg_g'] for figures in ticked))} g"
    return f"{text}."


def score_rows(scores: Sequence[dict[str, Any]]) -> list[list[str]]:
    """A header, then every method. The volume error is (method - reader) / reader."""
    header = ["Method", "Dice", "Jaccard", "Volume (ml)", "Reader (ml)", "Error (%)", "HD95 (mm)"]
    return [
        header,
        *(
            [
                score["method"],
                f"{score['dsc']:.3f}",
                f"{score['jsc']:.3f}",
                _number(score["estimate_ml"]),
                _number(score["reference_ml"]),
                f"{100 * score['volume_error']:+.1f}",
                _number(score["hd95_mm"]),
            ]
            for score in scores
        ),
    ]
