"""Error budgets side by side, and a map of each circuit's qubits by their share."""

from __future__ import annotations

import collections
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from stim_rg.analysis.explaining.budget import Slope, rank_texts
from stim_rg.analysis.explaining.explanation import Explanation
from stim_rg.analysis.explaining.text import key_name, leading_keys
from stim_rg.plots.text import literal

_MOST_BARS = 12
_MOST_LABELS = 6
"""If the bars name something else, so many of a map's leading places get a label."""
_WORDS = {
    "failures": ("failure rate", "Error budget"),
    "discards": ("discard rate", "Budget of the discards"),
}


def plot_budgets(results: Mapping[str, Explanation], by: str) -> Figure:
    has_discards = any(result.discard_rate for result in results.values())
    rows = ["failures", "discards"] if has_discards else ["failures"]
    figure = Figure(figsize=(5 * (1 + len(results)), 4.6 * len(rows)), layout="constrained")
    grid = figure.subplots(len(rows), 1 + len(results), squeeze=False)
    for of, (bars, *maps) in zip(rows, grid, strict=True):
        known = {name: result for name, result in results.items() if _is_known(result, of)}
        budgets = {name: result.budget(by, of=of) for name, result in known.items()}
        named = leading_keys(list(budgets.values()), _MOST_BARS)
        if known:
            _draw_bars(bars, budgets, named, by, of)
        else:
            _say_unknown(bars)
        for axes, (name, result) in zip(maps, results.items(), strict=True):
            if name in known:
                _draw_map(axes, result, of, {by: named})
            else:
                _say_unknown(axes)
            axes.set_title(literal(name), fontsize=10)
    return figure


def _is_known(result: Explanation, of: str) -> bool:
    if of == "discards" and not result.discard_rate:
        return False
    return any(np.isfinite(found.slope) for found in result.budget("tag", of=of).values())


def _say_unknown(axes: Any) -> None:
    message = "The error budget is unknown,\nbecause no such shots were examined."
    axes.text(0.5, 0.5, message, ha="center", va="center")
    axes.set_axis_off()


def _draw_bars(
    axes: Any, budgets: Mapping[str, dict[Hashable, Slope]], keys: list[Hashable], by: str, of: str
) -> None:
    height = 0.8 / len(budgets)
    for number, (name, budget) in enumerate(budgets.items()):
        slope, _, high = np.reshape([budget.get(key, (0, 0, 0)) for key in keys], (-1, 3)).T
        margins = np.where(np.isfinite(high), high - slope, 0)
        places = np.arange(len(keys)) - 0.4 + height * (number + 0.5)
        axes.barh(places, slope, height, xerr=margins, label=literal(name))
    axes.set_yticks(range(len(keys)), [literal(key_name(by, key)) for key in keys])
    axes.invert_yaxis()
    rate, title = _WORDS[of]
    axes.set_xlabel(f"d ln({rate}) / d ln(p), with 95% intervals")
    axes.set_title(f"{title} by {by}", fontsize=10)
    axes.legend(loc="upper left", bbox_to_anchor=(0, -0.14), frameon=False)


def _draw_map(axes: Any, result: Explanation, of: str, named: Mapping[str, list[Hashable]]) -> None:
    """Draw a map of the qubits' slopes, or of the detectors' for a model without a circuit."""
    kind = "qubit" if result.has_circuit else "detector"
    whole = result.budget(kind, of=of)
    budget = {key: found.slope for key, found in whole.items() if isinstance(key, int)}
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
    point_of: dict[Hashable, Any] = dict(zip(budget, points, strict=True))
    labelled = [key for key in named.get(kind, list(budget)[:_MOST_LABELS]) if key in point_of]
    _label(axes, {key: tuple(point_of[key]) for key in labelled}, rank_texts(whole, labelled), kind)
    axes.margins(0.1)
    axes.figure.colorbar(dots, label=f"share of the budget at each {kind}'s place (%)")


def _label(
    axes: Any, points: Mapping[Hashable, tuple], ranks: Mapping[Hashable, str], kind: str
) -> None:
    """Write each key's number and its possible ranks. Keys at one place share a label."""
    lines = collections.defaultdict(list)
    for key, point in points.items():
        name = f"D{key}" if kind == "detector" else f"q{key}"
        lines[point].append(f"{name} #{ranks[key]}")
    box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
    for point, own in lines.items():
        style = {"ha": "center", "va": "bottom", "fontsize": 7, "bbox": box}
        axes.annotate("\n".join(own), point, (0, 7), textcoords="offset points", **style)
    advice = "# gives the rank, or the ranks that cannot be told apart"
    axes.set_xlabel(f"{axes.get_xlabel()}\n{advice}")
