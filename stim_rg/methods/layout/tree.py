"""A spanning tree of a sector, and potentials on it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from stim_rg.model.sets import link_matrix


@dataclass(frozen=True)
class Tree:
    ends: np.ndarray
    """These are the ends of every edge, whether it is in the tree or not."""
    order: np.ndarray
    """This lists the detectors in breadth-first order from the root."""
    parent: np.ndarray
    """Each detector has its parent here, and the root is its own parent."""
    edge: np.ndarray
    """Each detector has the edge to its parent here. The root has a boundary edge, or -1."""

    def potential(self, values: np.ndarray) -> np.ndarray:
        """Return the xor of the edges' `values` on each detector's way out through the root."""
        own = np.append(values, np.zeros(1, values.dtype))[self.edge]
        at_root = own[self.order[0]]
        own[self.order[0]] = 0
        return self.accumulate(own, np.bitwise_xor) ^ at_root

    def residual(self, values: np.ndarray) -> np.ndarray:
        """Return for each edge the xor of `values` around the cycle that it closes in the tree."""
        potential = np.append(self.potential(values), np.zeros(1, values.dtype))
        return values ^ potential[self.ends[:, 0]] ^ potential[self.ends[:, 1]]

    def accumulate(self, values: np.ndarray, add: np.ufunc) -> np.ndarray:
        """Add up the detectors' `values` from the root down. The root's must be zero."""
        ancestor = self.parent
        while (ancestor != self.order[0]).any():
            values = add(values, values[ancestor])
            ancestor = ancestor[ancestor]
        return values


def spanning_tree(ends: np.ndarray, cost: np.ndarray) -> Tree:
    """Return the cheapest tree. Parallel edges come last, since a cut may pass between them."""
    count = int(ends.max()) + 1
    key = ends[:, 0] * (count + 1) + ends[:, 1] + 1
    _, bundle, width = np.unique(key, return_inverse=True, return_counts=True)
    ranked = np.lexsort([cost, width[bundle] > 1])
    ranks = np.unique(bundle[ranked], return_index=True)[1]
    inner = ranks[ends[ranked[ranks], 1] >= 0]
    links = link_matrix(ends[ranked[inner]], count, inner + 1.0)
    chosen = csgraph.minimum_spanning_tree(links).tocoo()

    exits = ranked[ends[ranked, 1] < 0]
    root = int(ends[exits[0], 0]) if len(exits) else 0
    order, parent = csgraph.breadth_first_order(chosen, root, directed=False)
    parent[root] = root
    edge = np.full(count, exits[0] if len(exits) else -1)
    child = np.where(parent[chosen.row] == chosen.col, chosen.row, chosen.col)
    edge[child] = ranked[chosen.data.astype(np.int64) - 1]
    return Tree(ends, order, parent, edge)
