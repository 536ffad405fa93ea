"""A correction in the nearest other class, by the cluster gap of arXiv:2405.07433.

What the clusters have covered costs almost nothing. Dijkstra's method then seeks the shortest
cycle, or path between boundaries, that flips an observable. It starts from the boundary and from
each detection event, and goes out to half of the best length so far.
"""

from __future__ import annotations

import numpy as np

from stim_rg.kernels.compiler.jit import helper, inlined, kernel
from stim_rg.kernels.compiler.values import LANES
from stim_rg.kernels.simd.heap import pop, push
from stim_rg.methods.union_find.clusters import grow, peel, root_of, uncovered
from stim_rg.methods.union_find.decisions import U, V
from stim_rg.methods.union_find.records import NONE, Adjacency, Clusters, length_of

_DISTANCE_SHIFT = 32
_COVERED_SHIFT = 3
"""An eighth of an edge's length always counts, so that cycles cross clusters by the best way."""


@kernel
def find_cycles(
    adjacency: Adjacency,
    masks: np.ndarray,
    odds: np.ndarray,
    syndromes: np.ndarray,
    sources: np.ndarray,
    clusters: Clusters,
    flips: np.ndarray,
    cycles: np.ndarray,
    gaps: np.ndarray,
) -> None:
    """Complete the correction in `flips`, and write the shortest logical cycle to `cycles`.

    `masks` has each edge's observables, and `sources` the lanes in which to search from each
    detector. A lane's entry of `gaps` limits the length of the cycle, and becomes the length of the
    one found.
    """
    nodes = clusters.nodes
    counts = clusters.counts[0]
    boundary = len(syndromes) - 1
    for lane in range(LANES):
        grow(adjacency, odds, lane, syndromes, clusters)
        peel(adjacency.edges, lane, syndromes, clusters, flips)
        counts.cycle = 0
        counts.gap = gaps[lane]
        for source in range(boundary, -1, -1):
            if sources[source] >> lane & 1 and not nodes[root_of(clusters, source)].is_tried:
                nodes[root_of(clusters, source)].is_tried = True
                _cycles_through(adjacency, masks, odds, lane, clusters, source)
        gaps[lane] = counts.gap
        for edge in clusters.cycle[: counts.cycle]:
            cycles[edge] ^= 1 << lane


@helper
def _cycles_through(
    adjacency: Adjacency,
    masks: np.ndarray,
    odds: np.ndarray,
    lane: int,
    clusters: Clusters,
    source: int,
) -> None:
    nodes = clusters.nodes
    heap = clusters.heap
    counts = clusters.counts[0]
    # A detector's `search` is this number once it is reached, and one more once it is settled.
    counts.search += 2
    first = nodes[source]
    first.search = counts.search
    first.distance = 0
    first.flips = 0
    first.came_by = NONE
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
        for edge in adjacency.incident[adjacency.starts[here] : adjacency.starts[here + 1]]:
            there = adjacency.edges[edge, U] + adjacency.edges[edge, V] - here
            root_of(clusters, there)
            least = length_of(odds, edge, lane) >> _COVERED_SHIFT
            distance = node.distance + max(uncovered(adjacency, odds, lane, clusters, edge), least)
            flips = node.flips ^ masks[edge]
            other = nodes[there]
            if other.search > counts.search:
                if flips != other.flips and distance + other.distance < counts.gap:
                    counts.gap = distance + other.distance
                    _note_cycle(adjacency.edges, clusters, edge)
            elif other.search < counts.search or distance < other.distance:
                other.search = counts.search
                other.distance = distance
                other.flips = flips
                other.came_by = edge
                size = push(heap, size, distance << _DISTANCE_SHIFT | there)


@inlined
def _note_cycle(edges: np.ndarray, clusters: Clusters, closing: int) -> None:
    clusters.cycle[0] = closing
    size = 1
    for end in edges[closing, U], edges[closing, V]:
        here = np.int64(end)
        while clusters.nodes[here].came_by != NONE:
            edge = clusters.nodes[here].came_by
            clusters.cycle[size] = edge
            size = size + 1
            here = edges[edge, U] + edges[edge, V] - here
    clusters.counts[0].cycle = size
