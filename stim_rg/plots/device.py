"""A picture of where a device differs from its model, by place, by round and over the run."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stim_rg.analysis.learning.drift import Drift
from stim_rg.analysis.learning.report import NoiseReport

_MOST_PAIRS = 30
_PAIR_COLOUR = "#2b8a3e"


def plot_device(report: NoiseReport) -> Figure:
    figure = Figure(figsize=(15, 4.6), layout="constrained")
    places, rounds, run = figure.subplots(1, 3)
    _draw_places(places, report)
    _draw_rounds(rounds, report)
    _draw_run(run, report.drift)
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


def _draw_run(axes: Any, drift: Drift) -> None:
    axes.plot(*drift.trace.T, "k.-", linewidth=0.8, markersize=3)
    for burst in drift.bursts:
        axes.axvspan(burst.first, burst.last, color="C3", alpha=0.4, linewidth=2)
    findings = ["the noise drifts"] * bool(drift.extremes) + ["bursts in red"] * bool(drift.bursts)
    axes.set_title(f"Over the run: {', '.join(findings) or 'no drift or burst found'}", fontsize=10)
    axes.set(xlabel="shot", ylabel="detection events in a shot")
    axes.set_ylim(bottom=0)
    axes.grid(alpha=0.3)
