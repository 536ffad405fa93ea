"""The README's figure: failures against time, from the rows that `compare` writes."""

from __future__ import annotations

from typing import Any

import sinter
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

TITLES = {
    "surface_d7_p002": "Surface code\nd=7, 0.2% SI1000",
    "superdense_d5_p002": "Superdense colour code\nd=5, 0.2% SI1000",
    "noisy_bicycle_72": "[[72,12,6]] bicycle code\n3 rounds, 0.7% uniform",
    "twelve_blocks": "12 entangled surface codes\nd=5, 4 rounds, 0.5% uniform",
}
STYLES = {
    "rg-ensemble": ("rg-ensemble", "o", "#D55E00"),
    "rg-tensor": ("rg-tensor", "s", "#E69F00"),
    "tesseract-long": ("Tesseract, long beam, sparsified", "^", "#0072B2"),
    "tesseract-short": ("Tesseract, short beam, sparsified", "v", "#56B4E9"),
    "pymatching-correlated": ("correlated PyMatching", "D", "#009E73"),
    "pymatching": ("PyMatching", "d", "#7FCEB9"),
    "chromobius": ("Chromobius", "P", "#CC79A7"),
    "relay-bp": ("Relay-BP, one basis", "*", "#7B3294"),
    "beliefmatching": ("belief-matching", "<", "#8C510A"),
    "bposd-apart": ("BP-OSD, one basis", "X", "#000000"),
    "bposd": ("BP-OSD, both bases", "p", "#666666"),
    "bplsd-apart": ("BP-LSD, one basis", "h", "#AAAAAA"),
}
"""Each decoder has the label, marker and colour of the first key that starts its name."""


def plot(rows: list[dict[str, Any]]) -> Figure:
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    panels = figure.subplots(1, len(TITLES))
    for (circuit, title), axes in zip(TITLES.items(), panels, strict=True):
        _draw_panel(axes, [row for row in rows if row["circuit"] == circuit])
        axes.set_title(title, fontsize="medium")
    panels[0].set_ylabel("failures per shot")

    handles = {}
    for axes in panels:
        drawn, labels = axes.get_legend_handles_labels()
        handles |= dict(zip(labels, drawn, strict=True))
    labels = [label for label, *_ in STYLES.values() if label in handles]
    if labels:
        drawn = [handles[label] for label in labels]
        figure.legend(drawn, labels, loc="outside lower center", ncols=4, frameon=False)
    return figure


def _draw_panel(axes: Axes, rows: list[dict[str, Any]]) -> None:
    if not rows:
        return
    longest = max(rows, key=lambda row: int(row["shots"]))
    _draw_point(axes, "rg-ensemble", longest["microseconds"], longest["mistakes"], longest["shots"])
    for row in rows:
        _draw_point(
            axes, row["peer"], row["peers_microseconds"], row["peers_mistakes"], row["shots"]
        )
    axes.set(xscale="log", yscale="log", xlabel="seconds per shot")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(lambda rate, _: f"{100 * rate:g}%")
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.margins(0.1)
    axes.grid(alpha=0.25)


def _draw_point(axes: Axes, decoder: str, microseconds: str, mistakes: str, shots: str) -> None:
    label, marker, colour = next(STYLES[key] for key in STYLES if decoder.startswith(key))
    fit = sinter.fit_binomial(
        num_shots=int(shots), num_hits=int(mistakes), max_likelihood_factor=10
    )
    bars = [[fit.best - fit.low], [fit.high - fit.best]]
    axes.errorbar(float(microseconds) / 1e6, fit.best, bars, fmt=marker, color=colour, label=label)
