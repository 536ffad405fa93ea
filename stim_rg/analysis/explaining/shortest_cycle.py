"""The shortest logical error of a graphlike model, by a search that keeps to a deadline.

For one observable, the *double cover* of the decoding graph has two copies of each node, and the
edges that flip the observable change copy. A cycle through a node flips the observable if it leads
from one copy of the node to the other. The boundary counts as a node.
"""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from stim_rg.model.mechanisms import Mechanisms, bit_matrix
from stim_rg.model.sets import link_matrix, odd_values

_DISTANCES_AT_ONCE = 2**19


class Cycle(NamedTuple):
    edges: np.ndarray | None
    """These are the edges of the shortest logical error that was found, if any was."""
    is_shortest: bool
    """Whether the search ended before its deadline."""


def shortest_logical_cycle(edges: Mechanisms, deadline: float) -> Cycle:
    """Search mechanisms of one or two detectors, until `time.monotonic()` passes the deadline."""
    best = None
    nodes = edges.detectors.shape[1] + 1
    ends = edges.ends() % nodes
    flips = bit_matrix(edges.observables).tocsc()
    at_once = _DISTANCES_AT_ONCE // nodes + 1
    for observable in np.flatnonzero(np.diff(flips.indptr)):
        is_flipping = flips[:, [observable]].toarray()[:, 0] > 0
        cover = _DoubleCover(ends, is_flipping, nodes)
        # Every such cycle passes through one of these. The boundary, if among them, comes first.
        sources = np.unique(ends[is_flipping, 1])[::-1]
        for first in range(0, len(sources), at_once):
            if best is not None and time.monotonic() > deadline:
                return Cycle(edges.numbers[best], is_shortest=False)
            longest = np.inf if best is None else len(best) - 1
            found = cover.shortest_cycle(sources[first : first + at_once], longest)
            if found is not None:
                best = found
    return Cycle(None if best is None else edges.numbers[best], is_shortest=True)


class _DoubleCover:
    def __init__(self, ends: np.ndarray, is_flipping: np.ndarray, nodes: int) -> None:
        self._nodes = nodes
        pairs = ends.copy()
        pairs[:, 1] += nodes * is_flipping
        pairs = np.vstack([pairs, (pairs + nodes) % (2 * nodes)])
        pairs, rows = np.unique(np.vstack([pairs, pairs[:, ::-1]]), axis=0, return_index=True)
        self._links = link_matrix(pairs, 2 * nodes, rows % len(ends) + 1.0)
        """Each entry is one more than the row of an edge."""

    def shortest_cycle(self, sources: np.ndarray, longest: float) -> np.ndarray | None:
        """Return the rows of the shortest cycle through a source, if it has at most so many."""
        # The two halves of a cycle meet at the two copies of its farthest node.
        distances, parents = csgraph.dijkstra(
            self._links,
            indices=sources,
            unweighted=True,
            limit=np.ceil(longest / 2),
            return_predecessors=True,
        )
        lengths = distances[:, : self._nodes] + distances[:, self._nodes :]
        source, middle = np.unravel_index(np.argmin(lengths), lengths.shape)
        if not np.isfinite(lengths[source, middle]) or lengths[source, middle] > longest:
            return None
        rows = []
        for node in middle, middle + self._nodes:
            while (parent := parents[source, node]) >= 0:
                rows.append(int(self._links[parent, node]) - 1)
                node = parent
        return odd_values(np.array(rows))
