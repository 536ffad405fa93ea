"""Layouts, in which each observable is the current through some of the lattice's low walls."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace

import numpy as np

from stim_rg.methods.layout.placing import Placement
from stim_rg.methods.layout.routing import periodic_axes, windings
from stim_rg.methods.layout.tree import Tree

AXIS_BITS = np.array([4, 2, 1])
"""A class has three bits, which are the currents through the low walls of x, y and t."""


@dataclass(frozen=True)
class Layout:
    shape: np.ndarray
    sites: np.ndarray
    ends: np.ndarray
    steps: np.ndarray
    """Each edge has its step from the first detector to the second here, or zero at a boundary."""
    open_axis: int
    """Boundary edges leave by the two walls of this axis. It is -1 if there are no such edges."""
    exits_low: np.ndarray
    cuts: dict[int, int]
    """Each observable is the sum of these class bits, and of some detectors."""

    def crossings(self) -> np.ndarray:
        """Return the class bits that each edge flips."""
        turns = windings(self.sites, self.ends, self.steps, self.shape)
        return turns % 2 @ AXIS_BITS ^ self.exits_low * AXIS_BITS[self.open_axis]

    def crosses(self, cut: int) -> np.ndarray:
        """Return whether each edge passes an odd number of the cut's walls."""
        return parity(self.crossings() & cut)

    def periodic_axes(self) -> np.ndarray:
        """Return whether each axis is periodic."""
        return periodic_axes(self.sites, self.ends, self.steps, self.shape)

    def distance(self) -> int:
        """Return the most bonds that a straight logical error takes, for any observable."""
        # A path between two walls has one bond more than it has sites.
        bonds = self.shape + (np.arange(3) == self.open_axis)
        return int(bonds[AXIS_BITS & self.used_bits() > 0].max(initial=1))

    def used_bits(self) -> int:
        return int(np.bitwise_or.reduce(list(self.cuts.values()), initial=0))


def lay_out(
    placement: Placement, tree: Tree, probability: np.ndarray, flips: dict[int, np.ndarray]
) -> list[Layout]:
    """Return as few layouts as serve all observables.

    `flips` says which edges flip each of them.
    """
    plain = plain_layout(placement.sites, placement.steps, tree.ends)
    plain_loops = tree.residual(plain.crossings())
    waiting = {k: tree.residual(values) for k, values in flips.items()}
    layouts = []
    while waiting:
        unmatched = [loops for loops in waiting.values() if find_cut(loops, plain_loops) is None]
        layout = _rerouted(plain, tree, probability, unmatched[0]) if unmatched else plain
        layout_loops = tree.residual(layout.crossings())
        found = {k: find_cut(loops, layout_loops) for k, loops in waiting.items()}
        cuts = {k: cut for k, cut in found.items() if cut is not None}
        assert cuts, "a layout serves at least the observable that it was made for"
        waiting = {k: loops for k, loops in waiting.items() if k not in cuts}
        layouts.append(_with_column_last(replace(layout, cuts=cuts)))
    return layouts


def plain_layout(sites: np.ndarray, steps: np.ndarray, ends: np.ndarray) -> Layout:
    """Return the layout in which edges take their shortest way, and leave by the nearest wall."""
    shape = sites.max(axis=0) + 1
    shape[0] += np.prod(shape) == 1
    is_exit = ends[:, 1] < 0
    layout = Layout(shape, sites, ends, steps, -1, np.zeros(len(ends), bool), {})
    if not is_exit.any():
        return layout
    depth = np.minimum(sites, shape - 1 - sites)[ends[is_exit, 0]].sum(axis=0)
    axis = int(np.lexsort([depth, layout.periodic_axes(), shape == 1])[0])
    nearer_low = 2 * sites[ends[:, 0], axis] < shape[axis]
    return replace(layout, open_axis=axis, exits_low=is_exit & nearer_low)


def find_cut(loops: np.ndarray, class_loops: np.ndarray) -> int | None:
    """Return the class bits whose sum agrees with an observable around every cycle, if any do."""
    seen = np.flatnonzero(np.bincount(2 * class_loops + loops))
    return next((cut for cut in range(8) if (parity(seen >> 1 & cut) == seen & 1).all()), None)


def parity(bits: np.ndarray) -> np.ndarray:
    return np.bitwise_count(bits) % 2 == 1


def _rerouted(plain: Layout, tree: Tree, probability: np.ndarray, loops: np.ndarray) -> Layout:
    """Return the cheapest layout in which one axis carries the observable.

    Each boundary edge leaves by the wall that the observable asks for. Any other edge that
    disagrees with the observable goes the long way round that axis.
    """
    is_exit = plain.ends[:, 1] < 0
    ring_loops = tree.residual(replace(plain, exits_low=np.zeros_like(is_exit)).crossings())
    options = []
    for axis, cut, mirror in itertools.product(range(3), range(8), (False, True)):
        if plain.shape[axis] == 1 or not cut & AXIS_BITS[axis]:
            continue
        disagrees = loops ^ parity(ring_loops & cut)
        exits_low = is_exit & (disagrees ^ mirror)
        detours = disagrees & ~is_exit
        size = plain.shape[axis]
        height = plain.sites[plain.ends[:, 0], axis]
        distance = np.where(exits_low, height, size - 1 - height) * is_exit + size * detours
        options.append((probability @ distance / size, axis, exits_low, detours))
    _, axis, exits_low, detours = min(options, key=lambda option: option[0])
    steps = plain.steps.copy()
    steps[detours, axis] -= np.where(steps[detours, axis] > 0, 1, -1) * plain.shape[axis]
    return replace(plain, steps=steps, open_axis=axis if is_exit.any() else -1, exits_low=exits_low)


def _with_column_last(layout: Layout) -> Layout:
    """Make t the longest axis that no observable needs, since the last level is exact along t."""
    is_free = AXIS_BITS & layout.used_bits() == 0
    longest = int(np.lexsort([np.arange(3), layout.shape * [1, 1, 2], is_free])[-1])
    order = [axis for axis in range(3) if axis != longest] + [longest]
    return replace(
        layout,
        shape=layout.shape[order],
        sites=layout.sites[:, order],
        steps=layout.steps[:, order],
        open_axis=order.index(layout.open_axis) if layout.open_axis >= 0 else -1,
        cuts={k: int((cut & AXIS_BITS[order] > 0) @ AXIS_BITS) for k, cut in layout.cuts.items()},
    )
