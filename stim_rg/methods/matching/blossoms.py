"""Making and expanding blossoms, which are odd cycles of nodes that the tree treats as one node.

Which nodes of a blossom are partners is left undecided until it is expanded.
"""

from __future__ import annotations

import numpy as np

from stim_rg.kernels.compiler.jit import inlined
from stim_rg.methods.matching.records import INNER, NONE, OUTER, Shot

_ON_THE_WAY_UP = 4


@inlined
def head_node(shot: Shot, arc: int) -> int:
    return shot.nodes[shot.arcs[arc].head].top


@inlined
def shrink(shot: Shot, arc: int) -> int:
    """Turn the cycle that an arc between two outer nodes closes into a new outer node."""
    nodes = shot.nodes
    counts = shot.counts[0]
    tail = head_node(shot, arc ^ 1)
    head = head_node(shot, arc)
    _toggle_way_to_root(shot, tail)
    base = head
    while not nodes[base].label & _ON_THE_WAY_UP:
        up = _arc_up(nodes, base)
        nodes[base].onward = up
        nodes[base].sibling = head_node(shot, up)
        base = nodes[base].sibling
    _toggle_way_to_root(shot, tail)
    nodes[tail].onward = arc
    nodes[tail].sibling = head
    while tail != base:
        up = _arc_up(nodes, tail)
        above = head_node(shot, up)
        nodes[above].onward = up ^ 1
        nodes[above].sibling = tail
        tail = above

    number = counts.nodes
    counts.nodes += 1
    blossom = nodes[number]
    blossom.match = nodes[base].match
    blossom.label = OUTER
    blossom.dual = 0
    blossom.parent = NONE
    blossom.first = nodes[base].first
    blossom.top = number
    child = base
    while nodes[child].parent == NONE:
        node = nodes[child]
        node.parent = number
        node.label = 0
        blossom.last = node.last
        nodes[node.last].after = nodes[node.sibling].first
        child = node.sibling
    _claim_events(nodes, number)
    return number


@inlined
def expand(shot: Shot, number: int, tree_size: int) -> int:
    """Expand an inner blossom, add its even path to the tree, and return the tree's new size."""
    nodes = shot.nodes
    blossom = nodes[number]
    child = base = _pair_up_ring(shot, number)
    while nodes[child].parent == number:
        nodes[child].parent = NONE
        _claim_events(nodes, child)
        child = nodes[child].sibling
    blossom.label = 0
    blossom.top = NONE

    entry = head_node(shot, blossom.link)
    steps = 0
    while child != entry:
        child = nodes[child].sibling
        steps = steps + 1
    child, last = (entry, base) if steps % 2 else (base, entry)
    label = INNER
    while True:
        node = nodes[child]
        node.label = label
        shot.queue[tree_size] = child
        tree_size += 1
        if child == last:
            break
        if steps % 2:
            nodes[node.sibling].link = node.onward
        else:
            node.link = node.onward ^ 1
        child = node.sibling
        label = INNER + OUTER - label
    nodes[entry].link = blossom.link
    return tree_size


@inlined
def pair_up_all(shot: Shot) -> None:
    """Give every event its partner. A blossom's `dual` becomes the sum with those around it."""
    nodes = shot.nodes
    counts = shot.counts[0]
    for number in range(counts.nodes - 1, counts.events - 1, -1):
        blossom = nodes[number]
        if blossom.top != NONE:
            _pair_up_ring(shot, number)
            if blossom.parent != NONE:
                blossom.dual += nodes[blossom.parent].dual


@inlined
def shared_dual(nodes: np.ndarray, a: int, b: int) -> int:
    """Return the sum of the duals of the blossoms that hold both events, after `pair_up_all`."""
    if nodes[a].top != nodes[b].top:
        return 0
    while a != b:
        a, b = nodes[min(a, b)].parent, max(a, b)
    return nodes[a].dual


@inlined
def _pair_up_ring(shot: Shot, number: int) -> int:
    """Pair up a blossom's children, and return its base, which keeps the blossom's own partner."""
    nodes = shot.nodes
    base = shot.arcs[nodes[number].match ^ 1].head
    while nodes[base].parent != number:
        base = nodes[base].parent
    nodes[base].match = nodes[number].match
    child = nodes[base].sibling
    while child != base:
        node = nodes[child]
        node.match = node.onward
        nodes[node.sibling].match = node.onward ^ 1
        child = nodes[node.sibling].sibling
    return base


@inlined
def _claim_events(nodes: np.ndarray, number: int) -> None:
    event = nodes[number].first
    while event != nodes[number].last:
        nodes[event].top = number
        event = nodes[event].after
    nodes[event].top = number


@inlined
def _arc_up(nodes: np.ndarray, number: int) -> int:
    node = nodes[number]
    return node.match if node.label & OUTER else node.link ^ 1


@inlined
def _toggle_way_to_root(shot: Shot, number: int) -> None:
    while True:
        shot.nodes[number].label ^= _ON_THE_WAY_UP
        if shot.nodes[number].match == NONE:
            return
        number = head_node(shot, _arc_up(shot.nodes, number))
