"""The synthesis step, which judges each connected difference between two corrections on its own.

Google's Libra (arXiv:2408.12135) joins matchings in this way. Here it needs no graph, and the guess
need not explain the shot, since a residual detection event has a cost like any error.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stim_rg.compiler.compilers import bundle
from stim_rg.compiler.jit import entries, inlined, kernel
from stim_rg.methods.mending.reference import LEAST_GAIN, Reference, Table, toggle, toggling_cost
from stim_rg.methods.mending.rivals import WIDEST_GAP, Rivals, note_rival
from stim_rg.tuning import mending as tuning


@bundle
class Pieces(NamedTuple):
    differing: np.ndarray
    """These are the errors in which a guess differs from the correction."""
    piece: np.ndarray
    """These are the errors of one connected difference."""
    heads: np.ndarray
    """Each detector has its first link here, or -1 between guesses."""
    links: np.ndarray
    """Each row has an error, and the next link of the same detector."""
    is_waiting: np.ndarray
    """Whether each error differs, and has not yet been put into a connected difference."""
    due: np.ndarray
    """Each detector has the number of the last leg here that is to start from it."""

    @staticmethod
    def allocate(table: Table) -> Pieces:
        errors = len(table.splits)
        return Pieces(
            differing=np.zeros(errors + 1, np.int32),
            piece=np.zeros(errors + 1, np.int32),
            heads=np.full(table.detector_count, -1, np.int32),
            links=np.zeros((len(table.targets), 2), np.int32),
            is_waiting=np.zeros(errors, np.uint8),
            due=np.zeros(table.detector_count, np.int32),
        )


class Revisits(NamedTuple):
    """For each kind of difference, the last leg that is to start from its detectors, or 0 for none."""

    if_better: int
    if_rival: int
    if_large: int
    large: int
    """A large difference has at least so many errors."""
    close: float
    """A large difference counts only if it adds less than this to the cost."""


@kernel
def mend_by_guess(
    table: Table,
    reference: Reference,
    count: int,
    revisits: Revisits,
    pieces: Pieces,
    rivals: Rivals,
) -> None:
    """Apply each connected set among the first `count` of `pieces.differing` that lowers the cost."""
    starts = entries(table.starts)
    splits = entries(table.splits)
    targets = entries(table.targets)
    heads = entries(pieces.heads)
    links = entries(pieces.links)
    is_waiting = entries(pieces.is_waiting)
    due = entries(pieces.due)
    used = 0
    for error in pieces.differing[:count]:
        is_waiting[error] = 1
        for k in range(starts[error], splits[error]):
            links[used] = error
            links[used + 1] = heads[targets[k]]
            heads[targets[k]] = used
            used += 2
    for first in pieces.differing[:count]:
        if not is_waiting[first]:
            continue
        size, cost, print_, is_closed = _collect_piece(table, reference, first, pieces)
        piece = pieces.piece[:size]
        until = 0
        if cost < -LEAST_GAIN:
            until = revisits.if_better
            for error in piece:
                toggle(table, reference, error)
        if is_closed and print_ and cost < WIDEST_GAP:
            until = max(until, revisits.if_rival)
            note_rival(table, reference, piece, print_, rivals)
        if size >= revisits.large and cost < revisits.close:
            until = max(until, revisits.if_large)
        if until:
            for error in piece:
                for k in range(starts[error], splits[error]):
                    due[targets[k]] = max(due[targets[k]], until)


@inlined
def _collect_piece(
    table: Table, reference: Reference, first: int, pieces: Pieces
) -> tuple[int, float, int, bool]:
    """Collect the connected difference that contains an error.

    Return its size, its cost, the fingerprint of its observables, and whether it flips no detector.
    """
    starts = entries(table.starts)
    splits = entries(table.splits)
    targets = entries(table.targets)
    heads = entries(pieces.heads)
    links = entries(pieces.links)
    is_waiting = entries(pieces.is_waiting)
    piece = entries(pieces.piece)
    piece[0] = first
    is_waiting[first] = 0
    size = 1
    done = 0
    cost = 0.0
    print_ = 0
    flipped = 0
    cured = 0
    while done < size:
        error = piece[done]
        done += 1
        cost += toggling_cost(reference, error)
        print_ ^= entries(table.prints)[error]
        for k in range(starts[error], splits[error]):
            link = heads[targets[k]]
            is_flipped = 0
            heads[targets[k]] = -1
            while link >= 0:
                piece[size] = other = links[link]
                size += is_waiting[other]
                is_waiting[other] = 0
                is_flipped ^= 1
                link = links[link + 1]
            flipped += is_flipped
            cured += is_flipped & entries(reference.is_odd)[targets[k]]
    return size, cost + tuning.GHOST_COST * (flipped - 2 * cured), print_, flipped == 0
