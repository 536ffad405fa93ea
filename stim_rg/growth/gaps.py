"""How far another class is: the gap between clusters of arXiv:2405.07433.

What the clusters have covered costs next to nothing. The gap is then the length of the shortest
ring, or path between boundaries, that flips an observable. Dijkstra's method seeks it from the
boundary and from each fired detector, out to half of the best length so far.
"""

from __future__ import annotations

import numpy as np

from stim_rg.growth.clusters import grow, peel, root_of, uncovered
from stim_rg.growth.decisions import U, V
from stim_rg.growth.records import NONE, Clusters, Wiring, length_of
from stim_rg.simd.heap import pop, push
from stim_rg.simd.jit import helper, inlined, kernel
from stim_rg.simd.values import LANES

OBSERVABLES_AT_ONCE = 31
_DISTANCE_SHIFT = 32
_COVERED_SHIFT = 3
"""An eighth of a wire's length always counts, so that rings cross clusters by the best way."""


@kernel
def find_gaps(
    wiring: Wiring,
    masks: np.ndarray,
    wanted: np.ndarray,
    odds: np.ndarray,
    charges: np.ndarray,
    sources: np.ndarray,
    clusters: Clusters,
    flips: np.ndarray,
    gaps: np.ndarray,
) -> None:
    """Lower `gaps` [lane, k] to the shortest ring whose `masks` add up to any bit of `wanted[k]`.

    `flips` gets an explanation of the `charges`, with the ring for k = 0 added if there is one.
    `sources` has the lanes in which to search from each detector.
    """
    nodes, counts, boundary = clusters.nodes, clusters.counts[0], len(charges) - 1
    for lane in range(LANES):
        grow(wiring, odds, lane, charges, clusters)
        peel(wiring.wires, lane, charges, clusters, flips)
        counts.ring = 0
        for source in range(boundary, -1, -1):
            if sources[source] >> lane & 1 and not nodes[root_of(clusters, source)].is_tried:
                nodes[root_of(clusters, source)].is_tried = True
                _rings_through(wiring, masks, wanted, odds, lane, clusters, source, gaps[lane])
        for wire in clusters.ring[: counts.ring]:
            flips[wire] ^= 1 << lane


@helper
def _rings_through(
    wiring: Wiring,
    masks: np.ndarray,
    wanted: np.ndarray,
    odds: np.ndarray,
    lane: int,
    clusters: Clusters,
    source: int,
    gaps: np.ndarray,
) -> None:
    nodes, heap, counts = clusters.nodes, clusters.heap, clusters.counts[0]
    # A detector's `search` is this number once it is reached, and one more once it is settled.
    counts.search += 2
    first = nodes[source]
    first.search, first.distance, first.flips, first.came_by = counts.search, 0, 0, NONE
    size = push(heap, 0, source)
    while size:
        key, size = pop(heap, size)
        here = key & (1 << _DISTANCE_SHIFT) - 1
        node = nodes[here]
        if 2 * node.distance >= _largest(gaps):
            break
        if node.search > counts.search:
            continue
        node.search += 1
        for wire in wiring.incident[wiring.starts[here] : wiring.starts[here + 1]]:
            there = wiring.wires[wire, U] + wiring.wires[wire, V] - here
            root_of(clusters, there)
            least = length_of(odds, wire, lane) >> _COVERED_SHIFT
            distance = node.distance + max(uncovered(wiring, odds, lane, clusters, wire), least)
            flips, other = node.flips ^ masks[wire], nodes[there]
            if other.search > counts.search:
                for k in range(len(gaps)):
                    if (flips ^ other.flips) & wanted[k] and distance + other.distance < gaps[k]:
                        gaps[k] = distance + other.distance
                        if k == 0:
                            _note_ring(wiring.wires, clusters, wire)
            elif other.search < counts.search or distance < other.distance:
                other.search, other.distance = counts.search, distance
                other.flips, other.came_by = flips, wire
                size = push(heap, size, distance << _DISTANCE_SHIFT | there)


@inlined
def _largest(values: np.ndarray) -> int:
    largest = 0
    for value in values:
        largest = max(largest, value)
    return largest


@inlined
def _note_ring(wires: np.ndarray, clusters: Clusters, closing: int) -> None:
    clusters.ring[0], size = closing, 1
    for end in wires[closing, U], wires[closing, V]:
        here = np.int64(end)
        while clusters.nodes[here].came_by != NONE:
            wire = clusters.nodes[here].came_by
            clusters.ring[size], size = wire, size + 1
            here = wires[wire, U] + wires[wire, V] - here
    clusters.counts[0].ring = size
