"""Estimated failure rates, against the noise and against the distance."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stim_rg.estimation.progress import FailureRate
from stim_rg.estimation.suppression import GOAL, fit_suppression
from stim_rg.plots.text import literal


class Point(NamedTuple):
    label: str
    d: float
    p: float
    estimate: FailureRate


def curves(
    points: Sequence[Point], along: str
) -> Iterator[tuple[str, list[tuple[float, FailureRate]]]]:
    """`along` is "d" or "p". Each curve has one label, and one value of the other."""
    fixed = "p" if along == "d" else "d"
    for label, value in sorted({(point.label, getattr(point, fixed)) for point in points}):
        members = [q for q in points if (q.label, getattr(q, fixed)) == (label, value)]
        pairs = [(getattr(q, along), q.estimate) for q in members]
        yield f"{label}, {fixed} = {value:g}", sorted(pairs, key=lambda pair: pair[0])


def plot_estimates(points: Sequence[Point]) -> Figure:
    """A panel for each of p and d that takes several values."""
    panels = [name for name in "pd" if len({getattr(q, name) for q in points}) > 1] or ["d"]
    figure = Figure(figsize=(6.2 * len(panels), 4.4), layout="constrained")
    for axes, along in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        for label, pairs in curves(points, along):
            _draw(axes, label, [pair for pair in pairs if pair[1].rate > 0], along == "d")
        if along == "d":
            axes.axhline(GOAL, color="0.5", linewidth=1)
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        elif min(point.p for point in points) > 0:
            axes.set_xscale("log")
        axes.set_xlabel("distance d" if along == "d" else "physical error rate p")
        axes.set(ylabel="failures per shot (estimated)", yscale="log")
        axes.grid(alpha=0.3)
        axes.legend(fontsize=8)
    return figure


def _draw(axes: Any, label: str, pairs: list[tuple[float, FailureRate]], is_fitted: bool) -> None:
    x, rate, low, high = np.reshape([(x, e.rate, e.low, e.high) for x, e in pairs], (-1, 4)).T
    fit = fit_suppression(pairs) if is_fitted else None
    bars = axes.errorbar(
        x,
        rate,
        [rate - low, high - rate],
        fmt="o" if fit else "o-",
        markersize=4,
        label=literal(f"{label}: {fit}" if fit else label),
    )
    colour = bars.lines[0].get_color()
    if fit:
        axes.plot(x, np.exp(fit.intercept + fit.slope * x), "--", color=colour, linewidth=1)
    # A hollow point has not converged.
    rough = np.array([not estimate.converged for _, estimate in pairs], bool)
    axes.plot(x[rough], rate[rough], "o", color="white", markersize=2.2, zorder=3)
