"""The tensor RG on one layout."""

from __future__ import annotations

from collections.abc import Iterator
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
from stim_rg.plans.tensor_levels import CONSTANT_ROWS, Lattice, Step
from stim_rg.plans.tensor_top import CLASSES, TopPlan, cheapest_order
from stim_rg.plans.visits import Visits, find_visits

_SWEEPS = 1, 2, 2, 3
"""On each level, and from the last on. The first is the costliest, and starts from wire BP."""
_TOP_TERMS_PER_SITE = 400
_MAX_TOP_TERMS = 10**6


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
        self.lattices, self.halvings, self.site_rows, self.axes = lattices, halvings, rows, orders
        self._detectors, self._sites = sector.detectors, layout.sites
        self._first = _first_tables(visits, rows[0], orders[0], sector.wires)
        self._levels = [
            (
                step.passes(_SWEEPS[min(k, len(_SWEEPS) - 1)]),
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
        for _ in self.flow(charges, work):
            pass
        self._top.contract(work.arena, work.scratch, out)

    def flow(self, charges: np.ndarray, work: Workspace) -> Iterator[int]:
        """Run the levels, and yield each one's number while its sites are in the workspace."""
        flips, held = work.masks[: self._wire_count], work.masks[self._wire_count :]
        flips[:] = 0
        bits.drain_tree(charges, self._tree, held, flips)
        work.arena[:CONSTANT_ROWS] = self._constants
        work.run(tensor_site.first_sites, *self._first, flips, work.beliefs, work.arena)
        yield 0
        for number, level in enumerate(self._levels, start=1):
            work.run(tensor_level, *level, work.arena)
            yield number

    def first_level_bits(
        self, charges: np.ndarray, work: Workspace
    ) -> tuple[np.ndarray, np.ndarray]:
        """In the first lane, each site's charge and the reference current through its low faces."""
        present = self.lattices[0].present
        fired, currents = np.zeros_like(present), np.zeros((*present.shape, 4), bool)
        fired[tuple(self._sites.T)] = charges[self._detectors] & 1
        _, sites, visits = self._first
        where = np.repeat(_sites_in_order(present), sites[:, 4] - sites[:, 2], axis=0)
        for leg, is_new in (visits[:, 2], True), (visits[:, 3], visits[:, 3] != visits[:, 2]):
            flipped = is_new & (leg % 2 == 0) & (work.masks[visits[:, 0]] & 1 == 1)
            np.logical_xor.at(currents, (*where.T, np.append(self.axes[0], 3)[leg // 2]), flipped)
        return fired, currents[..., :3]


def _sites_in_order(present: np.ndarray) -> np.ndarray:
    return np.argwhere(present.T)[:, ::-1]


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


def _halvings(axes: list[Axis], order: list[int]) -> list[tuple[int, np.ndarray]]:
    """Halve the axes in rotation until each has two planes."""
    halvings = []
    while any(len(axis) > 2 for axis in axes):
        halvings += [(k, axes[k].halve()) for k in order if len(axes[k]) > 2]
    return halvings


def _steps_to_top(
    lattice: Lattice, halvings: list[tuple[int, np.ndarray]], class_bits: int
) -> list[Step]:
    """Stop as soon as the exact sum is cheap beside the levels. BP is poor on small rings."""
    budget = min(_TOP_TERMS_PER_SITE * int(lattice.present.sum()), _MAX_TOP_TERMS)
    steps = []
    for axis, pairs in halvings:
        is_column = sorted(lattice.present.shape)[1] <= 2
        if is_column or cheapest_order(lattice, class_bits)[1] <= budget:
            break
        steps.append(Step(lattice, axis, pairs))
        lattice = steps[-1].coarse
    return steps


def _first_tables(
    visits: Visits, rows: np.ndarray, axes: list[int], wires: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The passes, sites and visits that `first_sites` reads."""
    sites = _sites_in_order(visits.lattice.present)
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
