"""Failure rates against the noise, and against the distance with their fit."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stim_rg.analysis.estimation.points import Point, curves
from stim_rg.analysis.estimation.suppression import (
    GOAL,
    NoSuppression,
    Suppression,
    fit_suppression,
)
from stim_rg.plots.text import literal

_MARKERS = "osD^vP<>Xph*"


def plot_estimates(points: Sequence[Point], target: float = GOAL, panels: str = "pd") -> Figure:
    """Draw a row for each unit, and a panel for each of p and d that takes several values.

    A colour stands for a decoder on an experiment, and a marker for a value of d or p.
    """
    shown = [name for name in panels if len({getattr(q, name) for q in points}) > 1] or ["d"]
    units = sorted({q.unit for q in points})
    labels = sorted({q.label for q in points})
    names = [_value_name(name, getattr(q, name)) for name in "dp" for q in points]
    markers = dict(zip(dict.fromkeys(names), itertools.cycle(_MARKERS)))
    legend_lines = max(len(curves(points, along)) for along in shown) + 2
    size = 6.6 * len(shown), (4.2 + 0.19 * legend_lines) * len(units)
    figure = Figure(figsize=size, layout="constrained")
    grid = figure.subplots(len(units), len(shown), squeeze=False)
    for axes, (unit, along) in zip(grid.flat, itertools.product(units, shown), strict=True):
        own = [q for q in points if q.unit == unit and q.estimate.rate > 0]
        for (_, label, value), curve in curves(own, along).items():
            name = _value_name("p" if along == "d" else "d", value)
            style = {"color": f"C{labels.index(label)}", "marker": markers[name]}
            _draw(axes, f"{label}{name}", curve, along, target, style)
        if along == "d":
            axes.axhline(target, color="0.5", linewidth=1, label=f"{target:g}")
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        elif all(point.p for point in points):
            axes.set_xscale("log")
        if any(q.flaw for q in own):
            axes.plot([], [], "o", color="0.3", mfc="white", label="hollow: too unsure for a fit")
        axes.set_xlabel("distance d" if along == "d" else "physical error rate p")
        axes.set(ylabel=f"failures per {unit}", yscale="log")
        axes.grid(alpha=0.3)
        if own:
            axes.legend(fontsize=8, loc="upper left", bbox_to_anchor=(0, -0.14), frameon=False)
    return figure


def _value_name(name: str, value: float | None) -> str:
    return "" if value is None else f", {name} = {value:g}"


def _draw(
    axes: Any, label: str, curve: list[Point], along: str, target: float, style: dict
) -> None:
    rows = [(getattr(q, along), q.estimate.rate, q.estimate.low, q.estimate.high) for q in curve]
    x, rate, low, high = np.transpose(rows)
    line_style = "-"
    if along == "d":
        with contextlib.suppress(NoSuppression):
            fit = fit_suppression(curve)
            _draw_fit(axes, fit, target, style["color"])
            label += f": {fit.summary(target)}" + (", but it bends" if fit.bends else "")
            line_style = ""
    spread = np.maximum([rate - low, high - rate], 0)
    axes.errorbar(x, rate, spread, ls=line_style, markersize=5, label=literal(label), **style)
    is_rough = np.array([bool(q.flaw) for q in curve])
    axes.plot(x[is_rough], rate[is_rough], ls="", mfc="white", markersize=5, zorder=3, **style)


def _draw_fit(axes: Any, fit: Suppression, target: float, colour: str) -> None:
    """Draw the fitted line, which is dashed where it extrapolates."""
    first, last = fit.points[0].d, fit.points[-1].d
    end = max(fit.distance_for(target).best, last)
    d = np.linspace(first, end, 50)
    _, low, high = fit.band(d)
    axes.fill_between(d, low, high, color=colour, alpha=0.15, linewidth=0)
    for ends, dashes in ([first, last], "-"), ([last, end], "--"):
        axes.plot(ends, fit.band(ends)[0], dashes, color=colour, linewidth=1)
