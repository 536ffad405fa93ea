"""Draws the sketches of docs/algorithm.md. They show ideas, and no measurements."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.common.harness import arguments

KEPT = "#0072B2"
OTHER = "#D55E00"
FAINT = "#BBBBBB"

Path = Sequence[tuple[float, float]]


def draw_path(axes: Axes, path: Path, colour: str, style: str = "-") -> None:
    axes.plot(*np.transpose(path), style, color=colour, linewidth=3)


def draw_lattice(axes: Axes, width: int, fired: Path, title: str) -> None:
    x, y = np.mgrid[1 : width + 1, :3]
    axes.scatter(x, y, s=8, color=FAINT)
    axes.scatter(*np.transpose(fired), s=60, color="black", zorder=3)
    axes.set(xlim=(-0.3, width + 1.3), ylim=(-0.5, 2.5), aspect="equal")
    axes.set_title(title, fontsize="medium")
    axes.axis("off")


def matching() -> Figure:
    figure = Figure(figsize=(7, 1.7), layout="constrained")
    cases = {"accepted: 1 error against 6": (3, 4), "open: 3 errors against 4": (2, 5)}
    for axes, (title, (left, right)) in zip(figure.subplots(1, 2), cases.items(), strict=True):
        fired = [(left, 1), (right, 1)]
        draw_lattice(axes, 6, fired, title)
        axes.vlines([0, 7], -0.4, 2.4, color=FAINT, linewidth=4)
        draw_path(axes, fired, KEPT)
        draw_path(axes, [(0, 1), (left, 1)], OTHER, ":")
        draw_path(axes, [(right, 1), (7, 1)], OTHER, ":")
    return figure


def synthesis() -> Figure:
    figure = Figure(figsize=(9, 1.4), layout="constrained")
    fired = [(1, 0), (2, 0), (6, 2), (8, 2)]
    short_left = [(1, 0), (2, 0)]
    long_left = [(1, 0), (1, 2), (2, 2), (2, 0)]
    short_right = [(6, 2), (8, 2)]
    long_right = [(6, 2), (6, 0), (8, 0), (8, 2)]
    panels = {
        "the reference: 7 errors": [(long_left, KEPT), (short_right, KEPT)],
        "a guess: 7 errors": [(short_left, OTHER), (long_right, OTHER)],
        "the better half of each: 3 errors": [(short_left, OTHER), (short_right, KEPT)],
    }
    for axes, (title, paths) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        draw_lattice(axes, 8, fired, title)
        for path, colour in paths:
            draw_path(axes, path, colour)
    return figure


def main() -> None:
    args = arguments(__doc__)
    for sketch in matching, synthesis:
        sketch().savefig(args.figures / f"{sketch.__name__}.png", dpi=90)


if __name__ == "__main__":
    main()
