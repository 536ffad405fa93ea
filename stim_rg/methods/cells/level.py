"""One level of the paper's RG, in which BP runs between cells and each cell then becomes a site.

A site has `SITE_ROWS` rows of the arena, with 8 joint weights and then the odds of each face. On a
first level whose faces are independent and the same for every shot, it has 3 entries of `face_odds`
instead. Each cell has an outbox in `mail`, with the odds that it sends on each shared face.
"""

from __future__ import annotations

import functools
import operator
from typing import Any

import numpy as np

from stim_rg.kernels.compiler.jit import flush_denormals, kernel, restore_denormals, traced
from stim_rg.kernels.compiler.values import Index, Memory
from stim_rg.kernels.simd.tables import END, FIRST, STAGE
from stim_rg.kernels.simd.weights import TINY, as_pair, normalised, odds_of
from stim_rg.methods.cells.sums import Cell, cell_named, coarse_prior, outgoing_messages

SITE_ROWS = 11
PRIOR_FLOOR = 1e-12
MESSAGE_LIMIT = 1e8

# A cell's row has its outbox, the coarse site, that site's first row, six neighbouring cells (low,
# then high, for each axis), their outboxes, and then its sites and their first rows.
OUTBOX, COARSE_SITE, COARSE_ROW, NEIGHBOURS, INBOXES, SITES = 0, 1, 2, 3, 9, 15
# A pass also has the offsets in `mail` to read and to write, and its row of `turns`.
READ, WRITE, TURN = 3, 4, 5
# A pass performs one of these steps.
FIRST_SWEEP, SWEEP, MERGE = range(3)


@functools.cache
def level_kernel(shape: str, faces: str) -> Any:
    """Return the kernel for cells such as "2x2x1", whose `faces` are "joint" or "independent"."""

    def cell_level(
        passes: np.ndarray,
        cells: np.ndarray,
        turns: np.ndarray,
        face_odds: np.ndarray,
        charges: np.ndarray,
        arena: np.ndarray,
        mail: np.ndarray,
    ) -> None:
        mode = flush_denormals()
        for k in range(len(passes)):
            stage = passes[k, STAGE]
            read = passes[k, READ]
            write = passes[k, WRITE]
            turn = turns[passes[k, TURN]]
            span = range(passes[k, FIRST], passes[k, END])
            memory = cells, face_odds, charges, arena, mail
            if stage == FIRST_SWEEP:
                for cell in span:
                    _first_sweep(shape, faces, memory, cell, write)
            elif stage == SWEEP:
                for cell in span:
                    _sweep(shape, faces, memory, cell, read, write)
            else:
                for cell in span:
                    _merge(shape, faces, memory, cell, read, turn)
        restore_denormals(mode)

    return kernel(cell_level)


def site_rows(weights: list[Any]) -> list[Any]:
    """Return a site's rows, given its 8 joint weights."""
    prior = normalised(weights, PRIOR_FLOOR)
    xy = [prior[j] + prior[j + 1] for j in range(0, 8, 2)]
    t = [prior[j] + prior[j + 2] + (prior[j + 4] + prior[j + 6]) for j in range(2)]
    sums = (xy[0] + xy[1], xy[2] + xy[3]), (xy[0] + xy[2], xy[1] + xy[3]), t
    return prior + [one / zero for zero, one in sums]


