"""The picture of one shot's RG flow."""

from __future__ import annotations

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, PowerNorm, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from stim_rg.methods.layout.halving import Level
from stim_rg.pipeline.flow import Flow
from stim_rg.plots.text import literal

_MAX_SLICES = 10
_PITCH = 1.18
"""Unit squares are drawn this far apart."""
_LABEL_WIDTH = 1.25
_SCALE = PowerNorm(0.75, 0, 1)


def _fading(colour: str) -> LinearSegmentedColormap:
    return LinearSegmentedColormap.from_list(colour, [to_rgba(colour, 0), to_rgba(colour, 1)])


_SPACE = _fading("#0b3d91")
_TIME = _fading("#f59f00")
_CHARGE = "#d6202a"


def plot_flow(flow: Flow, title: str, actual: np.ndarray | None) -> Figure:
    """Draw the levels downwards and time to the right.

    Without time, the levels run to the right.
    """
    first = flow.levels[0]
    has_time = first.slice_names is None and first.charges.shape[2] > 1
    start, stop = _busiest_window(first)
    columns = stop - start if has_time else len(flow.levels)
    rows = len(flow.levels) if has_time else stop - start
    inches = min(max(1.25, 7 / (columns * _PITCH)), 2.2)
    width, height = (
        max((columns * _PITCH + _LABEL_WIDTH) * inches, 11),
        (rows * _PITCH + 0.35) * inches,
    )
    figure = Figure(figsize=(width, height + 3), layout="constrained")
    panels = figure.subplot_mosaic([["flow"] * 2, ["key", "classes"]], height_ratios=[height, 2.3])
    axes = panels["flow"]
    axes.set(
        xlim=(-_LABEL_WIDTH, columns * _PITCH), ylim=(rows * _PITCH - 0.1, -0.35), aspect="equal"
    )
    axes.axis("off")
    if stop - start < first.charges.shape[2]:
        title += f" (t = {start} to {stop - 1} of {first.charges.shape[2]})"
    figure.suptitle(literal(title))

    for number, level in enumerate(flow.levels):
        sizes = " x ".join(map(str, level.charges.shape[: 2 + has_time]))
        edges = np.append(0, np.cumsum(level.widths[2])).clip(start, stop)
        if has_time:
            axes.text(
                -0.2, number * _PITCH + 0.5, f"level {number}\n{sizes}", ha="right", va="center"
            )
        else:
            axes.text(number * _PITCH + 0.5, -0.1, f"level {number}: {sizes}", ha="center")
        for t in np.flatnonzero(np.diff(edges)):
            along = ((edges[t] + edges[t + 1] - 1) / 2 - start) * _PITCH
            corner = (along, number * _PITCH) if has_time else (number * _PITCH, along)
            _draw_slice(axes, level, int(t), corner, inches, has_time)
            if has_time:
                span = f"{edges[t]}" + (
                    f"-{edges[t + 1] - 1}" if edges[t + 1] > edges[t] + 1 else ""
                )
                axes.text(
                    along + 1, corner[1] - 0.02, f"t = {span}", ha="right", va="bottom", fontsize=7
                )
            elif first.slice_names and number == 0:
                axes.text(-0.2, along + 0.5, first.slice_names[t], ha="right", va="center")
    _draw_key(figure, panels["key"], has_time)
    _draw_classes(panels["classes"], flow, actual)
    return figure


def _busiest_window(level: Level) -> tuple[int, int]:
    counts = level.charges.sum(axis=(0, 1))
    size = min(len(counts), _MAX_SLICES)
    start = int(np.argmax(np.convolve(counts, np.ones(size), "valid")))
    return start, start + size


