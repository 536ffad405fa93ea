"""The synthesis step, which takes or leaves each connected difference between two corrections.

Google's Libra (arXiv:2408.12135) joins matchings in this way. Here it needs no graph, and the guess
need not explain the shot, since a residual detection event has a cost like any error.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stim_rg.kernels.compiler.compilers import bundle
from stim_rg.kernels.compiler.jit import entries, inlined, kernel
from stim_rg.methods.synthesis.correction import (
    LEAST_GAIN,
    Correction,
    Table,
    toggle,
    toggling_cost,
)
from stim_rg.methods.synthesis.logicals import WIDEST_GAP, Logicals, note_logical
from stim_rg.tuning import synthesis as tuning


@bundle
class Differences(NamedTuple):
    differing: np.ndarray
    """These are the errors in which a guess differs from the correction."""
    difference: np.ndarray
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
    def allocate(table: Table) -> Differences:
        errors = len(table.splits)
        return Differences(
            differing=np.zeros(errors + 1, np.int32),
            difference=np.zeros(errors + 1, np.int32),
            heads=np.full(table.detector_count, -1, np.int32),
            links=np.zeros((len(table.targets), 2), np.int32),
            is_waiting=np.zeros(errors, np.uint8),
            due=np.zeros(table.detector_count, np.int32),
        )


class Revisits(NamedTuple):
    """The last leg that is to start from each kind of difference, or 0 for none."""

    if_better: int
    if_logical: int
    if_large: int
    large: int
    """A large difference has at least so many errors."""
    close: float
    """A large difference counts only if it adds less than this to the cost."""


@kernel
def apply_guess(
    table: Table,
    correction: Correction,
    count: int,
    revisits: Revisits,
    differences: Differences,
    logicals: Logicals,
) -> None:
    """Apply each connected set of the `count` differing errors that lowers the cost."""
    starts = entries(table.starts)
    splits = entries(table.splits)
    targets = entries(table.targets)
    heads = entries(differences.heads)
    links = entries(differences.links)
    is_waiting = entries(differences.is_waiting)
    due = entries(differences.due)
    used = 0
    for error in differences.differing[:count]:
        is_waiting[error] = 1
        for k in range(starts[error], splits[error]):
            links[used] = error
            links[used + 1] = heads[targets[k]]
            heads[targets[k]] = used
            used += 2
    for first in differences.differing[:count]:
        if not is_waiting[first]:
            continue
        size, cost, hash_, is_closed = _collect_difference(table, correction, first, differences)
        difference = differences.difference[:size]
        until = 0
        if cost < -LEAST_GAIN:
            until = revisits.if_better
            for error in difference:
                toggle(table, correction, error)
        if is_closed and hash_ and cost < WIDEST_GAP:
            until = max(until, revisits.if_logical)
            note_logical(table, correction, difference, hash_, logicals)
        if size >= revisits.large and cost < revisits.close:
            until = max(until, revisits.if_large)
        if until:
            for error in difference:
                for k in range(starts[error], splits[error]):
                    due[targets[k]] = max(due[targets[k]], until)


@inlined
def _collect_difference(
    table: Table, correction: Correction, first: int, differences: Differences
) -> tuple[int, float, int, bool]:
    """Collect the connected difference that contains an error.

    Return its size, its cost, the fingerprint of its observables, and whether it flips no detector.
    """
    starts = entries(table.starts)
    splits = entries(table.splits)
    targets = entries(table.targets)
    heads = entries(differences.heads)
    links = entries(differences.links)
    is_waiting = entries(differences.is_waiting)
    difference = entries(differences.difference)
    difference[0] = first
    is_waiting[first] = 0
    size = 1
    done = 0
    cost = 0.0
    hash_ = 0
    flipped = 0
    cured = 0
    while done < size:
        error = difference[done]
        done += 1
        cost += toggling_cost(correction, error)
        hash_ ^= entries(table.hashes)[error]
        for k in range(starts[error], splits[error]):
            link = heads[targets[k]]
            is_flipped = 0
            heads[targets[k]] = -1
            while link >= 0:
                difference[size] = other = links[link]
                size += is_waiting[other]
                is_waiting[other] = 0
                is_flipped ^= 1
                link = links[link + 1]
            flipped += is_flipped
            cured += is_flipped & entries(correction.is_odd)[targets[k]]
    return size, cost + tuning.RESIDUAL_COST * (flipped - 2 * cured), hash_, flipped == 0
