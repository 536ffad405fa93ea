"""A spanning tree of a sector, and potentials on it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from stim_rg.model.sets import link_matrix


@dataclass(frozen=True)
class Tree:
    ends: np.ndarray
    """Of every edge, in the tree or not."""
    order: np.ndarray
    """The detectors, root first."""
    parent: np.ndarray
    """The root is its own parent."""
    edge: np.ndarray
    """The edge to each detector's parent. The root has a boundary edge, or -1."""

    def potential(self, values: np.ndarray) -> np.ndarray:
        """For each detector, the xor of the edges' `values` on its way out through the root."""
        own = np.append(values, np.zeros(1, values.dtype))[self.edge]
        at_root = own[self.order[0]]
        own[self.order[0]] = 0
        return self.accumulate(own, np.bitwise_xor) ^ at_root

    def residual(self, values: np.ndarray) -> np.ndarray:
        """For each edge, the xor of `values` around the loop that it closes in the tree."""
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
    """The cheapest tree. Edges that run beside another come last: a cut may pass between them."""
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
