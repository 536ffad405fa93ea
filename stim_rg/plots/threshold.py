"""The threshold plot."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import sinter
from matplotlib.figure import Figure

from stim_rg.analysis.statistics.curves import Curves
from stim_rg.plots.text import literal

_COLUMNS = 3


def plot_thresholds(all_curves: Sequence[Curves]) -> Figure:
    """Draw a panel for each decoder. As in `sinter plot`, bars span a likelihood ratio of 1,000."""
    columns = min(len(all_curves), _COLUMNS)
    rows = -(-len(all_curves) // _COLUMNS)
    figure = Figure(figsize=(4.2 * columns, 3.7 * rows), layout="constrained")
    for number, curves in enumerate(all_curves):
        axes = figure.add_subplot(rows, columns, number + 1)
        for distance in sorted({point.distance for point in curves.points}):
            points = [q for q in curves.points if q.distance == distance and q.shots]
            fits = [
                sinter.fit_binomial(
                    num_shots=q.shots, num_hits=q.errors, max_likelihood_factor=1000
                )
                for q in points
            ]
            low, best, high = np.array([(f.low, f.best, f.high) for f in fits]).reshape(-1, 3).T
            p = [100 * q.p for q in points]
            bars = abs(np.array([low, high]) - best)
            axes.errorbar(p, best, bars, marker="o", markersize=3, label=f"d = {distance:g}")
        fit = curves.threshold
        if fit is not None:
            axes.axvspan(100 * fit.low, 100 * fit.high, color="0.85", zorder=0)
            axes.axvline(100 * fit.p, color="0.3", linestyle="--", linewidth=1)
        if any(point.errors for point in curves.points):
            axes.set_yscale("log")
        axes.set_title(
            f"{literal(curves.label)}: " + (f"{fit.p:.2%}" if fit else "no threshold"), wrap=True
        )
        axes.set(xlabel="physical error rate p (%)", ylabel="failures per shot")
        axes.grid(alpha=0.3, which="both")
        axes.legend()
    return figure
