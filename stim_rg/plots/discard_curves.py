"""Failure rates against the cost of post-selecting on the gap."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogFormatter

from stim_rg.analysis.statistics.discard_curve import DiscardCurve, GapCut
from stim_rg.plots.text import literal

_DECADES_BELOW_TARGET = 3


def plot_discard_curves(curves: Sequence[DiscardCurve], target: float) -> Figure:
    figure = Figure(figsize=(11, 4.8 + 0.2 * len(curves)), layout="constrained")
    by_share, by_attempts = figure.subplots(1, 2, sharey=True)
    for number, curve in enumerate(curves):
        colour = f"C{number % 10}"
        # A logarithmic axis has no place for the cut that discards nothing.
        _draw(by_share, curve.cuts[1:], "discarded_by_gap", colour)
        _draw(by_attempts, curve.cuts, "attempts", colour)
        by_share.plot([], [], "o-", markersize=3, color=colour, label=literal(curve.name))
    by_share.plot([], [], "--", color="0.3", label="predicted from the gaps, not observed")
    by_share.fill_between([], [], color="0.3", alpha=0.2, label="95% interval of the observed rate")

    rates = [cut.best_rate for curve in curves for cut in curve.cuts]
    lowest = max(min(rates), min(target, max(rates)) / 10**_DECADES_BELOW_TARGET)
    by_share.set(
        xscale="log",
        yscale="log",
        ylim=(lowest / 3, min(5 * max(rates), 1)),
        xlabel="share of shots discarded for their gap",
        ylabel="logical errors per kept shot",
    )
    by_attempts.set(xscale="log", xlabel="expected attempts per kept shot")
    by_attempts.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    by_attempts.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(2, 0.5)))
    for axes in by_share, by_attempts:
        axes.axhline(target, color="0.5", linestyle=":")
        axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", frameon=False, ncols=2)
    return figure


def _draw(axes: Any, cuts: list[GapCut], cost: str, colour: str) -> None:
    rows = [(getattr(cut, cost), cut.rate, cut.low, cut.high, cut.predicted) for cut in cuts]
    costs, rate, low, high, predicted = np.reshape(rows, (-1, 5)).T
    seen = int(np.count_nonzero(rate))
    axes.plot(costs[:seen], rate[:seen], "o-", markersize=3, color=colour)
    axes.fill_between(costs[:seen], low[:seen], high[:seen], color=colour, alpha=0.2, linewidth=0)
    beyond = slice(max(seen - 1, 0), None)
    axes.plot(costs[beyond], predicted[beyond], "--", color=colour)
