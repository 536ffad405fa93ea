"""The minimum-weight matching of a shot's detection events, by Edmonds's primal-dual method.

Each event has a radius. Radii never overlap outside a blossom, and partners touch, which proves
that the matching has minimum weight. An event has always looked twice as far as its radius, so of
any two that touch, the larger has seen the other.
"""

from __future__ import annotations

from stim_rg.kernels.compiler.jit import helper, inlined
from stim_rg.methods.matching.arcs import look
from stim_rg.methods.matching.blossoms import expand, head_node, pair_up_all, shrink
from stim_rg.methods.matching.records import (
    BOUNDARY,
    GAVE_UP,
    INNER,
    NONE,
    OUTER,
    UNITS,
    Shot,
    Tables,
)
from stim_rg.tuning.matching import FIRST_TURN

_FIRST_TURN = int(FIRST_TURN * UNITS)
_LOOK_STEP = 4 * UNITS


@inlined
def pair_events(tables: Tables, shot: Shot) -> bool:
    """Match all events, and return whether that succeeded within the budget."""
    nodes = shot.nodes
    counts = shot.counts[0]
    for event in range(counts.events):
        look(tables, shot, event, tables.first_look)
    waiting = _pair_nearest(tables, shot)
    turn = _FIRST_TURN
    while waiting and counts.work < tables.budget:
        for event in range(counts.events):
            if nodes[nodes[event].top].match == NONE:
                waiting -= _grow_tree(tables, shot, nodes[event].top, turn)
        turn += turn // 4
    if counts.work >= tables.budget:
        return False
    pair_up_all(shot)
    return True


@inlined
def _pair_nearest(tables: Tables, shot: Shot) -> int:
    """Grow each event half way to its nearest one, pair those that touch, and count the rest."""
    nodes = shot.nodes
    arcs = shot.arcs
    waiting = shot.counts[0].events
    for event in range(shot.counts[0].events):
        node = nodes[event]
        nearest = min(tables.first_look, 2 * arcs[2 * event].length)
        arc = node.first_arc
        while arc != NONE:
            nearest = min(nearest, arcs[arc].length)
            arc = arcs[arc].next
        node.radius = nearest // 2
        arc = node.first_arc
        while arc != NONE:
            other = nodes[arcs[arc].head]
            is_ready = arcs[arc].head < event and other.match == NONE
            if is_ready and node.radius + other.radius == arcs[arc].length:
                node.match = arc
                other.match = arc ^ 1
                waiting = waiting - 2
                break
            arc = arcs[arc].next
        if node.match == NONE and node.radius == arcs[2 * event].length:
            node.match = 2 * event
            waiting = waiting - 1
    return waiting


@helper
def _grow_tree(tables: Tables, shot: Shot, root: int, turn: int) -> int:
    """Grow an alternating tree for one turn, and return how many nodes have gained a partner."""
    nodes = shot.nodes
    tree = shot.queue
    counts = shot.counts[0]
    nodes[root].label = OUTER
    tree[0] = root
    size = 1
    paired = 0
    while not paired and counts.work < tables.budget:
        # A step adds a node at most, and puts no more into the tree than there are.
        if counts.nodes == len(nodes) or size + counts.nodes + 2 > len(tree):
            counts.work = GAVE_UP
            break
        growth, arc, blossom = _next_contact(shot, size, turn)
        if growth:
            if _looked_further(tables, shot, size, growth):
                continue
            _grow(shot, size, growth)
            turn -= growth
        if blossom != NONE:
            size = expand(shot, blossom, size)
        elif arc == NONE:
            break
        elif shot.arcs[arc].head == BOUNDARY:
            paired = _augment(shot, arc)
        else:
            other = head_node(shot, arc)
            match = nodes[other].match
            if nodes[other].label == OUTER:
                tree[size] = shrink(shot, arc)
                size = size + 1
            elif match == NONE or shot.arcs[match].head == BOUNDARY:
                nodes[other].match = arc ^ 1
                paired = _augment(shot, arc) + (match == NONE)
            else:
                partner = head_node(shot, match)
                nodes[other].label = INNER
                nodes[other].link = arc
                nodes[partner].label = OUTER
                tree[size] = other
                tree[size + 1] = partner
                size = size + 2
    for k in range(size):
        nodes[tree[k]].label = 0
    return paired


@inlined
def _next_contact(shot: Shot, size: int, growth: int) -> tuple[int, int, int]:
    """Return how far the tree can grow, and the arc or the blossom that then stops it."""
    nodes = shot.nodes
    arcs = shot.arcs
    counts = shot.counts[0]
    tight = NONE
    spent = NONE
    work = 0
    growth += 1
    for k in range(size - 1, -1, -1):
        number = shot.queue[k]
        node = nodes[number]
        if node.label == INNER and number >= counts.events and node.dual < growth:
            growth = node.dual
            tight = NONE
            spent = number
        event = node.first if node.label == OUTER else NONE
        while event != NONE:
            radius = nodes[event].radius
            arc = nodes[event].first_arc
            if arcs[2 * event].length - radius < growth:
                growth = arcs[2 * event].length - radius
                tight = 2 * event
                spent = NONE
            while arc != NONE:
                other = nodes[arcs[arc].head]
                label = nodes[other.top].label
                if other.top != number and label != INNER:
                    slack = arcs[arc].length - radius - other.radius >> (label == OUTER)
                    if slack < growth:
                        growth = slack
                        tight = arc
                        spent = NONE
                arc = arcs[arc].next
                work = work + 1
            event = _next_event(shot, number, event)
        if growth == 0:
            break
    counts.work += work + size
    return growth - (tight == NONE and spent == NONE), tight, spent


@inlined
def _looked_further(tables: Tables, shot: Shot, size: int, growth: int) -> bool:
    """Extend the look of each event that needs it for this growth, and return whether any did."""
    nodes = shot.nodes
    has_looked = False
    for number in shot.queue[:size]:
        event = nodes[number].first if nodes[number].label == OUTER else NONE
        while event != NONE:
            node = nodes[event]
            if 2 * (node.radius + growth) > node.looked:
                look(tables, shot, event, node.looked + _LOOK_STEP)
                has_looked = True
            event = _next_event(shot, number, event)
    return has_looked


@inlined
def _grow(shot: Shot, size: int, growth: int) -> None:
    nodes = shot.nodes
    for number in shot.queue[:size]:
        node = nodes[number]
        if node.label:
            change = growth if node.label == OUTER else -growth
            event = node.first
            node.dual += change
            while event != NONE:
                nodes[event].radius += change
                event = _next_event(shot, number, event)


@inlined
def _augment(shot: Shot, arc: int) -> int:
    """Match the arc's tail by this arc, and swap partners all the way up to the root."""
    nodes = shot.nodes
    while True:
        outer = nodes[head_node(shot, arc ^ 1)]
        before = outer.match
        outer.match = arc
        if before == NONE:
            return 1
        inner = nodes[head_node(shot, before)]
        arc = inner.link
        inner.match = inner.link ^ 1


@inlined
def _next_event(shot: Shot, number: int, event: int) -> int:
    return NONE if event == shot.nodes[number].last else shot.nodes[event].after
