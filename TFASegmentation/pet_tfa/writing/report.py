"""The report of one estimate: a single HTML file without patient identifiers."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pet_tfa.measurement import LesionMeasures
from pet_tfa.measurement.lesions import lesion_core
from pet_tfa.measurement.levels import LEVELS, MTV_COLOR
from pet_tfa.result import FRACTION_TOLERANCE, Estimate, Lesion
from pet_tfa.scan import Scan
from pet_tfa.writing.html import Html, element, facts, notices, number, page, section, table
from pet_tfa.writing.marks import MARK
from pet_tfa.writing.pictures import legend, view_row
from pet_tfa.writing.summary import totals
from pet_tfa.writing.views import EXCLUDED_COLOR, planes, projections

_PROJECTION_BLACK_SUV = 8.0
_DEFINITIONS = {
    "TFA": "The share of a voxel that is tumor. The isocontours for 0 and 1 are drawn at "
    f"{FRACTION_TOLERANCE:g} and {1 - FRACTION_TOLERANCE:g}.",
    "MTV": "Metabolic tumor volume: the sum of the fractions times the voxel volume. "
    "The MTV contour is the isocontour that encloses this volume.",
    "SUVmax": "The highest SUV in the core: the voxels with at least half of the lesion's "
    "largest fraction.",
    "SUVmean": "The mean SUV, with each voxel weighted by its fraction.",
    "SUVpeak": "The highest mean SUV of a 1 ml sphere centred on a voxel of the core.",
    "TLG": "Total lesion glycolysis: SUVmean times MTV.",
    "Position": "The centroid, or the nearest core voxel if the centroid lies outside the core. "
    "x runs to the patient's left, y to the back and z to the head (LPS).",
}


def report_bytes(estimate: Estimate, measures: Sequence[LesionMeasures]) -> bytes:
    """The page, in UTF-8."""
    scan = estimate.scan
    included = [lesion for lesion in measures if lesion.included]
    excluded = [lesion for lesion in measures if not lesion.included]
    body = [notices(estimate.warnings), _overview(estimate, measures)]
    if included:
        body.append(section("Lesions", _lesion_table(included)))
    if excluded:
        why = _note("Doubtful or unticked. They are in no map, contour or total.")
        body.append(section("Excluded lesions", why, _lesion_table(excluded)))
    body += [_lesion(scan, *pair) for pair in zip(estimate.included, included, strict=True)]
    body.append(section("How this was made", facts(_provenance(estimate))))
    body.append(section("Definitions", facts(_DEFINITIONS.items())))
    document = page("PET tumor-fraction report", *body)
    return document.replace("\n", f"\n<!-- {MARK} -->\n", 1).encode("utf-8", "replace")


def _overview(estimate: Estimate, measures: Sequence[LesionMeasures]) -> Html:
    scan = estimate.scan
    total = totals(measures, scan.is_suv)
    views = list(projections(estimate))
    black = _PROJECTION_BLACK_SUV if scan.is_suv else _bright_value(views[0].values)
    lines = [("Lesion", MTV_COLOR, False)] if estimate.included else []
    if len(estimate.included) < len(estimate.lesions):
        lines.append(("Excluded lesion", EXCLUDED_COLOR, True))
    return section(
        "Overview" if estimate.lesions else "No tumor found",
        _tiles(
            ("Lesions", str(total["lesions"]), ""),
            ("Total MTV", number(total["mtv_ml"]), "ml"),
            ("Total TLG", number(total["tlg_g"]), "g" if scan.is_suv else ""),
            ("SUVmax", number(total["suv_max"]), ""),
        ),
        _note(scan.units_note),
        view_row(views, black),
        legend(lines, _scale(black, scan)),
    )


def _lesion_table(measures: Sequence[LesionMeasures]) -> Html:
    columns = ["Lesion", "MTV (ml)", "90% interval (ml)", "SUVmax", "SUVmean", "SUVpeak"]
    columns += ["TLG (g)", "Position (LPS, mm)", "Confidence"]
    rows = []
    for lesion in measures:
        anchor = f"lesion-{lesion.id}"
        link = {"href": f"#{anchor}"} if lesion.included else {"id": anchor}
        uptake = [lesion.suv_max, lesion.suv_mean, lesion.suv_peak, lesion.tlg_g]
        position = ", ".join(f"{mm:z.1f}" for mm in lesion.position_mm)
        confidence = lesion.found_by if lesion.confidence is None else f"{lesion.confidence:.2f}"
        name = element("a", lesion.id, **link)
        rows.append([name, lesion.mtv_ml, _interval(lesion), *uptake, position, confidence])
    return table(columns, rows)


def _lesion(scan: Scan, lesion: Lesion, measures: LesionMeasures) -> Html:
    black = _bright_value(scan.values[lesion.region][lesion_core(lesion)], percentile=95)
    interval = _interval(measures)
    tiles = [("MTV", number(measures.mtv_ml), f"ml (90%: {interval})" if interval else "ml")]
    if scan.is_suv:
        tiles += [
            ("SUVmax", number(measures.suv_max), ""),
            ("SUVmean", number(measures.suv_mean), ""),
            ("SUVpeak", number(measures.suv_peak), ""),
            ("TLG", number(measures.tlg_g), "g"),
        ]
    origin = f"found by {lesion.found_by}"
    if lesion.confidence is not None:
        origin += f", confidence {lesion.confidence:.2f}"
    lines = [(level.name, level.color, False) for level in LEVELS]
    return section(
        element("span", f"Lesion {lesion.id}", element("small", origin)),
        _tiles(*tiles),
        view_row(list(planes(scan, lesion, measures.position_mm)), black),
        legend([*lines, ("MTV contour", MTV_COLOR, True)], _scale(black, scan)),
        id=f"lesion-{lesion.id}",
    )


def _provenance(estimate: Estimate) -> Iterator[tuple[str, str]]:
    grid = estimate.scan.grid
    times = " \N{MULTIPLICATION SIGN} "
    spacing = times.join(number(mm) for mm in grid.spacing_mm[::-1])
    yield "Scan", f"{times.join(map(str, grid.shape[::-1]))} voxels of {spacing} mm"
    for prefix, entries in (("model ", estimate.model), ("", estimate.settings)):
        for key, value in entries.items():
            if text := _plain(value):
                yield f"{prefix}{key}".replace("_", " ").capitalize(), text


def _plain(value: object, nested: bool = False) -> str:
    """A JSON value as running text."""
    if isinstance(value, Mapping):
        text = ", ".join(f"{key}: {_plain(item, True)}" for key, item in value.items())
    elif isinstance(value, list | tuple):
        text = ", ".join(_plain(item, True) for item in value)
    else:
        return "" if value is None else f"{value:g}" if isinstance(value, float) else str(value)
    return f"({text})" if nested else text


def _bright_value(values: np.ndarray, percentile: float = 99.5) -> float:
    positive = values[values > 0]
    return float(np.percentile(positive, percentile)) if positive.size else 1.0


def _scale(black: float, scan: Scan) -> tuple[str, str]:
    return ("SUV 0" if scan.is_suv else "Image values (not SUV) 0", number(black))


def _interval(lesion: LesionMeasures) -> str | None:
    if lesion.mtv_low_ml is None:
        return None
    return f"{number(lesion.mtv_low_ml)}\N{EN DASH}{number(lesion.mtv_high_ml)}"


def _tiles(*tiles: tuple[str, str, str]) -> Html:
    cells = (
        element("div", element("small", name), element("b", value, " ", element("small", unit)))
        for name, value, unit in tiles
    )
    return element("div", *cells, class_="tiles")


def _note(text: str) -> Html:
    return element("p", text, class_="note")
