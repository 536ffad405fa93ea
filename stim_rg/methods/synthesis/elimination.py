"""Explaining a residual detection event by Gaussian elimination, in a cluster grown around it.

As in BP-LSD (arXiv:2406.18655), the cluster takes the likeliest error beside it, until its errors
can explain its events. That is exact for erasure, and a cluster that cannot grow proves the shot
impossible. Each error that is a sum of earlier ones closes a cycle. As in OSD's combination sweep,
the cycles that lower the cost are applied. Those that change the class are recorded as logical
errors.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stim_rg.kernels.compiler.compilers import bundle
from stim_rg.kernels.compiler.jit import entries, helper, inlined, kernel, lowest_bit
from stim_rg.kernels.simd.heap import pop, push
from stim_rg.kernels.simd.tables import integer_record
from stim_rg.methods.synthesis.correction import (
    LEAST_GAIN,
    NEVER,
    Correction,
    Table,
    toggle,
    toggling_cost,
)
from stim_rg.methods.synthesis.logicals import Logicals, note_logical
from stim_rg.model.limits import check_workspace

SOLVED, IMPOSSIBLE, FULL = range(3)
_NO_PIVOT = -1
_TICKS = 1024
_LONGEST = 2**20
_PASSES = 3
_PIVOTS, _LEFT, _SUM, _VECTORS = range(4)
_LARGE_CLUSTER = 1024
"""A cluster of so many detectors ignores further events, which bounds its cubic time."""
_DRIFT = 0.25
"""An error passes this share of its length on to those beyond it, which keeps clusters local."""


@bundle
class Cluster(NamedTuple):
    """The state of an elimination.

    Each *row* is a target, and a *pivot* error takes over one row.
    """

    transform: np.ndarray
    """Column r expresses the target of row r as a sum of pivots, and of rows that have none."""
    vectors: np.ndarray
    """These bit vectors mark the rows with pivots, and express the events and the current error."""
    pivots: np.ndarray
    """Each row has its pivot error here."""
    targets: np.ndarray
    rows: np.ndarray
    """Each target has its row here, which is valid only if that row names the target."""
    spare: np.ndarray
    errors: np.ndarray
    """These are all errors that have been offered to the cluster."""
    is_offered: np.ndarray
    heap: np.ndarray
    counts: np.ndarray

    @staticmethod
    def allocate(table: Table, rows: int) -> Cluster:
        errors = len(table.splits)
        words = rows // 64 + 1
        return Cluster(
            transform=np.zeros((words, rows), np.int64),
            vectors=np.zeros((_VECTORS, words), np.int64),
            pivots=np.zeros(rows, np.int32),
            targets=np.zeros(rows, np.int32),
            rows=np.zeros(len(table.incident_starts), np.int32),
            spare=np.zeros(rows + 1, np.int32),
            errors=np.zeros(errors, np.int32),
            is_offered=np.zeros(errors, np.uint8),
            heap=np.zeros(errors + 1, np.int64),
            counts=np.zeros(1, integer_record("rows errors heap", np.int64)),
        )


class Impossible(Exception):
    """No set of the model's errors explains the shot."""


