"""Comparisons as text: with a reader, and with an earlier scan."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from TFASegmentationLib.records.summary import number

_PERCENTS = {"MTV": "mtv_ml", "SUVpeak": "suv_peak", "SULpeak": "sul_peak", "TLG": "tlg_g"}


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
                number(score["estimate_ml"]),
                number(score["reference_ml"]),
                f"{100 * score['volume_error']:+.1f}",
                number(score["hd95_mm"]),
            ]
            for score in scores
        ),
    ]


def change_rows(changes: Sequence[dict[str, Any]]) -> list[list[str]]:
    """A header, then each of ``service.follow_up.changes``."""
    header = ["Before", "Now", "Status", "MTV (before, ml)", "MTV (now, ml)"]
    header += [*(f"{title} (%)" for title in _PERCENTS), "Beyond (uncertainty)", "Note"]
    return [
        header,
        *(
            [
                change["before"],
                change["after"],
                change["status"],
                *map(number, change["mtv_ml"]),
                *(_signed(change["percent"][name]) for name in _PERCENTS.values()),
                {True: "yes", False: "no", None: ""}[change["beyond_uncertainty"]],
                change["note"],
            ]
            for change in changes
        ),
    ]


def _signed(percent: float | None) -> str:
    return "" if percent is None else f"{percent:+.0f}"
