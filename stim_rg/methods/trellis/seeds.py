"""Logical errors to start from, found by Gaussian elimination in random orders."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from stim_rg.kernels.compiler.jit import kernel
from stim_rg.methods.synthesis.correction import Correction, Table
from stim_rg.methods.synthesis.elimination import Cluster, closed_cycle, grow_cluster
from stim_rg.methods.trellis.basis import BasisErrors
from stim_rg.model.sets import parity_matrix
from stim_rg.tuning import trellis as tuning

_FIRST_ROWS = 512
_MOST_ROWS = 2**14
"""An elimination on so many detectors takes 32 MiB, and about a second."""
_WORK_OF_A_CALL = 50_000
_WORK_OF_A_LENGTH = 16
_LONGEST_CYCLE = 8
"""Codes that have no cycles of three or four errors use those up to this size instead."""
_SEED_NOISE = 1.5
"""Costs change at random on this scale, which varies the order of elimination."""
_SEEDS_PER_SEARCH = 16
"""An elimination gives the lightest logical errors of so many classes, and half as many others."""


class Found(NamedTuple):
    logicals: list[np.ndarray]
    cycles: list[np.ndarray]
    """These flip nothing. They matter in codes that have no cycles of three or four errors."""


class SeedSearch:
    """Each search eliminates the errors in a cluster, which grows from a given error."""

    def __init__(self, basis: BasisErrors) -> None:
        self._basis = basis
        self._correction = Correction.allocate(basis.table)
        self._most_rows = min(len(np.unique(basis.errors.detectors.indices)), _MOST_ROWS)
        self._cluster = Cluster.allocate(basis.table, min(_FIRST_ROWS, self._most_rows))
        self._sizes = np.zeros(len(basis), np.int32)
        self._costs = np.zeros(len(basis))
        self._classes = np.zeros(len(basis), np.int64)
        self._lengths = np.zeros(len(basis), np.float32)
        self._lengths_expire = 0
        self.work = 0
        """This is about the number of elementary steps in all searches so far."""

    def search(self, start: int, rng: np.random.Generator, *, wants_cycles: bool) -> Found:
        """Return the lightest logical errors near an error, in a cluster as large as needed."""
        basis = self._basis
        # New random lengths take time for all errors, so a wide model uses them for many searches.
        if self.work >= self._lengths_expire:
            noise = _SEED_NOISE * rng.gumbel(size=len(basis))
            self._lengths[:] = (basis.costs - noise).clip(min=0)
            self._lengths_expire = self.work + _WORK_OF_A_LENGTH * len(basis)
        lengths = self._lengths
        results = self._sizes, self._costs, self._classes
        while True:
            cluster = self._cluster
            count = measure_cycles(
                basis.table, self._correction, lengths, start, cluster, basis.costs, *results
            )
            rows = int(cluster.counts["rows"][0])
            self.work += rows**2 + count * (rows // 8 + 64) + _WORK_OF_A_CALL
            sizes, costs, classes = (each[:count] for each in results)
            if classes.any() or rows < len(cluster.targets) or rows == self._most_rows:
                break
            self._cluster = Cluster.allocate(basis.table, min(2 * rows, self._most_rows))

        by_cost = np.argsort(costs, kind="stable")
        logicals = by_cost[classes[by_cost] != 0]
        # The lightest of each class come first, so that a weak spot does not hide the others.
        _, firsts = np.unique(classes[logicals], return_index=True)
        # The others are a weighted sample. The lightest would be the same ones in every search.
        others = np.delete(logicals, firsts)
        keys = tuning.SAMPLING_POWER * costs[others] - rng.gumbel(size=len(others))
        others = others[np.argsort(keys)[: _SEEDS_PER_SEARCH // 2]]
        logicals = np.append(logicals[np.sort(firsts)][:_SEEDS_PER_SEARCH], others)
        is_cycle = (classes == 0) & (sizes > 4) & (sizes <= _LONGEST_CYCLE)
        cycles = np.flatnonzero(is_cycle & wants_cycles)
        return Found(self._errors_of(logicals), self._errors_of(cycles))

    def _errors_of(self, places: np.ndarray) -> list[np.ndarray]:
        ends = np.cumsum(self._sizes[places])
        errors = np.zeros(ends[-1] if len(ends) else 0, np.int32)
        list_cycles(self._basis.table, self._cluster, places, errors)
        return np.split(errors, ends)[:-1]


def as_rows(sets: list[np.ndarray], errors: int) -> sparse.csr_array:
    rows = np.repeat(np.arange(len(sets)), [len(each) for each in sets])
    return parity_matrix(rows, np.concatenate([rows[:0], *sets]), len(sets), errors)


@kernel
def measure_cycles(
    table: Table,
    correction: Correction,
    lengths: np.ndarray,
    start: int,
    cluster: Cluster,
    error_costs: np.ndarray,
    sizes: np.ndarray,
    costs: np.ndarray,
    classes: np.ndarray,
) -> int:
    """Grow a cluster, describe the cycle that each of its errors closes, and count the errors."""
    grow_cluster(table, correction, lengths, start, cluster)
    count = cluster.counts[0].errors
    for place in range(count):
        cluster.is_offered[cluster.errors[place]] = 0
        sizes[place] = closed_cycle(table, table.splits, cluster.errors[place], cluster)
        costs[place] = 0
        classes[place] = 0
        for error in cluster.spare[: sizes[place]]:
            costs[place] += error_costs[error]
            classes[place] ^= table.hashes[error]
    return count


@kernel
def list_cycles(table: Table, cluster: Cluster, places: np.ndarray, errors: np.ndarray) -> None:
    """Write the cycles that the errors at these places of the cluster close, one after another."""
    count = 0
    for place in places:
        size = closed_cycle(table, table.splits, cluster.errors[place], cluster)
        for error in cluster.spare[:size]:
            errors[count] = error
            count += 1
