"""One shifted grid of a layout, with its levels and the places of their sites in the arena."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stim_rg.kernels.simd.tables import offsets, table
from stim_rg.methods.layout.cuts import AXIS_BITS, Layout
from stim_rg.methods.layout.halving import Axis
from stim_rg.methods.layout.routing import AXIS_ORDERS
from stim_rg.methods.tensor.lattices import CONSTANT_ROWS, Lattice, Merge
from stim_rg.methods.tensor.site import OUTSIDE, PASSES
from stim_rg.methods.tensor.top_plan import cheapest_order
from stim_rg.methods.tensor.visits import find_visits
from stim_rg.tuning import rg as tuning

_MOST_TOP_TERMS = 10**6
"""The exact contraction has at most so many terms, which bounds its memory."""


class Geometry:
    def __init__(self, layout: Layout, variant: int) -> None:
        layout = _shifted(layout, variant)
        axes = [Axis(size) for size in layout.shape]
        halvings = _halvings(axes, [2, 1, 0] if variant % 2 else [2, 0, 1])
        has_sides = layout.open_axis >= 0 and layout.used_bits() & AXIS_BITS[layout.open_axis]
        middle = int(axes[layout.open_axis].widths[0]) if has_sides else None
        visits = find_visits(layout, middle, preference=5 * (variant + 1) % len(AXIS_ORDERS))
        steps = _steps_to_top(visits.lattice, halvings, layout.used_bits().bit_count())
        lattices = [visits.lattice] + [step.coarse for step in steps]

        cut_planes: list[int | None] = [
            0 if bit & layout.used_bits() else None for bit in AXIS_BITS
        ]
        if middle is not None:
            for axis, pairs in halvings[: len(steps)]:
                middle = (
                    int(np.argwhere(pairs == middle)[0, 0]) if axis == layout.open_axis else middle
                )
            cut_planes[layout.open_axis] = middle

        # A level's sites are read only by the next, so two regions serve all levels in turn.
        sizes = [int(lattice.site_rows().sum()) for lattice in lattices]
        regions = CONSTANT_ROWS, CONSTANT_ROWS + max(sizes[::2])
        outbox_row = regions[1] + max(sizes[1::2], default=0)
        rows = [step.place_sites(regions[k % 2]) for k, step in enumerate(steps)]
        top = lattices[-1].site_rows()
        rows.append(regions[len(steps) % 2] + np.cumsum(top).reshape(top.shape) - top)

        orders = [step.axes for step in steps] + [[0, 1, 2]]
        self.sites = layout.sites
        self.visits = visits
        self.halvings = halvings
        self.steps = steps
        self.lattices = lattices
        self.cut_planes = cut_planes
        self.outbox_row = outbox_row
        self.site_rows = rows
        self.axes = orders

    def first_tables(self, edges: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the passes, sites and visits that `first_sites` reads."""
        visits = self.visits
        rows = self.site_rows[0]
        axes = self.axes[0]
        sites = sites_in_order(visits.lattice.present)
        number = np.zeros(rows.shape, np.int64)
        number[tuple(sites.T)] = np.arange(len(sites))
        group = 2 * number[tuple(visits.site.T)] + (visits.side == PASSES)
        starts = offsets(group, 2 * len(sites))
        turned = [2 * axes.index(leg // 2) + leg % 2 for leg in range(6)] + [OUTSIDE]
        listed = table(edges[visits.edge], visits.side, np.array(turned)[visits.legs])
        own = rows[tuple(sites.T)], visits.lattice.leaky[tuple(sites.T)]
        return (
            table(0, 0, len(sites)),
            table(*own, starts[:-1:2], starts[1::2], starts[2::2]),
            listed[np.lexsort([visits.edge, group])],
        )


def sites_in_order(present: np.ndarray) -> np.ndarray:
    return np.argwhere(present.T)[:, ::-1]


def _shifted(layout: Layout, variant: int) -> Layout:
    """Shift the sites against the cells, around a periodic axis or behind empty planes."""
    digits = [variant >> 2 * k & 3 for k in range(8)]
    corners = np.array([[0, 0, 0], [1, 1, 1], [2, 3, 1], [3, 2, 0]])
    shift = sum(corners[digit] << 2 * k for k, digit in enumerate(digits)) * (layout.shape > 2)
    periodic_axes = layout.periodic_axes()
    if layout.open_axis >= 0:
        # A path between boundaries is not closed, so its class depends on where a periodic axis is
        # cut.
        is_held = (AXIS_BITS & layout.used_bits() > 0) | (np.arange(3) == layout.open_axis)
        shift *= ~(periodic_axes & is_held)
    shift = np.where(periodic_axes, shift, shift % 4)
    shape = layout.shape + shift * ~periodic_axes
    return replace(layout, shape=shape, sites=(layout.sites + shift) % shape)


def _halvings(axes: list[Axis], order: list[int]) -> list[tuple[int, np.ndarray]]:
    """Halve the axes in rotation until each has two planes."""
    halvings = []
    while any(len(axis) > 2 for axis in axes):
        halvings += [(k, axes[k].halve()) for k in order if len(axes[k]) > 2]
    return halvings


def _steps_to_top(
    lattice: Lattice, halvings: list[tuple[int, np.ndarray]], class_bits: int
) -> list[Merge]:
    """Return the merges that are needed until the exact contraction is cheap.

    It is best to stop early, since BP is poor on short periodic axes.
    """
    budget = min(tuning.TOP_TERMS_PER_SITE * int(lattice.present.sum()), _MOST_TOP_TERMS)
    steps = []
    for axis, pairs in halvings:
        is_column = sorted(lattice.present.shape)[1] <= 2
        if is_column or cheapest_order(lattice, class_bits)[1] <= budget:
            break
        steps.append(Merge(lattice, axis, pairs))
        lattice = steps[-1].coarse
    return steps
