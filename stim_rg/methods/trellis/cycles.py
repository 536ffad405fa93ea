"""Short cycles, which are small sets of errors that flip no detector and no observable."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from stim_rg.kernels.compiler.compilers import bundle
from stim_rg.model.sets import fingerprints, parity_matrix
from stim_rg.tuning import trellis as tuning

_LIKELY_NEIGHBOURS = 24
"""Cycles are sought from pairs of errors of which one is among so many likeliest at a detector."""
_PARTNERS_PER_PAIR = 3
"""Each such pair forms cycles with so many of the lightest pairs that have the same effect."""


@bundle
class Cycles(NamedTuple):
    starts: np.ndarray
    errors: np.ndarray
    """The errors of cycle k are `errors[starts[k] : starts[k + 1]]`."""
    incident_starts: np.ndarray
    incident: np.ndarray
    """These two list the cycles of each error in the same way."""

    @staticmethod
    def of(rows: sparse.csr_array, costs: np.ndarray) -> Cycles:
        """Index the rows [cycle, error]. Each error keeps only its lightest cycles."""
        _, distinct = np.unique(fingerprints(rows), return_index=True)
        rows = rows[distinct[np.argsort(rows[distinct] @ costs, kind="stable")]]
        columns = rows.T.tocsr()
        counts = np.diff(columns.indptr)
        incident = columns.indices[places_in_groups(counts) < tuning.CYCLES_PER_ERROR]
        incident_starts = np.append(0, np.cumsum(counts.clip(max=tuning.CYCLES_PER_ERROR)))
        arrays = rows.indptr, rows.indices, incident_starts, incident
        return Cycles._make(array.astype(np.int32) for array in arrays)


def short_cycles(
    detectors: sparse.csr_array, words: np.ndarray, costs: np.ndarray
) -> sparse.csr_array:
    """Return cycles of three and four errors, as rows [cycle, error].

    `words` has a hash of each error's targets, such that hashes add as the targets do. A cycle is
    then found as two pairs of neighbouring errors, or a pair and an error, with the same hash.
    """
    count = len(words)
    singles = np.column_stack([np.arange(count), np.full(count, count)])
    pairs = np.vstack([singles, _neighbouring_pairs(detectors, costs)])
    sums = np.bitwise_xor.reduce(np.append(words, 0)[pairs], axis=1)
    order = np.lexsort([np.append(costs, 0)[pairs].sum(axis=1), sums])
    pairs = pairs[order]
    first = np.searchsorted(sums[order], sums[order])

    # A hash can have very many pairs, so each is only joined with the lightest few.
    joined = []
    for place in range(_PARTNERS_PER_PAIR):
        later = np.flatnonzero(np.arange(len(pairs)) > first + place)
        joined.append(np.hstack([pairs[later], pairs[first[later] + place]]))
    members = np.vstack(joined)
    cycle, column = np.nonzero(members < count)
    return parity_matrix(cycle, members[cycle, column], len(members), count)


def _neighbouring_pairs(detectors: sparse.csr_array, costs: np.ndarray) -> np.ndarray:
    """Return the pairs of errors that share a detector, one of which is among its likeliest."""
    by_cost = np.argsort(costs, kind="stable")
    columns = detectors[by_cost].T.tocsr()
    places = places_in_groups(np.diff(columns.indptr))
    partners = places.clip(max=_LIKELY_NEIGHBOURS)
    own = np.repeat(np.arange(columns.nnz), partners)
    other = own - places[own] + places_in_groups(partners)
    keys = np.unique(columns.indices[own].astype(np.int64) * len(costs) + columns.indices[other])
    return by_cost[np.column_stack(np.divmod(keys, len(costs)))]


def places_in_groups(sizes: np.ndarray) -> np.ndarray:
    """Return 0, 1, 2 and so on for the members of each group, one group after another."""
    return np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
