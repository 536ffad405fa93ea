"""One level of the paper's RG: BP sweeps between cells, then each cell becomes a site.

A site is `SITE_ROWS` rows of the arena: 8 joint weights, then the odds of each face. On a first
level whose faces are independent and the same for every shot, it is 3 entries of `face_odds`.
"""

from __future__ import annotations

import functools
import operator
from typing import Any

import numpy as np

from stim_rg.kernels.cell_sums import Cell, cell_named, coarse_prior, outgoing_messages
from stim_rg.kernels.jit import flush_denormals, kernel, restore_denormals, traced
from stim_rg.kernels.simd import Index, Memory
from stim_rg.kernels.weights import as_pair, normalised, odds_of

SITE_ROWS = 11
PRIOR_FLOOR = 1e-12
MESSAGE_LIMIT = 1e12

# Columns of a cell's row: its outbox, the coarse site, that site's first row, six neighbouring
# cells (low, then high, for each axis), then each of its sites and each site's first row.
OUTBOX, COARSE_SITE, COARSE_ROW, NEIGHBOURS, SITES = 0, 1, 2, 3, 9
# Stages of a pass, whose row is (stage, first cell, end, offset to read, offset to write).
FIRST_SWEEP, SWEEP, MERGE = range(3)


@functools.cache
def level_kernel(shape: str, faces: str) -> Any:
    """The kernel for cells such as "2x2x1", whose `faces` are "joint" or "independent"."""

    def cell_level(
        passes: np.ndarray,
        cells: np.ndarray,
        turn: np.ndarray,
        face_odds: np.ndarray,
        charges: np.ndarray,
        arena: np.ndarray,
    ) -> None:
        mode = flush_denormals()
        for k in range(len(passes)):
            stage, read, write = passes[k, 0], passes[k, 3], passes[k, 4]
            span = range(passes[k, 1], passes[k, 2])
            if stage == FIRST_SWEEP:
                for cell in span:
                    _first_sweep(shape, faces, cells, cell, face_odds, charges, arena, write)
            elif stage == SWEEP:
                for cell in span:
                    _sweep(shape, faces, cells, cell, face_odds, charges, arena, read, write)
            else:
                for cell in span:
                    _merge(shape, faces, cells, cell, face_odds, charges, arena, read, turn)
        restore_denormals(mode)

    return kernel(cell_level)


def site_rows(weights: list[Any]) -> list[Any]:
    """A site's rows, from its 8 joint weights."""
    prior = normalised(weights, PRIOR_FLOOR)
    sums = [
        [sum(w for j, w in enumerate(prior) if bool(j & bit) == value) for value in (False, True)]
        for bit in (4, 2, 1)
    ]
    return prior + [one / zero for zero, one in sums]


class _CellView:
    """Where one cell finds its inputs."""

    def __init__(
        self, shape: str, faces: str, cells: Memory, index: Index, face_odds: Memory, arena: Memory
    ) -> None:
        self.cell: Cell = cell_named(shape)
        self._independent = faces == "independent"
        self._cells, self._face_odds, self._arena = cells, face_odds, arena
        self._count = len(self.cell.sites)
        self.row = self._row_of(index)

    def charges(self, charges: Memory) -> list[Any]:
        return [charges[self.row[SITES + k]] for k in range(self._count)]

    def inputs(self, charges: Memory, incoming: list[Any]) -> tuple[Any, ...]:
        size = 3 if self._independent else 8
        sites = [self._site(self.row, k) for k in range(self._count)]
        priors = [[site[j] for j in range(size)] for site in sites]
        # Below an independent prior, odds are too mild to overflow, and a 1 saves a product.
        pairs = [(1, odds) if self._independent else as_pair(odds) for odds in incoming]
        return self.cell, priors, [charge.swap(1, 0) for charge in self.charges(charges)], pairs

    def prior_messages(self) -> list[Any]:
        """What BP starts from: each face's marginal, which a far face also has as its prior."""
        half = len(self.cell.shared) // 2
        offset = 0 if self._independent else 8
        marginals = []
        for slot in range(2 * half):
            owner, axis = self.cell.shared[slot % half]
            row = self.row if slot < half else self._neighbour(slot)
            marginals.append(self._site(row, self.cell.sites.index(owner))[offset + axis])
        return marginals[:half] + [odds * odds for odds in marginals[half:]]

    def arrived_messages(self, read: Index) -> list[Any]:
        return [
            (self._arena + read + self._neighbour(slot)[OUTBOX])[self.cell.twin(slot)]
            for slot in range(len(self.cell.shared))
        ]

    def send(self, charges: Memory, incoming: list[Any], write: Index) -> None:
        outbox = self._arena + write + self.row[OUTBOX]
        for slot, (zero, one) in enumerate(outgoing_messages(*self.inputs(charges, incoming))):
            outbox[slot] = odds_of(zero, one, MESSAGE_LIMIT)

    def _row_of(self, index: Index) -> Memory:
        return self._cells + index * (SITES + 2 * self._count)

    def _neighbour(self, slot: int) -> Memory:
        is_far = 2 * slot >= len(self.cell.shared)
        return self._row_of(self.row[NEIGHBOURS + 2 * self.cell.shared[slot][1] + is_far])

    def _site(self, row: Memory, number: int) -> Memory:
        if self._independent:
            return self._face_odds + row[SITES + number] * 3
        return self._arena + row[SITES + self._count + number]


@traced()
def _first_sweep(
    shape: str,
    faces: str,
    cells: Memory,
    cell: Index,
    face_odds: Memory,
    charges: Memory,
    arena: Memory,
    write: Index,
) -> None:
    view = _CellView(shape, faces, cells, cell, face_odds, arena)
    view.send(charges, view.prior_messages(), write)


@traced()
def _sweep(
    shape: str,
    faces: str,
    cells: Memory,
    cell: Index,
    face_odds: Memory,
    charges: Memory,
    arena: Memory,
    read: Index,
    write: Index,
) -> None:
    view = _CellView(shape, faces, cells, cell, face_odds, arena)
    view.send(charges, view.arrived_messages(read), write)


@traced()
def _merge(
    shape: str,
    faces: str,
    cells: Memory,
    cell: Index,
    face_odds: Memory,
    charges: Memory,
    arena: Memory,
    read: Index,
    turn: Memory,
) -> None:
    """Write the coarse site. `turn` reorders its rows for the next level's axes."""
    view = _CellView(shape, faces, cells, cell, face_odds, arena)
    weights = coarse_prior(*view.inputs(charges, view.arrived_messages(read)))
    coarse = arena + view.row[COARSE_ROW]
    for k, value in enumerate(site_rows(weights)):
        coarse[turn[k]] = value
    charges[view.row[COARSE_SITE]] = functools.reduce(operator.xor, view.charges(charges))
