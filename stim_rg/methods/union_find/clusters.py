"""Weighted union-find, as in the belief-find of arXiv:2203.04948.

Every odd cluster grows along its edges at the same rate, until all are even or touch the boundary.
The work follows the clusters, and not the size of the sector.
"""

from __future__ import annotations

import numpy as np

from stim_rg.kernels.compiler.jit import helper, inlined, kernel
from stim_rg.kernels.compiler.values import LANES
from stim_rg.kernels.simd.heap import pop, push
from stim_rg.methods.union_find.decisions import U, V
from stim_rg.methods.union_find.records import NONE, Adjacency, Clusters, length_of

_TIME_SHIFT = 32


@kernel
def grow_block(
    adjacency: Adjacency,
    odds: np.ndarray,
    syndromes: np.ndarray,
    clusters: Clusters,
    flips: np.ndarray,
) -> None:
    """In each lane, flip further edges so that they explain the residual `syndromes`."""
    boundary = len(syndromes) - 1
    any_fired = 0
    for detector in range(boundary):
        any_fired |= syndromes[detector]
    for lane in range(LANES):
        if any_fired >> lane & 1:
            grow(adjacency, odds, lane, syndromes, clusters)
            peel(adjacency.edges, lane, syndromes, clusters, flips)


@inlined
def grow(
    adjacency: Adjacency, odds: np.ndarray, lane: int, syndromes: np.ndarray, clusters: Clusters
) -> None:
    nodes = clusters.nodes
    counts = clusters.counts[0]
    boundary = len(syndromes) - 1
    counts.shot = counts.shot % 2**30 + 1
    counts.members = counts.heap = counts.time = counts.odd = counts.search = 0
    root_of(clusters, boundary)
    nodes[boundary].size = len(nodes) + 1  # This keeps the boundary at the root of its cluster.
    for detector in range(boundary):
        if syndromes[detector] >> lane & 1:
            node = nodes[root_of(clusters, detector)]
            node.is_odd = node.is_growing = True
            counts.odd += 1
    _schedule_all(adjacency, odds, lane, clusters)

    while counts.odd and counts.heap:
        key, counts.heap = pop(clusters.heap, counts.heap)
        counts.time = key >> _TIME_SHIFT
        edge = key & (1 << _TIME_SHIFT) - 1
        u, v = adjacency.edges[edge, U], adjacency.edges[edge, V]
        wait = _wait(adjacency, odds, lane, clusters, edge)
        if wait > 0:
            counts.heap = push(clusters.heap, counts.heap, key + (wait << _TIME_SHIFT))
        elif wait == 0:
            _merge(adjacency, odds, lane, clusters, root_of(clusters, u), root_of(clusters, v))
            for end in u, v:
                nodes[end].degree += 1
                nodes[end].tree_edges ^= edge


@inlined
def _merge(
    adjacency: Adjacency, odds: np.ndarray, lane: int, clusters: Clusters, a: int, b: int
) -> None:
    nodes = clusters.nodes
    counts = clusters.counts[0]
    if nodes[a].size < nodes[b].size:
        a, b = b, a
    large, small = nodes[a], nodes[b]
    is_odd = large.is_odd != small.is_odd and a != len(nodes) - 1
    counts.odd += is_odd - large.is_odd - small.is_odd
    small.root = a
    for first in a, b:
        if nodes[first].is_odd != is_odd:
            member = first
            while member != NONE:
                nodes[member].is_growing = is_odd
                nodes[member].radius = counts.time - nodes[member].radius
                member = nodes[member].after
    resumed = NONE if not is_odd else b if large.is_odd else a
    # Stale entries can fill the heap. Starting it afresh takes at most two for each edge.
    if counts.heap + 2 * len(adjacency.edges) >= len(clusters.heap):
        _schedule_all(adjacency, odds, lane, clusters)
        resumed = NONE
    while resumed != NONE:
        _schedule(adjacency, odds, lane, clusters, resumed)
        resumed = nodes[resumed].after
    nodes[large.last].after = b
    large.last = small.last
    large.size = large.size + small.size
    large.is_odd = is_odd


@helper
def _schedule_all(adjacency: Adjacency, odds: np.ndarray, lane: int, clusters: Clusters) -> None:
    clusters.counts[0].heap = 0
    for member in clusters.members[: clusters.counts[0].members]:
        if clusters.nodes[member].is_growing:
            _schedule(adjacency, odds, lane, clusters, member)


@inlined
def _schedule(
    adjacency: Adjacency, odds: np.ndarray, lane: int, clusters: Clusters, detector: int
) -> None:
    counts = clusters.counts[0]
    for edge in adjacency.incident[adjacency.starts[detector] : adjacency.starts[detector + 1]]:
        wait = _wait(adjacency, odds, lane, clusters, edge)
        if wait >= 0:
            counts.heap = push(clusters.heap, counts.heap, counts.time + wait << _TIME_SHIFT | edge)


@inlined
def _wait(adjacency: Adjacency, odds: np.ndarray, lane: int, clusters: Clusters, edge: int) -> int:
    """Return the time until the edge is covered, or -1 if it is internal or neither end grows."""
    u, v = adjacency.edges[edge, U], adjacency.edges[edge, V]
    if root_of(clusters, u) == root_of(clusters, v):
        return -1
    rate = clusters.nodes[u].is_growing + clusters.nodes[v].is_growing
    return uncovered(adjacency, odds, lane, clusters, edge) >> rate - 1 if rate else -1


@inlined
def uncovered(
    adjacency: Adjacency, odds: np.ndarray, lane: int, clusters: Clusters, edge: int
) -> int:
    left = length_of(odds, edge, lane)
    for end in adjacency.edges[edge, U], adjacency.edges[edge, V]:
        node = clusters.nodes[end]
        left -= clusters.counts[0].time - node.radius if node.is_growing else node.radius
    return max(left, 0)


@inlined
def root_of(clusters: Clusters, detector: int) -> int:
    """Return the root of a detector's cluster.

    A detector that is new in this shot starts its own.
    """
    nodes = clusters.nodes
    counts = clusters.counts[0]
    node = clusters.nodes[detector]
    if node.shot != counts.shot:
        node.shot = counts.shot
        node.root = detector
        node.last = detector
        node.after = NONE
        node.size = 1
        node.is_tried = False
        node.search = 0
        node.is_odd = node.is_growing = node.radius = node.degree = node.tree_edges = 0
        clusters.members[counts.members] = detector
        counts.members += 1
    while nodes[detector].root != detector:
        nodes[detector].root = nodes[nodes[detector].root].root
        detector = nodes[detector].root
    return detector


@inlined
def peel(
    edges: np.ndarray, lane: int, syndromes: np.ndarray, clusters: Clusters, flips: np.ndarray
) -> None:
    """Pass each leaf's detection event along its only edge, until the forest is gone."""
    nodes = clusters.nodes
    bit = 1 << lane
    for member in clusters.members[: clusters.counts[0].members]:
        leaf = member
        while nodes[leaf].degree == 1 and leaf != len(nodes) - 1:
            edge = nodes[leaf].tree_edges
            other = edges[edge, U] + edges[edge, V] - leaf
            if syndromes[leaf] & bit:
                flips[edge] ^= bit
                syndromes[leaf] ^= bit
                syndromes[other] ^= bit
            nodes[leaf].degree = 0
            nodes[other].degree -= 1
            nodes[other].tree_edges ^= edge
            leaf = other
