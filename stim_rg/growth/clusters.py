"""Weighted union-find, as in the belief-find of arXiv:2203.04948.

Every odd cluster grows along its wires at the same rate, until all are even or touch the boundary.
The work follows the clusters, and not the size of the sector.
"""

from __future__ import annotations

import numpy as np

from stim_rg.growth.decisions import U, V
from stim_rg.growth.records import NONE, Clusters, Wiring, length_of
from stim_rg.simd.heap import pop, push
from stim_rg.simd.jit import helper, inlined, kernel
from stim_rg.simd.values import LANES

_TIME_SHIFT = 32


@kernel
def grow_block(
    wiring: Wiring, odds: np.ndarray, charges: np.ndarray, clusters: Clusters, flips: np.ndarray
) -> None:
    """In each lane, flip more wires, so that they explain the `charges` that are left."""
    boundary, charged = len(charges) - 1, 0
    for detector in range(boundary):
        charged |= charges[detector]
    for lane in range(LANES):
        if charged >> lane & 1:
            grow(wiring, odds, lane, charges, clusters)
            peel(wiring.wires, lane, charges, clusters, flips)


@inlined
def grow(
    wiring: Wiring, odds: np.ndarray, lane: int, charges: np.ndarray, clusters: Clusters
) -> None:
    nodes, counts, boundary = clusters.nodes, clusters.counts[0], len(charges) - 1
    counts.shot = counts.shot % 2**30 + 1
    counts.members = counts.heap = counts.time = counts.odd = counts.search = 0
    root_of(clusters, boundary)
    nodes[boundary].size = len(nodes) + 1  # So that it stays the root of its cluster.
    for detector in range(boundary):
        if charges[detector] >> lane & 1:
            node = nodes[root_of(clusters, detector)]
            node.is_odd = node.is_growing = True
            counts.odd += 1
    _schedule_all(wiring, odds, lane, clusters)

    while counts.odd and counts.heap:
        key, counts.heap = pop(clusters.heap, counts.heap)
        counts.time, wire = key >> _TIME_SHIFT, key & (1 << _TIME_SHIFT) - 1
        u, v = wiring.wires[wire, U], wiring.wires[wire, V]
        wait = _wait(wiring, odds, lane, clusters, wire)
        if wait > 0:
            counts.heap = push(clusters.heap, counts.heap, key + (wait << _TIME_SHIFT))
        elif wait == 0:
            _merge(wiring, odds, lane, clusters, root_of(clusters, u), root_of(clusters, v))
            for end in u, v:
                nodes[end].degree += 1
                nodes[end].tree_wires ^= wire


@inlined
def _merge(wiring: Wiring, odds: np.ndarray, lane: int, clusters: Clusters, a: int, b: int) -> None:
    nodes, counts = clusters.nodes, clusters.counts[0]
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
    # Stale entries can fill the heap. Starting it afresh takes at most two for each wire.
    if counts.heap + 2 * len(wiring.wires) >= len(clusters.heap):
        _schedule_all(wiring, odds, lane, clusters)
        resumed = NONE
    while resumed != NONE:
        _schedule(wiring, odds, lane, clusters, resumed)
        resumed = nodes[resumed].after
    nodes[large.last].after, large.last = b, small.last
    large.size, large.is_odd = large.size + small.size, is_odd


@helper
def _schedule_all(wiring: Wiring, odds: np.ndarray, lane: int, clusters: Clusters) -> None:
    clusters.counts[0].heap = 0
    for member in clusters.members[: clusters.counts[0].members]:
        if clusters.nodes[member].is_growing:
            _schedule(wiring, odds, lane, clusters, member)


@inlined
def _schedule(
    wiring: Wiring, odds: np.ndarray, lane: int, clusters: Clusters, detector: int
) -> None:
    counts = clusters.counts[0]
    for wire in wiring.incident[wiring.starts[detector] : wiring.starts[detector + 1]]:
        wait = _wait(wiring, odds, lane, clusters, wire)
        if wait >= 0:
            counts.heap = push(clusters.heap, counts.heap, counts.time + wait << _TIME_SHIFT | wire)


@inlined
def _wait(wiring: Wiring, odds: np.ndarray, lane: int, clusters: Clusters, wire: int) -> int:
    """The time until the wire is covered, or -1 if it is inside a cluster or neither end grows."""
    u, v = wiring.wires[wire, U], wiring.wires[wire, V]
    if root_of(clusters, u) == root_of(clusters, v):
        return -1
    rate = clusters.nodes[u].is_growing + clusters.nodes[v].is_growing
    return uncovered(wiring, odds, lane, clusters, wire) >> rate - 1 if rate else -1


@inlined
def uncovered(wiring: Wiring, odds: np.ndarray, lane: int, clusters: Clusters, wire: int) -> int:
    left = length_of(odds, wire, lane)
    for end in wiring.wires[wire, U], wiring.wires[wire, V]:
        node = clusters.nodes[end]
        left -= clusters.counts[0].time - node.radius if node.is_growing else node.radius
    return max(left, 0)


@inlined
def root_of(clusters: Clusters, detector: int) -> int:
    """A detector that this shot has not met yet becomes a cluster of its own."""
    nodes, counts, node = clusters.nodes, clusters.counts[0], clusters.nodes[detector]
    if node.shot != counts.shot:
        node.shot, node.root, node.last, node.after = counts.shot, detector, detector, NONE
        node.size, node.is_tried, node.search = 1, False, 0
        node.is_odd = node.is_growing = node.radius = node.degree = node.tree_wires = 0
        clusters.members[counts.members] = detector
        counts.members += 1
    while nodes[detector].root != detector:
        nodes[detector].root = nodes[nodes[detector].root].root
        detector = nodes[detector].root
    return detector


@inlined
def peel(
    wires: np.ndarray, lane: int, charges: np.ndarray, clusters: Clusters, flips: np.ndarray
) -> None:
    """Pass each leaf's charge along its one wire, until the forest is gone."""
    nodes, bit = clusters.nodes, 1 << lane
    for member in clusters.members[: clusters.counts[0].members]:
        leaf = member
        while nodes[leaf].degree == 1 and leaf != len(nodes) - 1:
            wire = nodes[leaf].tree_wires
            other = wires[wire, U] + wires[wire, V] - leaf
            if charges[leaf] & bit:
                flips[wire] ^= bit
                charges[leaf] ^= bit
                charges[other] ^= bit
            nodes[leaf].degree = 0
            nodes[other].degree -= 1
            nodes[other].tree_wires ^= wire
            leaf = other
