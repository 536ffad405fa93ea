"""Estimated failure rates, against the noise and against the distance."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import sinter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stim_rg.estimation.progress import FailureRate
from stim_rg.estimation.suppression import GOAL, fit_suppression
from stim_rg.plots.text import literal

_MARKERS = "osD^vP<>Xph*"
_LINEAR_BELOW = 1e-6
"""Where sinter's conversion to a rate per round loses digits."""


class Point(NamedTuple):
    unit: str
    """What the estimate is a rate of: "round" or "shot"."""
    label: str
    d: float
    p: float
    estimate: FailureRate


def point_of(label: str, d: float, p: float, rounds: object, found: FailureRate) -> Point:
    if not (isinstance(rounds, int | float) and rounds > 0):
        if rounds is not None:
            label += f" (r={rounds})"
        return Point("shot", label, d, p, found)
    rate, low, high = (
        sinter.shot_error_rate_to_piece_error_rate(x, pieces=rounds)
        if x > _LINEAR_BELOW
        else x / rounds
        for x in (found.rate, found.low, found.high)
    )
    return Point("round", label, d, p, dataclasses.replace(found, rate=rate, low=low, high=high))


def curves(
    points: Sequence[Point], along: str
) -> dict[tuple[str, str, float], list[tuple[float, FailureRate]]]:
    """`along` is "d" or "p". A curve has one unit, one label, and one value of the other."""
    found: dict[tuple[str, str, float], list[tuple[float, FailureRate]]] = {}
    for q in sorted(points, key=lambda q: q[:4]):
        x, fixed = (q.d, q.p) if along == "d" else (q.p, q.d)
        found.setdefault((q.unit, q.label, fixed), []).append((x, q.estimate))
    return dict(sorted(found.items()))


def plot_estimates(points: Sequence[Point]) -> Figure:
    """A row for each unit, and a panel for each of p and d that takes several values.

    A colour stands for a decoder on an experiment, and a marker for a value of d or p.
    """
    panels = [name for name in "pd" if len({getattr(q, name) for q in points}) > 1] or ["d"]
    units = sorted({q.unit for q in points})
    labels = sorted({q.label for q in points})
    names = [f"{name} = {getattr(q, name):g}" for name in "dp" for q in points]
    markers = dict(zip(dict.fromkeys(names), itertools.cycle(_MARKERS)))
    figure = Figure(figsize=(6.2 * len(panels), 4.4 * len(units)), layout="constrained")
    grid = figure.subplots(len(units), len(panels), squeeze=False)
    for axes, (unit, along) in zip(grid.flat, itertools.product(units, panels), strict=True):
        own = [q for q in points if q.unit == unit and q.estimate.rate > 0]
        for (_, label, value), pairs in curves(own, along).items():
            name = f"{'p' if along == 'd' else 'd'} = {value:g}"
            style = {"color": f"C{labels.index(label)}", "marker": markers[name]}
            _draw(axes, f"{label}, {name}", pairs, along == "d", style)
        if along == "d":
            axes.axhline(GOAL, color="0.5", linewidth=1, label=f"{GOAL:g}")
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        elif min(point.p for point in points) > 0:
            axes.set_xscale("log")
        if not all(q.estimate.converged for q in own):
            axes.plot([], [], "o", color="0.3", mfc="white", label="hollow: not converged")
        axes.set_xlabel("distance d" if along == "d" else "physical error rate p")
        axes.set(ylabel=f"failures per {unit} (estimated)", yscale="log")
        axes.grid(alpha=0.3)
        if own:
            axes.legend(fontsize=8)
    return figure


def _draw(
    axes: Any, label: str, pairs: list[tuple[float, FailureRate]], is_fitted: bool, style: dict
) -> None:
    x, rate, low, high = np.transpose([(x, e.rate, e.low, e.high) for x, e in pairs])
    fit = fit_suppression(pairs) if is_fitted else None
    label = literal(f"{label}: {fit}" if fit else label)
    spread = np.maximum([rate - low, high - rate], 0)
    axes.errorbar(x, rate, spread, ls="" if fit else "-", markersize=5, label=label, **style)
    if fit:
        axes.plot(x, np.exp(fit.intercept + fit.slope * x), "--", c=style["color"], linewidth=1)
    rough = np.array([not estimate.converged for _, estimate in pairs], bool)
    axes.plot(x[rough], rate[rough], ls="", mfc="white", markersize=5, zorder=3, **style)
