"""A picture of where a device differs from its model, in space and from round to round."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stim_rg.analysis.learning.report import NoiseReport

_MOST_PAIRS = 30
_PAIR_COLOUR = "#2b8a3e"


def plot_device(report: NoiseReport) -> Figure:
    figure = Figure(figsize=(11, 4.6), layout="constrained")
    places, rounds = figure.subplots(1, 2)
    _draw_places(places, report)
    _draw_rounds(rounds, report)
    return figure


def _draw_places(axes: Any, report: NoiseReport) -> None:
    points = np.nan_to_num(report.coordinates[:, :2])
    if np.isnan(report.coordinates[:, 0]).all():
        width = int(np.ceil(np.sqrt(len(points))))
        points = np.column_stack(np.divmod(np.arange(len(points)), width)[::-1])
        axes.set_xlabel("detectors in their order, since they have no coordinates")
    else:
        axes.set(xlabel="x", ylabel="y")
    places, place_of = np.unique(points, axis=0, return_inverse=True)
    least = 1 / report.shots
    device = np.bincount(place_of, report.firing["device"]) + least
    ratios = device / (np.bincount(place_of, report.firing["start"]) + least)
    widest = max(ratios.max(), 1 / ratios.min(), 1.2)
    dots = axes.scatter(
        *places.T,
        c=ratios,
        s=np.clip(8000 / len(places), 6, 300),
        cmap="RdBu_r",
        norm=LogNorm(1 / widest, widest),
        edgecolors="0.4",
        zorder=2,
    )
    bar = axes.figure.colorbar(dots, label="detection events, device / starting model")
    ticks = widest ** np.linspace(-1, 1, 5)
    bar.set_ticks(ticks, labels=[f"{tick:.2f}" for tick in ticks])
    bar.minorticks_off()

    pairs = [points[list(pair.detectors)] for pair in report.pairs[:_MOST_PAIRS]]
    for ends in pairs:
        if (ends[0] == ends[1]).all():
            axes.plot(*ends[0], "o", mfc="none", mec=_PAIR_COLOUR, mew=2, markersize=26)
        else:
            axes.plot(*ends.T, color=_PAIR_COLOUR, linewidth=2, zorder=1)
    key = "\ngreen: unexplained pairs, in one place if a ring" if pairs else ""
    axes.set_title(f"By place, over all rounds{key}", fontsize=10)
    axes.margins(0.1)


def _draw_rounds(axes: Any, report: NoiseReport) -> None:
    sizes = np.bincount(report.rounds)
    for name, label, style in (
        ("device", "device", "ko"),
        ("start", "starting model", "C1.--"),
        ("learnt", "learnt model", "C0.-"),
    ):
        shares = np.bincount(report.rounds, report.firing[name]) / sizes
        axes.plot(100 * shares, style, label=label)
    axes.set(xlabel="round", ylabel="detectors that fire (%)")
    axes.set_title("By round", fontsize=10)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(alpha=0.3)
    axes.legend()
