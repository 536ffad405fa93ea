"""The arcs between a shot's detection events, which are found only as far as they are needed."""

from __future__ import annotations

import numpy as np

from stim_rg.kernels.compiler.jit import helper, inlined
from stim_rg.methods.matching.paths import explore
from stim_rg.methods.matching.records import BOUNDARY, GAVE_UP, LONGEST_PATH, NONE, Shot, Tables

_PATHS_PER_WORK = 4


@inlined
def add_event(tables: Tables, shot: Shot, event: int, detector: int) -> None:
    """Add an event to the shot. Event k gets arc 2k, which leads to the boundary."""
    node = shot.nodes[event]
    place = tables.detectors[detector]
    shot.event_at[detector] = event
    node.detector = detector
    node.looked = 0
    node.next_path = place.first_path
    node.top = node.first = node.last = event
    node.match = node.parent = node.first_arc = NONE
    node.label = 0
    out = shot.arcs[2 * event]
    out.head = BOUNDARY
    out.length = place.exit
    out.flips = place.exit_flips
    shot.arcs[2 * event + 1].head = event


@inlined
def look(tables: Tables, shot: Shot, event: int, radius: int) -> None:
    """Give the event its arcs of up to this length. If that fails, the shot is given up."""
    node = shot.nodes[event]
    place = tables.detectors[node.detector]
    if radius <= place.known:
        node.next_path = _scan(shot, event, tables.paths, node.next_path, place.end_path, radius)
    else:
        _look_beyond_tables(tables, shot, event, radius)
    node.looked = radius


@helper
def _look_beyond_tables(tables: Tables, shot: Shot, event: int, radius: int) -> None:
    node = shot.nodes[event]
    found = shot.search.found
    reach = min(radius, LONGEST_PATH)
    count, known = explore(tables.edge_starts, tables.edges, node.detector, reach, shot.search)
    first = 0
    while first < count and found[first].length <= node.looked:
        first += 1
    _scan(shot, event, found, first, count, radius)
    if known < radius:
        shot.counts[0].work = GAVE_UP


@inlined
def _scan(shot: Shot, event: int, paths: np.ndarray, first: int, end: int, radius: int) -> int:
    nodes = shot.nodes
    counts = shot.counts[0]
    detector = nodes[event].detector
    k = first
    while k < end and paths[np.uint64(k)].length <= radius:
        path = paths[np.uint64(k)]
        other = shot.event_at[np.uint32(detector + path.step)]
        # If the other event has looked this far, the arc is there already.
        if other != NONE and path.length > nodes[other].looked:
            if counts.arcs + 2 > len(shot.arcs):
                counts.work = GAVE_UP
                break
            _add_arc(shot, event, other, path.length, path.flips)
            _add_arc(shot, other, event, path.length, path.flips)
        k += 1
    counts.work += (k - first) // _PATHS_PER_WORK + 1
    return k


@inlined
def _add_arc(shot: Shot, tail: int, head: int, length: int, flips: int) -> None:
    counts = shot.counts[0]
    node = shot.nodes[tail]
    arc = shot.arcs[counts.arcs]
    arc.head = head
    arc.length = length
    arc.flips = flips
    arc.next = node.first_arc
    node.first_arc = counts.arcs
    counts.arcs += 1
