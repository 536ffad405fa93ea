"""The post-selection curve."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from stim_rg.analysis.statistics.postselection import Cut
from stim_rg.plots.text import literal


def plot_postselection(cuts: list[Cut], title: str) -> Figure:
    figure = Figure(figsize=(6.2, 4.4), layout="constrained")
    axes = figure.subplots()
    rows = [(100 * cut.discarded, cut.rate, cut.low, cut.high) for cut in cuts]
    discarded, rate, low, high = np.reshape(rows, (-1, 4)).T
    axes.fill_between(discarded, low, high, alpha=0.25, label="95% interval")
    axes.plot(discarded[rate > 0], rate[rate > 0], "o-", markersize=4, label="error rate")
    if cuts:
        axes.set_yscale("log")
        axes.set_ylim(bottom=np.append(rate[rate > 0], high).min() / 3)
    axes.set(
        xlabel="shots discarded, least confident first (%)",
        ylabel="mistakes per kept shot",
        title=literal(title),
    )
    axes.grid(alpha=0.3, which="both")
    axes.legend()
    return figure
