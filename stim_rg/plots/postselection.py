"""The post-selection curve."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from stim_rg.analysis.statistics.postselection import Cut
from stim_rg.plots.text import literal


def plot_postselection(cuts: list[Cut], title: str) -> Figure:
    figure = Figure(figsize=(6.2, 4.4), layout="constrained")
    axes = figure.subplots()
    # A logarithmic axis has no place for the cut that discards nothing, so that becomes a line.
    rows = [(100 * cut.discarded, cut.rate, cut.low, cut.high) for cut in cuts[1:]]
    discarded, rate, low, high = np.reshape(rows, (-1, 4)).T
    axes.fill_between(discarded, low, high, alpha=0.25, label="95% interval")
    axes.plot(discarded[rate > 0], rate[rate > 0], "o-", markersize=4, label="error rate")
    axes.set_xlim(discarded.min(initial=1) / 1.5, 100)
    axes.set_xscale("log")
    if cuts:
        shown = [value for cut in cuts for value in (cut.rate, cut.high) if value]
        axes.set_ylim(min(shown) / 3, min(2 * max(shown), 1))
        axes.set_yscale("log")
    if cuts and cuts[0].rate:
        axes.axhline(cuts[0].rate, color="0.4", linestyle=":", label="without discards")
    axes.set(
        xlabel="shots discarded, least confident first (%)",
        ylabel="mistakes per kept shot",
        title=literal(title),
    )
    axes.grid(alpha=0.3, which="both")
    axes.legend()
    return figure
