"""The picture of one shot's correction."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from stim_rg.methods.layout.placed import place_sector
from stim_rg.model.graph import Graph, Sector
from stim_rg.plots.text import literal

_MOST_SECTORS = 4


def plot_correction(graph: Graph, fired: np.ndarray, flipped: np.ndarray, title: str) -> Figure:
    """Draw the correction in the largest sectors, each on its own lattice."""
    sectors = sorted(graph.sectors, key=lambda sector: -len(sector.detectors))
    shown = [sector for sector in sectors[:_MOST_SECTORS] if len(sector.detectors) > 1]
    figure = Figure(figsize=(5.5 * max(len(shown), 1), 5.8), layout="constrained")
    for number, sector in enumerate(shown, start=1):
        axes = figure.add_subplot(1, len(shown), number, projection="3d")
        _draw(axes, sector, fired[sector.detectors], flipped[sector.edges])
    hidden = int(flipped.sum()) - sum(int(flipped[sector.edges].sum()) for sector in shown)
    if hidden:
        title += f" ({hidden} edges of other graphs not shown)"
    figure.suptitle(literal(title))
    if shown:
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def _draw(axes: Any, sector: Sector, fired: np.ndarray, flipped: np.ndarray) -> None:
    sites = place_sector(sector).placement.sites.astype(float)
    size = np.ptp(sites, axis=0) + 1
    axes.scatter(*sites[fired].T, color="#d6202a", depthshade=False, label="fired detector")
    is_inner = sector.ends[:, 1] >= 0
    flips = sector.observables != 0
    for chosen, colour, label in (
        (~flips, "#0b3d91", "edge"),
        (flips, "#f59f00", "flips an observable"),
    ):
        starts, ends = sites[sector.ends[flipped & chosen & is_inner].T]
        # An edge around a torus is drawn as two stubs.
        step = ends - starts - size * np.round((ends - starts) / size)
        halves = np.stack(
            [starts, starts + step / 2, starts * np.nan, ends, ends - step / 2, ends * np.nan], 1
        )
        axes.plot(*halves.reshape(-1, 3).T, color=colour, linewidth=2, label=label)
        exits = sites[sector.ends[flipped & chosen & ~is_inner, 0]]
        label = "edge to the boundary" if chosen is flips else "_"
        axes.scatter(
            *exits.T,
            s=130,
            marker="s",
            facecolor="none",
            edgecolor=colour,
            depthshade=False,
            label=label,
        )
    low = sites.min(axis=0) - 0.5
    limits = {f"{name}lim": span for name, *span in zip("xyz", low, low + size, strict=True)}
    axes.set(
        xlabel="x", ylabel="y", zlabel="t", title=f"the graph of D{sector.detectors[0]}", **limits
    )
