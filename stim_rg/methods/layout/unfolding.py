"""Coordinates for a graph that is a regular lattice, from its edges alone.

Opposite sides of a parallelogram point the same way. So the directions of the edges around one
well-connected detector spread to all edges, triangles reveal how those directions add up, and
adding the edges' vectors along a tree gives the positions.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from stim_rg.kernels.runtime.forks import lazy
from stim_rg.methods.layout.tree import spanning_tree
from stim_rg.model.sets import link_matrix

_MAX_DEGREE = 20
_ATTEMPTS = 3


def unfolded_coordinates(ends: np.ndarray, probability: np.ndarray) -> Iterator[np.ndarray]:
    """Yield a few guesses from different starting detectors, if the graph is regular."""
    arcs = _Arcs(ends, probability)
    if not 0 < arcs.degree.max() <= _MAX_DEGREE:
        return
    sides, trust = arcs.parallel_pairs()
    surroundings = arcs.degree * _MAX_DEGREE**2 + np.bincount(arcs.tail, arcs.degree[arcs.head])
    best = np.flatnonzero(surroundings == surroundings.max())
    for seed in np.unique(best[np.arange(1, 2 * _ATTEMPTS, 2) * len(best) // (2 * _ATTEMPTS)]):
        direction = _spread_directions(arcs, sides, trust, seed)
        vectors = _direction_vectors(arcs, direction, arcs.degree[seed])
        if vectors is not None:
            yield _integrate(arcs, vectors[direction], direction >= 0)


class _Arcs:
    """Every link between two detectors, once in each direction, and sorted by tail and head."""

    def __init__(self, ends: np.ndarray, probability: np.ndarray) -> None:
        self.count = int(ends.max()) + 1
        inner = ends[:, 1] >= 0
        shape = self.count, self.count
        links = sparse.csr_array((probability[inner], tuple(ends[inner].T)), shape=shape)
        links = (links + links.T).sorted_indices()
        self.starts = links.indptr
        self.degree = np.diff(links.indptr)
        self.tail = np.repeat(np.arange(self.count), self.degree)
        self.head = links.indices.astype(np.int64)
        self.weight = links.data
        self._keys = self.tail * self.count + self.head
        self.reverse = self.find(self.head, self.tail)

    def find(self, tail: np.ndarray, head: np.ndarray) -> np.ndarray:
        keys = tail * self.count + head
        place = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        return np.where(self._keys[place] == keys, place, -1)

    def corners(self) -> np.ndarray:
        """Return all pairs of arcs that leave the same detector."""
        rows = [np.zeros((0, 2), np.int64)]
        for i, j in itertools.combinations(range(self.degree.max()), 2):
            rows.append(self.starts[:-1][self.degree > j, None] + [i, j])
        return np.concatenate(rows)

    @lazy
    def triangles(self) -> np.ndarray:
        """All rows of three arcs that form a cycle."""
        corners = self.corners()
        across = self.find(*self.head[corners].T)
        return np.column_stack([corners[:, 0], across, self.reverse[corners[:, 1]]])[across >= 0]

    def parallel_pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """Return pairs of arcs that point the same way, and how far to trust each pair.

        Two detectors with just one neighbour in common lie on a line with it. With just two, they
        lie on a parallelogram. At the lattice's boundary another neighbour may merely be missing,
        so well-connected detectors are trusted more.
        """
        corners = self.corners()
        corners = corners[self.find(*self.head[corners].T) < 0]
        keys = self.head[corners] @ [self.count, 1]
        order = np.argsort(keys)
        _, first, counts = np.unique(keys[order], return_index=True, return_counts=True)
        one = corners[order[first[counts == 2]]]
        other = corners[order[first[counts == 2] + 1]]
        sides = np.column_stack([one.ravel(), self.reverse[other[:, ::-1]].ravel()])
        line = corners[order[first[counts == 1]]]
        # A dead end is in line with every edge, but only one edge is in line with nothing else.
        line = line[(np.bincount(line.ravel())[line] == 1).any(axis=1)]
        sides = np.vstack([sides, np.column_stack([self.reverse[line[:, 0]], line[:, 1]])])
        trust = self.degree[self.head[np.vstack([np.repeat(one, 2, axis=0), line])]].max(axis=1)
        return np.concatenate([sides, self.reverse[sides]]), np.tile(trust, 2)


def _spread_directions(arcs: _Arcs, sides: np.ndarray, trust: np.ndarray, seed: int) -> np.ndarray:
    """Return the seed's arc that is parallel to each arc by the most trusted pairs, or -1."""
    own = np.arange(arcs.starts[seed], arcs.starts[seed + 1])
    hub = len(arcs.head)
    # One hub ties the seed's arcs together, so no spanning forest links two of them otherwise.
    pairs = np.vstack([np.sort(sides), np.column_stack([own, np.full(len(own), hub)])])
    cost = np.append(2.0 + _MAX_DEGREE - trust, np.ones(len(own)))
    cheapest = np.argsort(cost)
    distinct = cheapest[np.unique(pairs[cheapest] @ [hub + 1, 1], return_index=True)[1]]
    links = link_matrix(pairs[distinct], hub + 1, cost[distinct])
    forest = csgraph.minimum_spanning_tree(links)[:hub, :hub]
    count, family = csgraph.connected_components(forest, directed=False)
    direction = np.full(count, -1)
    direction[family[own]] = np.arange(len(own))
    return direction[family]


