"""Charts of the summary tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pet_tfa_sim.study.report.published import Published
from pet_tfa_sim.study.report.scores import METRICS, OURS, U_NET, Row

_COLORS = {
    OURS: "#0b6a8f",
    U_NET: "#e07b00",
    "40-percent": "#b23a48",
    "50-percent": "#e39aa3",
    "50-corrected": "#d9659b",
    "suv-2.5": "#8c6d46",
    "snakes": "#3f9b5f",
    "mrf-gmm": "#7d5ba6",
    "flicm": "#b5a800",
}


def color(method: str) -> str:
    """A method has the same colour in every chart."""
    return _COLORS.get(method, "#7fb5cb" if method.startswith(OURS) else "#555555")


def _means_and_limits(rows: Sequence[Row], metric: str) -> np.ndarray:
    """For each row its mean, and the low and high end of its interval (NaN where there is none)."""
    return np.array([[r.get(metric + end) for end in ("", "_low", "_high")] for r in rows], float)


def _tidy(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    axes.set_axisbelow(True)


def metrics_chart(
    groups: Mapping[str, Sequence[Row]], published: Published | None = None
) -> Figure:
    """For each group a row of four panels: every method's mean and interval."""
    figure = Figure(figsize=(10.5, 0.3 + 3 * len(groups)), layout="constrained")
    grid = figure.subplots(len(groups), len(METRICS), sharex="col", sharey=True, squeeze=False)
    for panels, (group, rows) in zip(grid, groups.items(), strict=True):
        methods = [row["method"] for row in rows]
        for axes, (metric, title) in zip(panels, METRICS.items(), strict=True):
            for place, (mean, low, high) in enumerate(_means_and_limits(rows, metric)):
                reach = np.abs([[mean - low], [high - mean]])
                axes.errorbar(mean, place, xerr=reach, fmt="o", color=color(methods[place]))
            if published:
                means = [published.get(method, {}).get(metric, np.nan) for method in methods]
                axes.plot(means, range(len(rows)), "kx", label="Liu et al. 2021")
            axes.set_title(title, fontsize=11)
            if metric.endswith("emse"):
                axes.set_xscale("log")
                axes.tick_params(which="minor", labelbottom=False)
                axes.locator_params(axis="x", numticks=5)
            _tidy(axes)
        panels[0].set(ylabel=group, ylim=(len(rows) - 0.5, -0.5))
        panels[0].set_yticks(range(len(rows)), methods)
    if published:
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower right")
    return figure


def curves_chart(rows: Sequence[Row], along: str, label: str, metrics: Mapping[str, str]) -> Figure:
    """A panel for each metric, with each method's mean against the column ``along``."""
    columns = min(len(metrics), 2)
    figure = Figure(figsize=(10, 3.4 * len(metrics) / columns + 0.6), layout="constrained")
    panels = figure.subplots(len(metrics) // columns, columns, squeeze=False).ravel()
    for axes, (metric, title) in zip(panels, metrics.items(), strict=True):
        for method in dict.fromkeys(row["method"] for row in rows):
            own = [row for row in rows if row["method"] == method]
            places, (means, lows, highs) = [r[along] for r in own], _means_and_limits(own, metric).T
            leads = method in (OURS, U_NET)
            style = {"linewidth": 2, "zorder": 3 + (method == OURS)} if leads else {"linewidth": 1}
            axes.plot(places, means, ".-", color=color(method), label=method, **style)
            if leads and not metric.endswith("emse"):
                axes.fill_between(places, lows, highs, color=color(method), alpha=0.15, linewidth=0)
        axes.set(xlabel=label, ylabel=title)
        if metric.endswith("emse"):
            axes.set_yscale("log")
        if metric == "size_ratio":
            axes.axhline(1, color="black", linewidth=0.8)
        _tidy(axes)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper", frameon=False)
    return figure
