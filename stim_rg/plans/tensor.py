"""The tensor RG on one layout."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from stim_rg.kernels import bits, tensor_site
from stim_rg.kernels.tensor_level import OUTBOX_ROWS, tensor_level
from stim_rg.layout.cuts import AXIS_BITS, Layout
from stim_rg.layout.routing import AXIS_ORDERS
from stim_rg.layout.tree import Tree
from stim_rg.model.graph import Sector
from stim_rg.plans import tensor_levels
from stim_rg.plans.halving import Axis, offsets, table
from stim_rg.plans.running import Workspace
from stim_rg.plans.tensor_levels import CONSTANT_ROWS, Step
from stim_rg.plans.tensor_top import CLASSES, TopPlan
from stim_rg.plans.visits import Visits, find_visits

SWEEPS = [2]
ORDER = [0]
PREF = [0]


class TensorPlan:
    """Classes are relative to the error on the tree, so all variants of a layout agree on them."""

    class_count = CLASSES
    needs_beliefs = True

    def __init__(self, sector: Sector, tree: Tree, layout: Layout, variant: int) -> None:
        self.cuts = layout.cuts
        flipped = tree.potential(sector.observables)
        self.potentials = {k: sector.detectors[(flipped >> k & 1).astype(bool)] for k in self.cuts}
        leaves_first = tree.order[::-1]
        self._tree = table(
            sector.detectors[leaves_first],
            sector.detectors[tree.parent[leaves_first]],
            np.append(sector.wires, -1)[tree.wire[leaves_first]],
        )
        self._wire_count = int(sector.wires.max()) + 1
        self.mask_count = self._wire_count + int(sector.detectors.max()) + 1

        layout = _shifted(layout, variant)
        axes = [Axis(size) for size in layout.shape]
        halvings = _halvings(
            axes, AXIS_ORDERS[(ORDER[0] + 3 * variant + variant // 2) % 6].tolist(), layout
        )
        cut_planes: list[int | None] = [
            0 if bit & layout.used_bits() else None for bit in AXIS_BITS
        ]
        middle = None
        if layout.open_axis >= 0 and cut_planes[layout.open_axis] is not None:
            widths = axes[layout.open_axis].widths
            cut_planes[layout.open_axis] = len(widths) // 2
            middle = int(widths[: len(widths) // 2].sum())
        visits = find_visits(layout, middle, preference=(PREF[0] + 5 * variant) % len(AXIS_ORDERS))

        lattices, steps = [visits.lattice], []
        for axis, pairs in halvings:
            steps.append(Step(lattices[-1], axis, pairs))
            lattices.append(steps[-1].coarse)
        # A level's sites are read only by the next, so two regions serve all levels in turn.
        sizes = [int(lattice.site_rows().sum()) for lattice in lattices]
        regions = CONSTANT_ROWS, CONSTANT_ROWS + max(sizes[::2])
        outbox_row = regions[1] + max(sizes[1::2], default=0)
        rows = [step.place_sites(regions[k % 2]) for k, step in enumerate(steps)]
        top = lattices[-1].site_rows()
        rows.append(regions[len(steps) % 2] + np.cumsum(top).reshape(top.shape) - top)

        orders = [step.axes for step in steps] + [[0, 1, 2]]
        self._first = _first_tables(visits, rows[0], orders[0], sector.wires)
        self._levels = [
            (
                step.passes(SWEEPS[min(k, len(SWEEPS) - 1)]),
                step.cell_table(rows[k], rows[k + 1], outbox_row),
                tensor_levels.turn(orders[k], orders[k + 1]),
            )
            for k, step in enumerate(steps)
        ]
        self._top = TopPlan(lattices[-1], rows[-1], cut_planes)
        self.scratch_rows = self._top.state_rows
        self.arena_rows = outbox_row + OUTBOX_ROWS * max(map(len, steps), default=0)
        self._constants = tensor_levels.constants()

    def weigh(self, charges: np.ndarray, work: Workspace, out: np.ndarray) -> None:
        flips, held = work.masks[: self._wire_count], work.masks[self._wire_count :]
        flips[:] = 0
        bits.drain_tree(charges, self._tree, held, flips)
        work.arena[:CONSTANT_ROWS] = self._constants
        work.run(tensor_site.first_sites, *self._first, flips, work.beliefs, work.arena)
        for level in self._levels:
            work.run(tensor_level, *level, work.arena)
        self._top.contract(work.arena, work.scratch, out)


def _shifted(layout: Layout, variant: int) -> Layout:
    """Move the sites against the cells: around a ring, or behind empty planes."""
    digits = [variant >> 2 * k & 3 for k in range(8)]
    corners = np.array([[0, 0, 0], [1, 1, 1], [2, 3, 1], [3, 2, 0]])
    shift = sum(corners[digit] << 2 * k for k, digit in enumerate(digits)) * (layout.shape > 2)
    rings = layout.rings()
    if layout.open_axis >= 0:
        shift[layout.open_axis] *= ~rings[layout.open_axis]
    shift = np.where(rings, shift, shift % 4)
    shape = layout.shape + shift * ~rings
    return replace(layout, shape=shape, sites=(layout.sites + shift) % shape)


def _halvings(axes: list[Axis], order: list[int], layout: Layout) -> list[tuple[int, np.ndarray]]:
    """Halve the axes in rotation until x and y have two planes. The top sums t exactly."""
    halvings = []
    for axis in itertools.cycle(order):
        if len(axes[0]) <= 2 and len(axes[1]) <= 2:
            break
        if len(axes[axis]) > 2:
            halvings.append((axis, axes[axis].halve()))
    return halvings


def _first_tables(
    visits: Visits, rows: np.ndarray, axes: list[int], wires: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The passes, sites and visits that `first_sites` reads."""
    sites = np.argwhere(visits.lattice.present.T)[:, ::-1]
    number = np.zeros(rows.shape, np.int64)
    number[tuple(sites.T)] = np.arange(len(sites))
    group = 2 * number[tuple(visits.site.T)] + (visits.side == tensor_site.PASSES)
    starts = offsets(group, 2 * len(sites))
    turned = [2 * axes.index(leg // 2) + leg % 2 for leg in range(6)] + [tensor_site.OUTSIDE]
    listed = table(wires[visits.wire], visits.side, np.array(turned)[visits.legs])
    own = rows[tuple(sites.T)], visits.lattice.leaky[tuple(sites.T)]
    return (
        table(0, 0, len(sites)),
        table(*own, starts[:-1:2], starts[1::2], starts[2::2]),
        listed[np.lexsort([visits.wire, group])],
    )