class Eliminator:
    """One thread's memory for elimination."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.cluster = Cluster.allocate(table, min(len(table.incident_starts), 2 * _LARGE_CLUSTER))
        self.logicals = Logicals.allocate(table)

    def try_to_clear(self, correction: Correction, lengths: np.ndarray, seeds: np.ndarray) -> int:
        """Make these targets even within clusters of the usual size, and return the outcome."""
        seeds = seeds.astype(np.int32)
        return eliminate_all(self.table, correction, lengths, seeds, self.cluster, self.logicals)

    def clear(self, correction: Correction, lengths: np.ndarray, seeds: np.ndarray) -> None:
        """Make these targets even, in clusters as large as needed, or raise `Impossible`."""
        cluster = self.cluster
        seeds = seeds.astype(np.int32)
        while True:
            outcome = eliminate_all(self.table, correction, lengths, seeds, cluster, self.logicals)
            if outcome == SOLVED:
                return
            if outcome == IMPOSSIBLE:
                raise Impossible
            rows = 2 * len(cluster.targets)
            check_workspace(rows**2 // 8)
            cluster = Cluster.allocate(self.table, rows)


@kernel
def eliminate_all(
    table: Table,
    correction: Correction,
    lengths: np.ndarray,
    seeds: np.ndarray,
    cluster: Cluster,
    logicals: Logicals,
) -> int:
    """Make each of the `seeds` even in turn, and stop at the first one for which that fails."""
    for seed in seeds:
        if correction.is_odd[seed]:
            outcome = eliminate(table, correction, lengths, seed, cluster, logicals)
            if outcome != SOLVED:
                return outcome
    return SOLVED


@helper
def eliminate(
    table: Table,
    correction: Correction,
    lengths: np.ndarray,
    seed: int,
    cluster: Cluster,
    logicals: Logicals,
) -> int:
    """Make the `seed` even, and no even detector odd. Errors of low `lengths` are tried first.

    If the seed is an observable, no even observable becomes odd either.
    """
    counts = cluster.counts[0]
    ends = table.splits
    counts.rows = counts.errors = counts.heap = 0
    if seed >= table.detector_count:
        ends = table.starts[1:]
    _add_row(table, correction, lengths, seed, 0.0, cluster)
    outcome = SOLVED
    while outcome == SOLVED and _first_free(cluster, _LEFT) >= 0:
        if counts.heap:
            outcome = _grow(table, correction, lengths, ends, cluster)
        elif seed < table.detector_count or not _offer_next(table, correction, lengths, cluster):
            outcome = IMPOSSIBLE
    if outcome == SOLVED:
        for error in cluster.spare[: _list_pivots(cluster, _LEFT)]:
            if error != _NO_PIVOT:
                toggle(table, correction, error)
        for _ in range(_PASSES):
            if not _try_cycles(table, correction, ends, cluster, logicals):
                break
    for error in cluster.errors[: counts.errors]:
        cluster.is_offered[error] = 0
    return outcome


@kernel
def try_all_cycles(
    table: Table,
    correction: Correction,
    lengths: np.ndarray,
    errors: np.ndarray,
    is_waiting: np.ndarray,
    cluster: Cluster,
    logicals: Logicals,
) -> None:
    """Try the cycles among the `errors`, in clusters that are as large as the memory allows.

    No other errors may be possible. `is_waiting` must mark them, and is cleared.
    """
    counts = cluster.counts[0]
    for first in errors:
        if not is_waiting[first]:
            continue
        grow_cluster(table, correction, lengths, first, cluster)
        _try_cycles(table, correction, table.splits, cluster, logicals)
        for error in cluster.errors[: counts.errors]:
            cluster.is_offered[error] = is_waiting[error] = 0


@helper
def grow_cluster(
    table: Table, correction: Correction, lengths: np.ndarray, first: int, cluster: Cluster
) -> None:
    """Grow a cluster from one error, until it is full or has all that it can reach.

    The caller must clear `is_offered` for the cluster's errors afterwards.
    """
    counts = cluster.counts[0]
    counts.rows = counts.errors = counts.heap = 0
    _offer(correction, lengths, first, 0.0, cluster)
    while counts.heap and _grow(table, correction, lengths, table.splits, cluster) == SOLVED:
        pass


@helper
def _grow(
    table: Table, correction: Correction, lengths: np.ndarray, ends: np.ndarray, cluster: Cluster
) -> int:
    counts = cluster.counts[0]
    key, counts.heap = pop(cluster.heap, counts.heap)
    error = key & 0xFFFFFFFF
    depth = (key >> 32) / _TICKS - (1 - _DRIFT) * lengths[error]
    for target in table.targets[table.starts[error] : ends[error]]:
        if not _has_row(cluster, target):
            if counts.rows == len(cluster.targets):
                return FULL
            _add_row(table, correction, lengths, target, depth, cluster)
    _express(table, ends, error, cluster)
    row = _first_free(cluster, _SUM)
    if row >= 0:
        _pivot(cluster, row, error)
    return SOLVED


@helper
def _add_row(
    table: Table,
    correction: Correction,
    lengths: np.ndarray,
    target: int,
    depth: float,
    cluster: Cluster,
) -> None:
    transform = cluster.transform
    vectors = cluster.vectors
    counts = cluster.counts[0]
    row = counts.rows
    word = row >> 6
    bit = 1 << (row & 63)
    counts.rows += 1
    cluster.rows[target] = row
    cluster.targets[row] = target
    cluster.pivots[row] = _NO_PIVOT
    if bit == 1:
        for earlier in range(row):
            transform[word, earlier] = 0
        vectors[_PIVOTS, word] = vectors[_LEFT, word] = 0
    for earlier in range(word):
        transform[earlier, row] = 0
    transform[word, row] = bit
    if correction.is_odd[target]:
        vectors[_LEFT, word] |= bit
        is_observable = target >= table.detector_count
        if row >= _LARGE_CLUSTER or (row and is_observable):
            vectors[_PIVOTS, word] |= bit  # This target may stay odd.
    # An observable's errors lie all over the model, and must not draw the cluster there.
    if target < table.detector_count:
        for k in range(table.incident_starts[target], table.incident_starts[target + 1]):
            _offer(correction, lengths, table.incident[k], depth, cluster)


@inlined
def _offer(
    correction: Correction, lengths: np.ndarray, error: int, depth: float, cluster: Cluster
) -> None:
    counts = cluster.counts[0]
    if not cluster.is_offered[error] and correction.costs[error] < NEVER:
        cluster.is_offered[error] = 1
        cluster.errors[counts.errors] = error
        counts.errors += 1
        ticks = np.int64(_TICKS * min(max(depth + lengths[error], 0), _LONGEST))
        counts.heap = push(cluster.heap, counts.heap, ticks << 32 | error)


@inlined
def _offer_next(
    table: Table, correction: Correction, lengths: np.ndarray, cluster: Cluster
) -> bool:
    """Offer the likeliest new error of the seed, and return whether there is one."""
    seed = cluster.targets[0]
    best = -1
    for error in table.incident[table.incident_starts[seed] : table.incident_starts[seed + 1]]:
        is_new = not cluster.is_offered[error] and correction.costs[error] < NEVER
        if is_new and (best < 0 or lengths[error] < lengths[best]):
            best = error
    if best >= 0:
        _offer(correction, lengths, best, 0.0, cluster)
    return best >= 0


@inlined
def _has_row(cluster: Cluster, target: int) -> bool:
    row = cluster.rows[target]
    return row < cluster.counts[0].rows and cluster.targets[row] == target


@inlined
def _words(cluster: Cluster) -> int:
    return cluster.counts[0].rows + 63 >> 6


@inlined
def _express(table: Table, ends: np.ndarray, error: int, cluster: Cluster) -> None:
    for word in range(_words(cluster)):
        total = 0
        for k in range(table.starts[error], ends[error]):
            row = entries(cluster.rows)[entries(table.targets)[k]]
            total ^= entries(cluster.transform[word])[row]
        cluster.vectors[_SUM, word] = total


@inlined
def _first_free(cluster: Cluster, kind: int) -> int:
    """Return the vector's first row that has no pivot, or -1."""
    for word in range(_words(cluster)):
        free = cluster.vectors[kind, word] & ~cluster.vectors[_PIVOTS, word]
        if free:
            return 64 * word + lowest_bit(free)
    return -1


