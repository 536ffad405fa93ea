"""The proof that no correction of another class comes within the margin of the matching.

Any other correction differs from the matching by cycles that drop a pair, hop to another event,
drop its pair, and so on, perhaps by way of the boundary. It is heavier by at least the *slack* of
the hops, which is their length less the radii at their ends.

For each observable, every detector has a *phase*, and a path that flips the observable gains half a
turn. So a logical cycle advances by at least half a turn in one of its directions. Take the advance
as credit, and pay for slack at the price that makes the margin worth half a turn. A competing class
is then a cycle with a profit, and the Bellman-Ford method finds one. Only paths in credit need to
be followed, which keeps the search local.

The search may visit a pair twice, and it ignores the cost of crossing a blossom. So it can report a
competing class where there is none, but it never misses one.
"""

from __future__ import annotations

import numpy as np

from stim_rg.kernels.compiler.jit import inlined
from stim_rg.methods.matching.arcs import look
from stim_rg.methods.matching.blossoms import shared_dual
from stim_rg.methods.matching.records import BOUNDARY, FAR, HALF_TURN, NONE, Shot, Tables


@inlined
def has_competing_class(tables: Tables, shot: Shot) -> bool:
    """Return whether another class may come within the margin, as it may if the budget runs out."""
    nodes = shot.nodes
    counts = shot.counts[0]
    if not tables.proved:
        return False
    largest = 0
    for event in range(counts.events):
        largest = max(largest, nodes[event].radius)
        _look_for_credit(tables, shot, event, nodes[event].radius, FAR)
    for observable in range(len(tables.tilts)):
        if tables.proved >> observable & 1 and _can_profit(tables, shot, observable, largest):
            return True
    return counts.work >= tables.budget


@inlined
def _can_profit(tables: Tables, shot: Shot, observable: int, largest: int) -> bool:
    """Return whether a cycle that flips this observable can make a profit.

    An event's `credit` is the most with which a path arrives there after dropping its pair.
    """
    nodes = shot.nodes
    counts = shot.counts[0]
    tilts = tables.tilts[observable]
    for event in range(counts.events):
        node = nodes[event]
        node.credit = -FAR
        node.is_queued = False
        node.phase = tilts[node.detector].phase
    counts.boundary_credit = counts.queue_start = counts.queue_end = 0

    # Paths leave the boundary with no credit, and then with the most that any brought there. If
    # they bring back yet more, they have made a profit.
    for _ in range(2):
        start = counts.boundary_credit
        for event in range(counts.events):
            node = nodes[event]
            match = shot.arcs[node.match]
            if match.head == BOUNDARY:
                _raise(shot, event, start + _advance(0, node.phase, match.flips >> observable))
            credit = start + _exit_profit(tables, tilts, nodes, event, 0, node.phase)
            _drop_pair(shot, event, max(credit, 0), observable)
        while counts.queue_start < counts.queue_end:
            event = shot.queue[counts.queue_start & len(shot.queue) - 1]
            counts.queue_start += 1
            nodes[event].is_queued = False
            if nodes[event].credit >= HALF_TURN or counts.work >= tables.budget:
                return True
            _hop_from(tables, shot, event, observable, largest)
        if counts.boundary_credit == start:
            return False
    return True


@inlined
def _hop_from(tables: Tables, shot: Shot, event: int, observable: int, largest: int) -> None:
    nodes = shot.nodes
    counts = shot.counts[0]
    node = shot.nodes[event]
    if node.credit > 0:
        reach = node.radius + np.uint32(node.credit) // np.uint32(tables.price) + 1
        _look_for_credit(tables, shot, event, reach, largest)
    leaving = _exit_profit(tables, tables.tilts[observable], nodes, event, node.phase, 0)
    counts.boundary_credit = max(counts.boundary_credit, node.credit + leaving)
    number = node.first_arc
    while number != NONE:
        arc = shot.arcs[number]
        other = nodes[arc.head]
        if number != node.match:
            slack = arc.length - node.radius - other.radius
            slack += 2 * shared_dual(nodes, event, arc.head)
            advance = _advance(node.phase, other.phase, arc.flips >> observable)
            credit = node.credit + advance - tables.price * slack
            if credit > 0:
                _drop_pair(shot, arc.head, credit, observable)
        number = arc.next
        counts.work += 1


@inlined
def _look_for_credit(tables: Tables, shot: Shot, event: int, reach: int, largest: int) -> None:
    """Find the hops that stay in credit. An event whose radius passes `reach` finds its own."""
    radius = int((reach + min(reach, largest)) * tables.stretch) + 1
    if radius > shot.nodes[event].looked:
        look(tables, shot, event, radius)


@inlined
def _drop_pair(shot: Shot, event: int, credit: int, observable: int) -> None:
    node = shot.nodes[event]
    counts = shot.counts[0]
    match = shot.arcs[node.match]
    if match.head == BOUNDARY:
        credit += _advance(node.phase, 0, match.flips >> observable)
        counts.boundary_credit = max(counts.boundary_credit, credit)
    else:
        credit += _advance(node.phase, shot.nodes[match.head].phase, match.flips >> observable)
        _raise(shot, match.head, credit)


@inlined
def _raise(shot: Shot, event: int, credit: int) -> None:
    node = shot.nodes[event]
    counts = shot.counts[0]
    if credit > node.credit:
        node.credit = credit
        if not node.is_queued:
            node.is_queued = True
            shot.queue[counts.queue_end & len(shot.queue) - 1] = event
            counts.queue_end += 1


@inlined
def _exit_profit(
    tables: Tables, tilts: np.ndarray, nodes: np.ndarray, event: int, start: int, end: int
) -> int:
    """Return the profit of the better hop between an event and the boundary, between two phases."""
    tilt = tilts[nodes[event].detector]
    radius = nodes[event].radius
    return max(
        _advance(start, end, 0) - tables.price * (tilt.even_exit - radius),
        _advance(start, end, 1) - tables.price * (tilt.odd_exit - radius),
    )


@inlined
def _advance(start: int, end: int, flips: int) -> int:
    """Return the advance between two phases, by the shorter way. Only bit 0 of `flips` counts."""
    return HALF_TURN - (start - end + HALF_TURN * (flips + 1) & 2 * HALF_TURN - 1)
