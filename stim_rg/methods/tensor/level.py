"""One level of the tensor RG, in which BP runs between pairs of sites and each pair then merges."""

from __future__ import annotations

from typing import Any

import numpy as np

from stim_rg.kernels.compiler.jit import flush_denormals, kernel, restore_denormals, traced
from stim_rg.kernels.compiler.values import Index, Memory
from stim_rg.kernels.simd.network import Factor, factor
from stim_rg.kernels.simd.tables import END, FIRST, STAGE
from stim_rg.kernels.simd.weights import as_pair, normalised, odds_of
from stim_rg.methods.tensor import sums
from stim_rg.methods.tensor.site import (
    EVEN_ROW,
    MESSAGE_FLOOR,
    ODD_ROW,
    TENSOR_FLOOR,
    is_odd,
    row_of,
    stored_currents,
)

# All columns of a cell but LEAKY name rows of the arena. These are the low and the high site, their
# odd weights (zeros for a closed site), the coarse site, and the outboxes of the cell and its six
# neighbours.
SITE, ODD, COARSE, LEAKY, OUTBOX, NEIGHBOURS, COLUMNS = 0, 2, 4, 5, 6, 7, 13
# An outbox holds the odds on each end leg, then four weights for each side leg.
OUTBOX_ROWS = 18
# A pass performs one of these steps.
START, SWEEP, MERGE = range(3)


@kernel
def tensor_level(
    passes: np.ndarray, cells: np.ndarray, turn: np.ndarray, arena: np.ndarray
) -> None:
    mode = flush_denormals()
    for k in range(len(passes)):
        stage = passes[k, STAGE]
        for cell in range(passes[k, FIRST], passes[k, END]):
            if stage != START:
                _prefetch(cells, min(cell + 1, len(cells) - 1), arena)
            if stage == START:
                _start(cells, cell, arena)
            elif stage == SWEEP and cells[cell, LEAKY]:
                _sweep("leaky", cells, cell, arena)
            elif stage == SWEEP:
                _sweep("closed", cells, cell, arena)
            elif cells[cell, LEAKY]:
                _merge("leaky", cells, cell, turn, arena)
            else:
                _merge("closed", cells, cell, turn, arena)
    restore_denormals(mode)


def _slots(leg: int) -> range:
    return range(leg, leg + 1) if leg < 2 else range(4 * leg - 6, 4 * leg - 2)


def _arriving(row: Memory, arena: Memory, leg: int) -> list[Any]:
    return [arena[row[NEIGHBOURS + leg] + slot] for slot in _slots(leg ^ 1)]


def _tensors(kind: str, row: Memory, arena: Memory) -> list[Factor]:
    tensors = []
    for k, legs in enumerate((sums.LOW, sums.HIGH)):
        halves = arena + row[SITE + k] + EVEN_ROW, arena + row[ODD + k]
        stored = stored_currents(kind == "leaky")
        weights = [halves[is_odd(j)][j // 2] if j in stored else 0 for j in range(64)]
        tensors.append(factor(legs, weights))
    return tensors


@traced()
def _prefetch(cells: Memory, cell: Index, arena: Memory) -> None:
    for k in range(2):
        (arena + cells[cell * COLUMNS + SITE + k]).prefetch(ODD_ROW)


@traced()
def _start(cells: Memory, cell: Index, arena: Memory) -> None:
    """Send what the two sites sent on the level below."""
    row = cells + cell * COLUMNS
    low = arena + row[SITE]
    high = arena + row[SITE + 1]
    outbox = arena + row[OUTBOX]
    outbox[0] = low[0]
    outbox[1] = high[1]
    for leg in range(2, 6):
        weights = [a * b for a in as_pair(low[leg]) for b in as_pair(high[leg])]
        for slot, weight in zip(_slots(leg), weights, strict=True):
            outbox[slot] = weight.at_least(MESSAGE_FLOOR)


@traced(is_long=True)
def _sweep(kind: str, cells: Memory, cell: Index, arena: Memory) -> None:
    row = cells + cell * COLUMNS
    arriving = [_arriving(row, arena, leg) for leg in range(6)]
    incoming = [as_pair(odds) for (odds,) in arriving[:2]] + arriving[2:]
    low, high = _tensors(kind, row, arena)
    outbox = arena + row[OUTBOX]
    for leg, message in enumerate(sums.outgoing_messages(low, high, incoming)):
        if leg < 2:
            outbox[leg] = odds_of(message[0], message[1], 1 / MESSAGE_FLOOR)
        else:
            for slot, weight in zip(_slots(leg), normalised(message, MESSAGE_FLOOR), strict=True):
                outbox[slot] = weight


@traced(is_long=True)
def _merge(kind: str, cells: Memory, cell: Index, turn: Memory, arena: Memory) -> None:
    """Write the coarse site. `turn` reorders its rows for the next level's axes."""
    row = cells + cell * COLUMNS
    outbox = arena + row[OUTBOX]
    coarse = arena + row[COARSE]
    projectors = []
    sent = [outbox[0], outbox[1]]
    for leg in range(2, 6):
        leaving = [outbox[slot] for slot in _slots(leg)]
        projector, odds = sums.projector(_arriving(row, arena, leg), leaving)
        projectors.append(projector)
        sent.append(odds.clamped(1 / MESSAGE_FLOOR))
    low, high = _tensors(kind, row, arena)
    weights = sums.merged(low, high, projectors)
    currents = stored_currents(kind == "leaky")
    scaled = normalised([weights[j] for j in currents], TENSOR_FLOOR)
    for j, weight in zip(currents, scaled, strict=True):
        coarse[turn[row_of(j)]] = weight
    for leg, odds in enumerate(sent):
        coarse[turn[leg]] = odds
