"""Error budgets side by side, and a map of each circuit's qubits by their share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from stim_rg.analysis.explaining.explanation import Explanation
from stim_rg.analysis.explaining.text import key_name, leading_keys
from stim_rg.plots.text import literal

_MOST_BARS = 12


def plot_budgets(results: Mapping[str, Explanation], by: str) -> Figure:
    figure = Figure(figsize=(5 * (1 + len(results)), 4.6), layout="constrained")
    bars, *maps = figure.subplots(1, 1 + len(results))
    if known := {name: result for name, result in results.items() if _is_known(result)}:
        _draw_bars(bars, known, by)
    else:
        _say_unknown(bars)
    for axes, (name, result) in zip(maps, results.items(), strict=True):
        if _is_known(result):
            _draw_map(axes, result)
        else:
            _say_unknown(axes)
        axes.set_title(literal(name), fontsize=10)
    return figure


def _is_known(result: Explanation) -> bool:
    return any(np.isfinite(found.slope) for found in result.budget("tag").values())


def _say_unknown(axes: Any) -> None:
    message = "The error budget is unknown,\nbecause no failing shots were examined."
    axes.text(0.5, 0.5, message, ha="center", va="center")
    axes.set_axis_off()


def _draw_bars(axes: Any, results: Mapping[str, Explanation], by: str) -> None:
    budgets = [result.budget(by) for result in results.values()]
    keys = leading_keys(budgets, _MOST_BARS)
    height = 0.8 / len(budgets)
    for number, (name, budget) in enumerate(zip(results, budgets, strict=True)):
        slope, _, high = np.reshape([budget.get(key, (0, 0, 0)) for key in keys], (-1, 3)).T
        margins = np.where(np.isfinite(high), high - slope, 0)
        places = np.arange(len(keys)) - 0.4 + height * (number + 0.5)
        axes.barh(places, slope, height, xerr=margins, label=literal(name))
    axes.set_yticks(range(len(keys)), [literal(key_name(by, key)) for key in keys])
    axes.invert_yaxis()
    axes.set_xlabel("d ln(failure rate) / d ln(p), with 95% intervals")
    axes.set_title(f"Error budget by {by}", fontsize=10)
    axes.legend(loc="upper left", bbox_to_anchor=(0, -0.14), frameon=False)


def _draw_map(axes: Any, result: Explanation) -> None:
    """Draw a map of the qubits' slopes, or of the detectors' for a model without a circuit."""
    kind = "qubit" if result.has_circuit else "detector"
    budget = {
        key: found.slope for key, found in result.budget(kind).items() if isinstance(key, int)
    }
    if all(result.coordinates.get(key) for key in budget):
        points = [[*result.coordinates[key], 0][:2] for key in budget]
        axes.set(xlabel="x", ylabel="y")
    else:
        width = int(np.ceil(np.sqrt(max(budget) + 1)))
        points = [[key % width, key // width] for key in budget]
        axes.set_xlabel(f"{kind}s in their order, since they have no coordinates")
    places, place_of = np.unique(np.reshape(points, (-1, 2)), axis=0, return_inverse=True)
    slopes = np.bincount(place_of, list(budget.values()), len(places)).clip(min=0)
    shares = 100 * slopes / (slopes.sum() or 1)
    size = np.clip(8000 / max(len(places), 1), 6, 300)
    dots = axes.scatter(*places.T, c=shares, s=size, cmap="Reds", vmin=0, edgecolors="0.6")
    axes.margins(0.08)
    axes.figure.colorbar(dots, label=f"share of the budget at each {kind}'s place (%)")
