"""The gap between a correction and the best one of another class, on a graph.

Toggling an edge costs its length, or gains it if the correction has the edge. The gap is the least
cost of a cycle, or a path between boundaries, that flips an observable. BP's messages move cost
from one end of an edge to the other, which changes no cycle. Afterwards hardly any turn from one
edge into another has a gain, so Dijkstra's method works on the turns. A tie costs zero, however
sure BP has become.

Close cycles in different places add up, as they do in a long experiment. They are told apart by an
edge of the correction, or else by an edge on which they flip an observable.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stim_rg.kernels.compiler.compilers import bundle
from stim_rg.kernels.compiler.jit import helper, inlined, kernel
from stim_rg.kernels.compiler.values import LANES
from stim_rg.kernels.simd.heap import pop, push
from stim_rg.kernels.simd.tables import integer_record
from stim_rg.methods.bp.sweep import EDGE_ROWS, FROM_U, FROM_V, ODDS
from stim_rg.methods.union_find.decisions import EDGE, U, V
from stim_rg.methods.union_find.records import NONE, Adjacency, length_of

_DISTANCE_SHIFT = 32
_NO_EDGE = -2
"""This precedes one of the two arcs that start from an edge, so that a cycle counts it once."""
_LEAST_CYCLE_ODDS = 2.0
"""Each close logical error counts with at least this gap. The nearest has a rule of its own."""


@bundle
class Walks(NamedTuple):
    """One thread's memory for the search.

    Arc 2w + s follows edge w, to its first detector if s is 0.
    """

    arcs: np.ndarray
    """Each arc has the best walk to its middle here, and in `half` the cost on to its detector.

    The walk has a `distance`, which leaves out turns that gain, the arc `before`, and its `flips`.
    """
    nodes: np.ndarray
    """Each detector has the `arc` here by which it is reached most cheaply."""
    closest: np.ndarray
    """Each edge has the `cost` and `flips` here of the best close cycle that it stands for."""
    heap: np.ndarray
    counts: np.ndarray

    @staticmethod
    def allocate(adjacency: Adjacency) -> Walks:
        arcs = len(adjacency.incident)
        return Walks(
            np.zeros(arcs, integer_record("search half before distance flips is_odd")),
            np.zeros(len(adjacency.starts) - 1, integer_record("search arc")),
            np.zeros(len(adjacency.edges), integer_record("cost flips priority")),
            np.zeros(3 * arcs, np.int64),
            np.zeros(1, integer_record("search heap widest close", np.int64)),
        )


@kernel
def find_gaps(
    adjacency: Adjacency,
    masks: np.ndarray,
    beliefs: np.ndarray,
    flips: np.ndarray,
    sources: np.ndarray,
    has_cycles: bool,
    close: int,
    unit: float,
    walks: Walks,
    gaps: np.ndarray,
    biases: np.ndarray,
) -> None:
    """Lower `gaps` [lane, k] to twice the cost of the best cycle whose `masks` add up to bit k.

    Cycles are sought from the boundary, and from each edge in the lanes of its `sources`. If the
    sector `has_cycles`, those within the `close` gap are also sought from each edge with a mask.
    Each close cycle multiplies `biases` [lane, k] by 1 - 2q, where q is its probability if a gap of
    1 is `unit` in log odds.
    """
    arcs = walks.arcs
    counts = walks.counts[0]
    boundary = len(walks.nodes) - 1
    for lane in range(LANES):
        for edge in range(len(adjacency.edges)):
            row = EDGE_ROWS * adjacency.edges[edge, EDGE]
            sign = 2 * (flips[edge] >> lane & 1) - 1
            cost = sign * length_of(beliefs, row + ODDS, lane)
            moved = length_of(beliefs, row + FROM_V, lane) - length_of(beliefs, row + FROM_U, lane)
            arcs[2 * edge].half = cost + sign * moved
            arcs[2 * edge + 1].half = cost - sign * moved
            walks.closest[edge].cost = close
            walks.closest[edge].priority = 2 if sign > 0 else masks[edge] != 0
        counts.widest = gaps[lane, 0]
        counts.close = close
        _start(walks)
        for edge in adjacency.incident[adjacency.starts[boundary] :]:
            _reach(walks, 2 * edge, NONE, max(arcs[2 * edge + 1].half, 0), masks[edge])
        _search(adjacency, masks, walks, gaps[lane])
        for is_far in True, False:
            for edge in range(len(sources)):
                is_source = sources[edge] >> lane & 1 == 1
                if is_source if is_far else has_cycles and masks[edge] and not is_source:
                    counts.widest = counts.widest if is_far else close
                    _start(walks)
                    _reach(walks, 2 * edge, _NO_EDGE, 0, 0)
                    _reach(walks, 2 * edge + 1, NONE, 0, masks[edge])
                    _search(adjacency, masks, walks, gaps[lane])
        for cycle in walks.closest:
            for k in range(biases.shape[1] * (cycle.cost < close)):
                if cycle.flips >> k & 1:
                    biases[lane, k] *= np.tanh(max(cycle.cost * unit, _LEAST_CYCLE_ODDS) / 2)


@inlined
def _start(walks: Walks) -> None:
    walks.counts[0].search = walks.counts[0].search % 2**30 + 1
    walks.counts[0].heap = 0


@helper
def _reach(walks: Walks, number: int, before: int, distance: int, flips: int) -> None:
    arc = walks.arcs[number]
    counts = walks.counts[0]
    is_better = arc.search != counts.search or distance < arc.distance
    if is_better and 2 * distance < counts.widest and counts.heap + 1 < len(walks.heap):
        arc.search = counts.search
        arc.before = before
        arc.distance = distance
        arc.flips = flips
        counts.heap = push(walks.heap, counts.heap, distance << _DISTANCE_SHIFT | number)


@helper
def _search(adjacency: Adjacency, masks: np.ndarray, walks: Walks, gaps: np.ndarray) -> None:
    """Run Dijkstra's method.

    Two walks that meet close a cycle, so each goes only half of the way.
    """
    arcs = walks.arcs
    counts = walks.counts[0]
    while counts.heap:
        key, counts.heap = pop(walks.heap, counts.heap)
        number = key & (1 << _DISTANCE_SHIFT) - 1
        arc = arcs[number]
        here = adjacency.edges[number >> 1, U + (number & 1)]
        if 2 * arc.distance >= counts.widest:
            break
        if arc.distance != key >> _DISTANCE_SHIFT or here == len(walks.nodes) - 1:
            continue
        node = walks.nodes[here]
        if node.search == counts.search:
            best = arcs[node.arc]
            if arc.flips != best.flips:
                flips = arc.flips ^ best.flips
                cost, edge = _cycle_cost(walks, number, np.int64(node.arc))
                widest = max(_lower(gaps, flips, cost), counts.close)
                counts.widest = min(counts.widest, widest)
                if cost < walks.closest[edge].cost:
                    walks.closest[edge].cost = cost
                    walks.closest[edge].flips = flips
            if arc.distance + arc.half >= best.distance + best.half:
                # The best walk has already gone everywhere, except back along its own edge.
                _turn(masks, walks, number, node.arc)
                continue
        node.search = counts.search
        node.arc = number
        for edge in adjacency.incident[adjacency.starts[here] : adjacency.starts[here + 1]]:
            _turn(masks, walks, number, 2 * edge + (adjacency.edges[edge, V] == here))


@inlined
def _turn(masks: np.ndarray, walks: Walks, number: int, against: int) -> None:
    if against != number:
        arc = walks.arcs[number]
        cost = arc.half + walks.arcs[against].half
        flips = arc.flips ^ masks[against >> 1]
        _reach(walks, against ^ 1, number, arc.distance + max(cost, 0), flips)


@inlined
def _cycle_cost(walks: Walks, a: int, b: int) -> tuple[int, int]:
    """Return the cost of the edges in just one of two walks, and an edge to stand for them."""
    arcs = walks.arcs
    total = 0
    best = 0
    for is_counting in False, True:
        for end in a, b:
            number = np.int64(end)
            while number != NONE and arcs[number].before != _NO_EDGE:
                first = arcs[number & ~1]
                if is_counting and first.is_odd:
                    total += first.half + arcs[number | 1].half
                    priority = walks.closest[number >> 1].priority
                    best = max(best, int(priority << 32 | number >> 1))
                first.is_odd = not (is_counting or first.is_odd)
                number = arcs[number].before
    return total, best & 0xFFFFFFFF


@inlined
def _lower(gaps: np.ndarray, flips: int, cost: int) -> int:
    """Lower the gaps of the flipped observables to this cost, and return the largest gap."""
    widest = 0
    for k in range(len(gaps)):
        if flips >> k & 1:
            gaps[k] = min(gaps[k], cost)
        widest = max(widest, gaps[k])
    return widest