class _CellView:
    """One cell's view of its inputs and outputs in memory."""

    def __init__(self, shape: str, faces: str, memory: tuple[Memory, ...], index: Index) -> None:
        self._cell: Cell = cell_named(shape)
        self._independent = faces == "independent"
        self._cells, self._face_odds, self._charges, self._arena, self._mail = memory
        self._count = len(self._cell.sites)
        self._row = self._row_of(index)
        # Odds as (1, r) save work, but many large ones would overflow. A first level's are mild.
        self._multiplies_odds = self._independent or self._count == 2
        self._limit = MESSAGE_LIMIT if self._multiplies_odds else 1 / PRIOR_FLOOR

    def prior_messages(self) -> list[Any]:
        """Return the messages that BP starts from, which are the marginals of the shared faces.

        A face on a far wall also has its marginal as its prior, so its odds are squared.
        """
        half = len(self._cell.shared) // 2
        marginals = []
        for slot in range(2 * half):
            owner, axis = self._cell.shared[slot % half]
            row = (
                self._row if slot < half else self._row_of(self._row[NEIGHBOURS + self._side(slot)])
            )
            marginals.append(self._marginals(row, self._cell.sites.index(owner))[axis])
        messages = marginals[:half] + [odds * odds for odds in marginals[half:]]
        return messages if self._independent else [odds.at_most(self._limit) for odds in messages]

    def arrived_messages(self, read: Index) -> list[Any]:
        return [
            (self._mail + read + self._row[INBOXES + self._side(slot)])[self._cell.twin(slot)]
            for slot in range(len(self._cell.shared))
        ]

    def send(self, incoming: list[Any], write: Index) -> None:
        cell, priors, charges, pairs = self._inputs(incoming)
        if self._count == 2:
            # Messages see just one face of the far corner, and its marginal is at hand.
            priors[1] = [self._marginals(self._row, 1)[0], 0, 0]
        outbox = self._mail + write + self._row[OUTBOX]
        for slot, (zero, one) in enumerate(outgoing_messages(cell, priors, charges, pairs)):
            outbox[slot] = odds_of(zero, one, self._limit)

    def merge(self, incoming: list[Any], turn: Memory) -> None:
        coarse = self._arena + self._row[COARSE_ROW]
        weights = coarse_prior(*self._inputs(incoming))
        if self._multiplies_odds and self._count > 2:
            weights = [weight.at_most(1 / TINY) for weight in weights]
        for k, value in enumerate(site_rows(weights)):
            coarse[turn[k]] = value
        self._charges[self._row[COARSE_SITE]] = functools.reduce(operator.xor, self._own_charges())

    def _inputs(self, incoming: list[Any]) -> tuple[Any, ...]:
        sites = [self._site(self._row, k) for k in range(self._count)]
        priors = [[site[j] for j in range(3 if self._independent else 8)] for site in sites]
        pairs = [(1, odds) if self._multiplies_odds else as_pair(odds) for odds in incoming]
        return self._cell, priors, [charge.swap(1, 0) for charge in self._own_charges()], pairs

    def _own_charges(self) -> list[Any]:
        return [self._charges[self._row[SITES + k]] for k in range(self._count)]

    def _row_of(self, index: Index) -> Memory:
        return self._cells + index * (SITES + 2 * self._count)

    def _side(self, slot: int) -> int:
        return 2 * self._cell.shared[slot][1] + (2 * slot >= len(self._cell.shared))

    def _site(self, row: Memory, number: int) -> Memory:
        if self._independent:
            return self._face_odds + row[SITES + number] * 3
        return self._arena + row[SITES + self._count + number]

    def _marginals(self, row: Memory, number: int) -> Memory:
        return self._site(row, number) + (0 if self._independent else 8)


@traced()
def _first_sweep(shape: str, faces: str, memory: tuple, cell: Index, write: Index) -> None:
    view = _CellView(shape, faces, memory, cell)
    view.send(view.prior_messages(), write)


@traced()
def _sweep(shape: str, faces: str, memory: tuple, cell: Index, read: Index, write: Index) -> None:
    view = _CellView(shape, faces, memory, cell)
    view.send(view.arrived_messages(read), write)


@traced()
def _merge(shape: str, faces: str, memory: tuple, cell: Index, read: Index, turn: Memory) -> None:
    """Write the coarse site. `turn` reorders its rows for the next level's axes."""
    view = _CellView(shape, faces, memory, cell)
    view.merge(view.arrived_messages(read), turn)
