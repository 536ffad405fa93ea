"""How far another class is: the gap between clusters of arXiv:2405.07433.

What the clusters have covered costs nothing. The gap is then the length of the shortest ring, or
path between boundaries, that flips the observable. Only those through the boundary or the widest
cluster are tried, which takes two runs of Dijkstra's method.
"""

from __future__ import annotations

import numpy as np

from stim_rg.growth.clusters import grow, root_of, uncovered
from stim_rg.growth.decisions import U, V
from stim_rg.growth.records import FAR, Clusters, Wiring
from stim_rg.simd.heap import pop, push
from stim_rg.simd.jit import helper, kernel
from stim_rg.simd.values import LANES

OBSERVABLES_AT_ONCE = 31
_DISTANCE_SHIFT = 32


@kernel
def find_gaps(
    wiring: Wiring,
    masks: np.ndarray,
    odds: np.ndarray,
    charges: np.ndarray,
    clusters: Clusters,
    gaps: np.ndarray,
) -> None:
    """Lower `gaps` [bit of `masks`, lane] to what is found."""
    nodes, boundary = clusters.nodes, len(charges) - 1
    for lane in range(LANES):
        grow(wiring, odds, lane, charges, clusters)
        widest, size = 0, 0
        for detector in range(boundary):
            if root_of(clusters, detector) == detector and nodes[detector].size > size:
                widest, size = detector, nodes[detector].size
        for source in boundary, widest:
            _rings_through(wiring, masks, odds, lane, clusters, source, gaps)


@helper
def _rings_through(
    wiring: Wiring,
    masks: np.ndarray,
    odds: np.ndarray,
    lane: int,
    clusters: Clusters,
    source: int,
    gaps: np.ndarray,
) -> None:
    nodes, heap = clusters.nodes, clusters.heap
    for detector in range(len(nodes)):
        nodes[detector].distance = FAR
    nodes[source].distance = nodes[source].flips = 0
    size = push(heap, 0, source)
    while size:
        key, size = pop(heap, size)
        here = key & (1 << _DISTANCE_SHIFT) - 1
        if key >> _DISTANCE_SHIFT > nodes[here].distance:
            continue
        for wire in wiring.incident[wiring.starts[here] : wiring.starts[here + 1]]:
            there = wiring.wires[wire, U] + wiring.wires[wire, V] - here
            distance = nodes[here].distance + uncovered(wiring, odds, lane, clusters, wire)
            flips, other = nodes[here].flips ^ masks[wire], nodes[there]
            if distance < other.distance:
                other.distance, other.flips = distance, flips
                size = push(heap, size, distance << _DISTANCE_SHIFT | there)
            elif flips != other.flips:
                for bit in range(len(gaps)):
                    if (flips ^ other.flips) >> bit & 1:
                        gaps[bit, lane] = min(gaps[bit, lane], distance + other.distance)
