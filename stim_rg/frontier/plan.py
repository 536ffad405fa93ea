"""From the mechanisms that BP suspects in a shot to the weight of each class."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from stim_rg.frontier.frontier import (
    CLASS_BITS,
    MOST_OPEN,
    States,
    Steps,
    look_ahead,
    sum_explanations,
)
from stim_rg.model.graph import Graph, Sector
from stim_rg.model.sets import modulo_two, parity_matrix

_KEPT_STATES = 512


def mechanism_detectors(graph: Graph) -> sparse.csr_array:
    wire, side = np.nonzero(graph.ends >= 0)
    ends = parity_matrix(wire, graph.ends[wire, side], len(graph.ends), graph.num_detectors)
    return modulo_two(graph.mechanism_wires.astype(np.uint8) @ ends).astype(bool)


def mechanism_flips(graph: Graph, sector: Sector, observables: np.ndarray) -> np.ndarray:
    """Bit k is whether the mechanism's wires in this sector flip `observables[k]`."""
    uses, flipping = graph.mechanism_wires[:, sector.wires], sector.flips_by_observable()
    counts = uses @ np.column_stack([flipping[k] for k in observables]).astype(int)
    return counts % 2 @ (1 << np.arange(len(observables)))


def weigh_region(
    detectors: sparse.csr_array,
    flips: np.ndarray,
    odds: np.ndarray,
    fired: np.ndarray,
    kept: int = _KEPT_STATES,
) -> np.ndarray:
    """The weight of each value of `flips`, if only these mechanisms can happen.

    The first three have a row for each mechanism. All weights are 0 if the region is too wide.
    """
    usable = np.flatnonzero((odds > 0) & (np.diff(detectors.indptr) > 0))
    order, totals = usable[_in_order(detectors[usable], flips[usable])], np.zeros(2**CLASS_BITS)
    rows, fired = detectors[order], fired.astype(np.int64)
    steps = Steps(
        rows.indptr.astype(np.int64), rows.indices.astype(np.int64), flips[order], odds[order]
    )
    outlooks = np.empty(rows.nnz)
    look_ahead(steps, fired, np.zeros(len(fired)), outlooks)
    if _most_open(steps) <= MOST_OPEN:
        bits = np.zeros_like(fired)
        sum_explanations(steps, fired, outlooks, bits, States.allocate(kept), totals)
    return totals


def _most_open(steps: Steps) -> int:
    step = np.repeat(np.arange(len(steps.odds)), np.diff(steps.starts))
    first, last = (
        np.sort(step[::way][np.unique(steps.detectors[::way], return_index=True)[1]])
        for way in (1, -1)
    )
    return int(np.max(np.arange(1, len(first) + 1) - np.searchsorted(last, first), initial=0))


def _in_order(detectors: sparse.csr_array, flips: np.ndarray) -> np.ndarray:
    """The mechanisms that are linked to an observable, such that few detectors are open at once."""
    used, local = np.unique(detectors.indices, return_inverse=True)
    if not len(used):
        return used
    firsts = detectors.indptr[:-1]
    rows = sparse.csr_array((detectors.data, local, detectors.indptr))
    links = rows.T.tocsr() @ rows
    piece = csgraph.connected_components(links, directed=False)[1][local[firsts]]
    rank = np.argsort(csgraph.reverse_cuthill_mckee(links, symmetric_mode=True))[local]
    order = np.lexsort([np.maximum.reduceat(rank, firsts), np.minimum.reduceat(rank, firsts)])
    return order[np.isin(piece[order], piece[flips != 0])]