def _draw_slice(
    axes: Axes, level: Level, t: int, corner: tuple[float, float], inches: float, has_time: bool
) -> None:
    xs, ys = (
        o + np.append(0, np.cumsum(w)) / w.sum() for o, w in zip(corner, level.widths, strict=False)
    )
    fill = (
        _TIME(_SCALE(level.currents[:, :, t, 2].T))
        if has_time
        else np.ones((len(ys) - 1, len(xs) - 1, 3))
    )
    axes.pcolormesh(xs, ys, fill, edgecolors="0.75", linewidth=0.4)
    centres = np.stack(
        np.meshgrid((xs[1:] + xs[:-1]) / 2, (ys[1:] + ys[:-1]) / 2, indexing="ij"), axis=-1
    )
    points = 72 * inches / max(len(xs) - 1, len(ys) - 1, 5)

    # A current is a line between two sites' centres. Around a periodic axis, it is two stubs.
    segments = []
    strengths = []
    for axis in range(2):
        for site in np.ndindex(centres.shape[:2]):
            end, start = centres[site], np.roll(centres, 1, axis)[site]
            lines = [(start, end)]
            if site[axis] == 0:
                reach = np.eye(2)[axis] * min(0.2, end[axis] - corner[axis])
                wall = np.where(np.arange(2) == axis, corner[axis], end)
                lines = [(wall - reach / 4, wall + reach)]
                if centres.shape[axis] > 1:
                    lines = [(lines[0][0], end), (start, wall + np.eye(2)[axis] + reach / 4)]
            segments += lines
            strengths += [level.currents[(*site, t, axis)]] * len(lines)
    shade = _SCALE(np.array(strengths))
    order = np.argsort(shade)
    widths = points * (0.05 + 0.22 * shade[order])
    axes.add_collection(
        LineCollection(
            [np.array(segments[k]) for k in order], colors=_SPACE(shade[order]), linewidths=widths
        )
    )
    x, y = centres[level.charges[:, :, t]].T
    axes.scatter(
        x,
        y,
        s=(0.5 * points) ** 2,
        color=_CHARGE,
        linewidths=0,
        zorder=3,
    )


def _draw_key(figure: Figure, axes: Axes, has_time: bool) -> None:
    axes.axis("off")
    entries: dict[str, Artist] = {
        "charge: an odd number of detection events in the site": Line2D(
            [], [], marker="o", ls="", color=_CHARGE
        ),
        "current between neighbours in space": Line2D([], [], linewidth=3, color=_SPACE(0.9)),
    }
    if has_time:
        entries["current from the slice before"] = Patch(color=_TIME(0.9))
    axes.legend(list(entries.values()), list(entries), loc="upper left", frameon=False)
    bar = axes.inset_axes((0.03, 0.22, 0.75, 0.09))
    label = "probability of a current: darker is likelier"
    figure.colorbar(ScalarMappable(_SCALE, _SPACE), bar, orientation="horizontal", label=label)


def _draw_classes(axes: Axes, flow: Flow, actual: np.ndarray | None) -> None:
    observables = " ".join(f"L{k}" for k in flow.observables)
    names = ["".join(map(str, row.astype(int))) for row in flow.outcomes]
    best = flow.probabilities == flow.probabilities.max()
    bars = axes.bar(names, flow.probabilities, color=np.where(best, "#1a5ea8", "0.7").tolist())
    axes.bar_label(
        bars,
        [f"{p:.3g}" if len(names) <= 8 or p > 0.01 else "" for p in flow.probabilities],
        fontsize=8,
    )
    predictions = f"predicted {names[int(np.argmax(best))]}"
    if actual is not None:
        predictions += ", actual " + "".join(map(str, actual[flow.observables].astype(int)))
    axes.set(ylim=(0, 1.15), ylabel="probability", title=f"Classes at the top: {predictions}")
    axes.set_xlabel(
        f"flips of {observables}: the currents through the low walls,\n"
        "corrected for where the observables lie"
    )
    axes.tick_params(axis="x", labelrotation=90 if len(names) > 8 else 0)
    axes.spines[["top", "right"]].set_visible(False)
