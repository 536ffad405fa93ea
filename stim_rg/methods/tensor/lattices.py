"""The levels of the tensor RG: which sites form each cell, and where they are in the arena."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stim_rg.kernels.simd.rows import narrow
from stim_rg.kernels.simd.tables import table
from stim_rg.methods.layout.halving import NO_PLANE
from stim_rg.methods.tensor import level, site
from stim_rg.methods.tensor.level import OUTBOX_ROWS
from stim_rg.methods.tensor.site import EVEN_ROW, LEAKY_ROWS, MESSAGE_FLOOR, ODD_ROW, row_of

# The arena starts with three constants. These are a site that passes the current along the merged
# axis and stands in for a missing one, a closed site's odd weights, and the outbox behind an absent
# bond.
STAND_IN = 0
ZEROS = ODD_ROW
SILENT = LEAKY_ROWS
CONSTANT_ROWS = SILENT + OUTBOX_ROWS


def constants() -> np.ndarray:
    rows = np.zeros((CONSTANT_ROWS, 1), np.float32)
    rows[:EVEN_ROW] = rows[SILENT:] = MESSAGE_FLOOR
    rows[[0, 1, row_of(0), row_of(0b110000)]] = rows[SILENT + 2 :: 4] = 1
    return narrow(rows)


@dataclass(frozen=True)
class Lattice:
    """The sites and bonds of one level, as Boolean arrays [x, y, t]."""

    present: np.ndarray
    leaky: np.ndarray
    bonds: tuple[np.ndarray, ...]
    """For each axis, this says whether each site has a bond below it."""

    def halved(self, axis: int, pairs: np.ndarray) -> Lattice:
        def either(values: np.ndarray) -> np.ndarray:
            return np.logical_or(*members(values, axis, pairs, False))

        lowest = lowest_planes(pairs)
        bonds = [b.take(lowest, axis) if k == axis else either(b) for k, b in enumerate(self.bonds)]
        return Lattice(either(self.present), either(self.leaky), tuple(bonds))

    def site_rows(self) -> np.ndarray:
        return self.present * np.where(self.leaky, LEAKY_ROWS, ODD_ROW)


def lowest_planes(pairs: np.ndarray) -> np.ndarray:
    return np.where(pairs.min(axis=1) == NO_PLANE, pairs.max(axis=1), pairs.min(axis=1))


def members(values: np.ndarray, axis: int, pairs: np.ndarray, missing: int) -> list[np.ndarray]:
    """Return the values at each cell's low site and at its high site."""
    padded = np.insert(values, values.shape[axis], missing, axis)
    return [padded.take(planes, axis) for planes in pairs.T]


class Merge:
    """The cells that turn `fine` into `coarse`, sorted by colour and then with t slowest."""

    def __init__(self, fine: Lattice, axis: int, pairs: np.ndarray) -> None:
        self.fine = fine
        self.coarse = fine.halved(axis, pairs)
        self.axes = [(axis + k) % 3 for k in range(3)]
        self._axis = axis
        self._pairs = pairs
        cells = np.argwhere(self.coarse.present.T)[:, ::-1]
        # Neighbours never share a colour, so the last plane of an odd periodic axis gets two
        # colours of its own.
        shape = np.array(self.coarse.present.shape)
        is_periodic = [bonds.take(0, k).any() for k, bonds in enumerate(self.coarse.bonds)]
        seams = ((cells == shape - 1) & (shape % 2 == 1) & is_periodic).sum(axis=1)
        colour = cells.sum(axis=1) % 2 + 2 * (seams % 2)
        self._cells = tuple(cells[np.argsort(colour, kind="stable")].T)
        self._colour_stops = np.cumsum(np.bincount(colour))

    def __len__(self) -> int:
        return len(self._cells[0])

    def place_sites(self, first_row: int) -> np.ndarray:
        """Return each fine site's first row, such that a pass reads the arena in order."""
        numbers = np.arange(self.fine.present.size).reshape(self.fine.present.shape)
        order = np.column_stack(self._of_members(numbers, -1)).ravel()
        order = order[order >= 0]
        sizes = self.fine.site_rows().ravel()[order]
        rows = np.full(numbers.size, STAND_IN)
        rows[order] = np.where(sizes > 0, first_row + np.cumsum(sizes) - sizes, STAND_IN)
        return rows.reshape(numbers.shape)

    def cell_table(
        self, fine_rows: np.ndarray, coarse_rows: np.ndarray, outbox_row: int
    ) -> np.ndarray:
        outboxes = np.full(self.coarse.present.shape, SILENT)
        outboxes[self._cells] = outbox_row + OUTBOX_ROWS * np.arange(len(self))
        neighbours = []
        for axis in self.axes:
            below = self.coarse.bonds[axis]
            for shift, is_joined in ((1, below), (-1, np.roll(below, -1, axis))):
                neighbours.append(np.where(is_joined, np.roll(outboxes, shift, axis), SILENT))
        odd_rows = np.where(self.fine.leaky, fine_rows + ODD_ROW, ZEROS)
        grids = coarse_rows, self.coarse.leaky, outboxes, *neighbours
        return table(
            *self._of_members(fine_rows, STAND_IN),
            *self._of_members(odd_rows, ZEROS),
            *(grid[self._cells] for grid in grids),
        )

    def passes(self, sweeps: int) -> np.ndarray:
        stops = self._colour_stops.tolist()
        colours = [(level.SWEEP, *span) for span in zip([0, *stops], stops, strict=False)]
        # The first colour sends before anyone listens to it.
        start = level.START, stops[0] if sweeps else 0, len(self)
        return np.array([start, *colours * sweeps, (level.MERGE, 0, len(self))], np.int32)

    def _of_members(self, values: np.ndarray, missing: int) -> list[np.ndarray]:
        return [part[self._cells] for part in members(values, self._axis, self._pairs, missing)]


def turn(axes: Sequence[int], next_axes: Sequence[int]) -> np.ndarray:
    """Return where each row of a site goes when its axes are reordered."""
    legs = [2 * next_axes.index(axis) + side for axis in axes for side in (0, 1)]
    rows = np.zeros(LEAKY_ROWS, np.int32)
    rows[:EVEN_ROW] = legs
    for j in site.stored_currents(leaky=True):
        rows[row_of(j)] = row_of(sum(32 >> new for old, new in enumerate(legs) if j & 32 >> old))
    return rows