def _direction_vectors(arcs: _Arcs, direction: np.ndarray, count: int) -> np.ndarray | None:
    """Return integer vectors that close the common cycles, in terms of the likeliest directions."""
    relations = [np.zeros((1, count))]
    for loops in (np.column_stack([np.arange(len(direction)), arcs.reverse]), arcs.triangles):
        labels = np.sort(direction[loops[(direction[loops] >= 0).all(axis=1)]])
        digits = (count,) * loops.shape[1]
        seen = np.bincount(np.ravel_multi_index(tuple(labels.T), digits), minlength=1)
        common = np.unravel_index(np.flatnonzero(seen > 0.2 * seen.max()), digits)
        relations.append(np.eye(count)[np.array(common)].sum(axis=0))
    stacked = np.vstack(relations)
    values, modes = np.linalg.eigh(stacked.T @ stacked)
    vectors = modes[:, values < 1e-6]
    if not 1 <= vectors.shape[1] <= 3:
        return None

    basis: list[int] = []
    weight = np.bincount(direction + 1, arcs.weight, minlength=count + 1)[1:]
    for k in np.argsort(-weight).tolist():
        if np.linalg.matrix_rank(vectors[[*basis, k]], tol=1e-6) > len(basis):
            basis.append(k)
    # The likeliest direction is usually time, which goes last.
    return np.rint(vectors @ np.linalg.inv(vectors[basis[::-1]])).astype(np.int64)


def _integrate(arcs: _Arcs, steps: np.ndarray, is_known: np.ndarray) -> np.ndarray:
    """Add the arcs' steps up to positions, which on a torus are measured along its periods."""
    is_known = is_known & is_known[arcs.reverse] & (steps == -steps[arcs.reverse]).all(axis=1)
    steps = steps * is_known[:, None]
    forward = np.flatnonzero(arcs.tail < arcs.head)
    # An arc that was given the wrong direction keeps most of its triangles from closing.
    is_open = np.repeat(steps[arcs.triangles].sum(axis=1).any(axis=1), 3)
    failed, total = (np.bincount(arcs.triangles.ravel(), w, len(steps)) for w in (is_open, None))
    failing = (failed + failed[arcs.reverse]) / np.maximum(total + total[arcs.reverse], 1)
    distrust = 2 * ~is_known + failing - (arcs.degree[arcs.tail] + arcs.degree[arcs.head]) / 1000
    tree = spanning_tree(np.column_stack([arcs.tail, arcs.head])[forward], distrust[forward])
    from_parent = arcs.find(tree.parent.astype(np.int64), np.arange(arcs.count))
    positions = tree.accumulate(steps[from_parent] * (from_parent >= 0)[:, None], np.add)

    misses = (positions[arcs.tail] + steps - positions[arcs.head])[is_known & (failing == 0)]
    periods = np.unique(misses[abs(misses).sum(axis=1) > 2], axis=0)
    size = steps.shape[1]
    frame: list[np.ndarray] = []
    period_count = np.linalg.matrix_rank(periods) if len(periods) else 0
    for vector in [*sorted(periods, key=lambda v: v @ v), *np.eye(size)]:
        if np.linalg.matrix_rank(np.array([*frame, vector])) > len(frame):
            frame.append(vector)
    if period_count == 2:
        frame[:2] = _reduced(frame[0], frame[1])
    along = (positions @ np.linalg.inv(frame)).round(9)
    along[:, :period_count] %= 1
    return along


def _reduced(a: np.ndarray, b: np.ndarray) -> list[np.ndarray]:
    """Return the two shortest periods that give the same torus, by Gauss's reduction."""
    while multiple := round(a @ b / (a @ a)):
        a, b = sorted((a, b - multiple * a), key=lambda v: v @ v)
    return [a, b]
