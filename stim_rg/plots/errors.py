"""The picture of one shot and the errors that explain it, for any model."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from scipy import sparse

from stim_rg.plots.text import literal


def plot_errors(
    coordinates: np.ndarray, fired: np.ndarray, errors: sparse.csr_array, title: str
) -> Figure:
    """Draw each row of `errors`, which has detectors and then observables, as a star."""
    count = len(coordinates)
    figure = Figure(figsize=(7, 6.5), layout="constrained")
    places = np.nan_to_num(coordinates[:, :3])
    names = ("x", "y", "t")
    if len(np.unique(places, axis=0)) <= count / 2:
        side = int(np.ceil(count ** (1 / 3)))
        places = np.column_stack(np.unravel_index(np.arange(count), (side,) * 3)[::-1]) * 1.0
        names = ("", "", "detectors, in their order")
    axes = figure.add_subplot(projection="3d")
    axes.scatter(*places[:: 1 + count // 3000].T, color="0.8", s=3, label="detector")
    axes.scatter(*places[fired].T, color="#d6202a", depthshade=False, label="fired detector")
    flips = np.diff(errors[:, count:].indptr) > 0
    for chosen, colour, label in (
        (~flips, "#0b3d91", "error"),
        (flips, "#f59f00", "flips an observable"),
    ):
        rows = errors[chosen][:, :count]
        sizes = np.diff(rows.indptr)
        centres = rows @ places / sizes.clip(min=1)[:, None]
        ends = places[rows.indices]
        rays = np.stack([np.repeat(centres, sizes, axis=0), ends, ends * np.nan], 1)
        axes.plot(*rays.reshape(-1, 3).T, color=colour, linewidth=2)
        axes.scatter(*centres[sizes > 0].T, color=colour, marker="x", depthshade=False, label=label)
    axes.set(xlabel=names[0], ylabel=names[1], zlabel=names[2], title=literal(title))
    figure.legend(loc="outside lower center", ncols=4)
    return figure
