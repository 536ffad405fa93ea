"""An explanation in the nearest other class, by the gap between clusters of arXiv:2405.07433.

What the clusters have covered costs next to nothing. Dijkstra's method then seeks the shortest
ring, or path between boundaries, that flips an observable: from the boundary and from each fired
detector, out to half of the best length so far.
"""

from __future__ import annotations

import numpy as np

from stim_rg.growth.clusters import grow, peel, root_of, uncovered
from stim_rg.growth.decisions import U, V
from stim_rg.growth.records import NONE, Clusters, Wiring, length_of
from stim_rg.simd.heap import pop, push
from stim_rg.simd.jit import helper, inlined, kernel
from stim_rg.simd.values import LANES

_DISTANCE_SHIFT = 32
_COVERED_SHIFT = 3
"""An eighth of a wire's length always counts, so that rings cross clusters by the best way."""


@kernel
def find_rings(
    wiring: Wiring,
    masks: np.ndarray,
    odds: np.ndarray,
    charges: np.ndarray,
    sources: np.ndarray,
    clusters: Clusters,
    flips: np.ndarray,
    rings: np.ndarray,
    gaps: np.ndarray,
) -> None:
    """Explain the `charges` in `flips`, and put into `rings` the shortest whose `masks` count.

    `sources` has the lanes in which to search from each detector. A lane's entry of `gaps` is the
    longest ring to seek, and becomes the length of the one that is found.
    """
    nodes, counts, boundary = clusters.nodes, clusters.counts[0], len(charges) - 1
    for lane in range(LANES):
        grow(wiring, odds, lane, charges, clusters)
        peel(wiring.wires, lane, charges, clusters, flips)
        counts.ring, counts.gap = 0, gaps[lane]
        for source in range(boundary, -1, -1):
            if sources[source] >> lane & 1 and not nodes[root_of(clusters, source)].is_tried:
                nodes[root_of(clusters, source)].is_tried = True
                _rings_through(wiring, masks, odds, lane, clusters, source)
        gaps[lane] = counts.gap
        for wire in clusters.ring[: counts.ring]:
            rings[wire] ^= 1 << lane


@helper
def _rings_through(
    wiring: Wiring,
    masks: np.ndarray,
    odds: np.ndarray,
    lane: int,
    clusters: Clusters,
    source: int,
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
        if 2 * node.distance >= counts.gap:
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
                if flips != other.flips and distance + other.distance < counts.gap:
                    counts.gap = distance + other.distance
                    _note_ring(wiring.wires, clusters, wire)
            elif other.search < counts.search or distance < other.distance:
                other.search, other.distance = counts.search, distance
                other.flips, other.came_by = flips, wire
                size = push(heap, size, distance << _DISTANCE_SHIFT | there)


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