@inlined
def _pivot(cluster: Cluster, row: int, error: int) -> None:
    """Make the error the pivot of this row, and substitute it wherever the row appears."""
    vectors = cluster.vectors
    holders = entries(cluster.spare)
    count = 0
    own = row >> 6
    shift = row & 63
    cluster.pivots[row] = error
    vectors[_PIVOTS, own] |= 1 << shift
    vectors[_SUM, own] ^= 1 << shift
    column = entries(cluster.transform[own])
    for other in range(cluster.counts[0].rows):
        holders[count] = other
        count += column[other] >> shift & 1
    is_left = vectors[_LEFT, own] >> shift & 1
    for word in range(_words(cluster)):
        change = vectors[_SUM, word]
        column = entries(cluster.transform[word])
        vectors[_LEFT, word] ^= change * is_left
        for k in range(count if change else 0):
            column[holders[k]] ^= change


@inlined
def _list_pivots(cluster: Cluster, kind: int) -> int:
    """Put the errors of a vector's rows into `spare`, and count them."""
    count = 0
    for word in range(_words(cluster)):
        rows = cluster.vectors[kind, word]
        while rows:
            cluster.spare[count] = cluster.pivots[64 * word + lowest_bit(rows)]
            count += 1
            rows &= rows - 1
    return count


@inlined
def closed_cycle(table: Table, ends: np.ndarray, closing: int, cluster: Cluster) -> int:
    """Put the cycle that an error forms with the pivots into `spare`, and return its size or 0."""
    for target in table.targets[table.starts[closing] : ends[closing]]:
        if not _has_row(cluster, target):
            return 0
    _express(table, ends, closing, cluster)
    if _first_free(cluster, _SUM) >= 0:
        return 0
    size = _list_pivots(cluster, _SUM)
    if size == 1 and cluster.spare[0] == closing:
        return 0
    cluster.spare[size] = closing
    return size + 1


@helper
def _try_cycles(
    table: Table, correction: Correction, ends: np.ndarray, cluster: Cluster, logicals: Logicals
) -> bool:
    """Apply the cluster's cycles that lower the cost, and return whether there were any."""
    has_gained = False
    for closing in cluster.errors[: cluster.counts[0].errors]:
        cycle = cluster.spare[: closed_cycle(table, ends, closing, cluster)]
        cost = 0.0
        hash_ = 0
        for error in cycle:
            cost += NEVER if error == _NO_PIVOT else toggling_cost(correction, error)
            hash_ ^= table.hashes[error]
        if cost < -LEAST_GAIN:
            has_gained = True
            for error in cycle:
                toggle(table, correction, error)
        if hash_ and cost < NEVER / 2:
            note_logical(table, correction, cycle, hash_, logicals)
    return has_gained
