"""What matching's kernels read and write.

An *event* is a fired detector, and a *node* is an event or a blossom of them. An edge's length is
ln((1 - p) / p), held as an even integer so that half of any distance is whole. `flips` is always a
bit mask of the sector's observables.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stim_rg.compiler.compilers import bundle
from stim_rg.simd.tables import integer_record

UNITS = 32
"""In a length of 1."""
LONGEST_PATH = 2**15 - 2
FAR = 2**28
GAVE_UP = 2**60
"""More work than any budget."""
MOST_OBSERVABLES = 15
HALF_TURN = 2**22
"""Of a phase. See `rivals`."""
NONE = BOUNDARY = -1
OUTER, INNER = 1, 2


PATH = np.dtype([("step", np.int32), ("length", np.int16), ("flips", np.int16)])
"""To the detector `step` further on, so that rounds which are alike can share their paths."""
DETECTOR = integer_record("first_path end_path known exit exit_flips")
"""Its paths hold all that are no longer than `known`. `exit` is the distance to the boundary."""
TILT = integer_record("phase even_exit odd_exit")
"""For one observable: a detector's phase, and its ways out that keep and that flip it."""
NODE = integer_record(
    "detector radius match top first_arc looked next_path phase credit is_queued "
    "parent label link dual sibling onward first last after"
)
"""An event's `radius` is the sum of the duals around it, and `top` its outermost node. Its arcs
hold all events within `looked`. A node's `match` and `link` are the arcs to its partner and from
its parent in the tree. Within a blossom, the arc `onward` leads to the next `sibling`. A node's
events run from `first` to `last` by way of `after`."""
ARC = integer_record("head length flips next")
"""Arcs 2k and 2k + 1 are the two directions of one path."""
LABEL = np.dtype(
    [("search", np.int64), *integer_record("length flips other_length other_flips").descr]
)
"""The two shortest paths of different classes that a search has found to a detector."""
COUNTS = integer_record(
    "events nodes arcs work searches queue_start queue_end boundary_credit",
    np.int64,
)


@bundle
class Tables(NamedTuple):
    edge_starts: np.ndarray
    edges: np.ndarray
    """Each detector's edges to other detectors, as `PATH`."""
    detectors: np.ndarray
    paths: np.ndarray
    tilts: np.ndarray
    """[observable, detector]"""
    first_look: int
    """How far every event looks for others."""
    price: int
    """The phase that a unit of length is worth."""
    stretch: float
    """1 / (1 - g), if no edge advances a phase by more than the share g of its price."""
    budget: int
    """The work after which a shot is left open."""
    most_events: int


@bundle
class Search(NamedTuple):
    labels: np.ndarray
    heap: np.ndarray
    found: np.ndarray
    counts: np.ndarray

    @staticmethod
    def allocate(detectors: int, edge_ends: int, paths: int) -> Search:
        # A detector is reached at most twice, and each time tries all of its edges.
        heap = np.empty(2 * edge_ends + 2, np.int64)
        return Search(np.zeros(detectors, LABEL), heap, np.empty(paths, PATH), np.zeros(1, COUNTS))


@bundle
class Shot(NamedTuple):
    """One thread's memory. A shot that would overflow any of it is left open."""

    event_at: np.ndarray
    nodes: np.ndarray
    arcs: np.ndarray
    queue: np.ndarray
    """The nodes of a tree, or a ring of events whose size is a power of two."""
    counts: np.ndarray
    search: Search

    @staticmethod
    def allocate(tables: Tables) -> Shot:
        detectors = len(tables.detectors)
        most_events = tables.most_events
        search = Search.allocate(detectors, len(tables.edges), min(2 * detectors, 2**15))
        return Shot(
            event_at=np.full(detectors, NONE, np.int32),
            nodes=np.empty(4 * most_events, NODE),
            arcs=np.empty(64 * most_events + 4096, ARC),
            queue=np.empty(1 << (8 * most_events).bit_length(), np.int32),
            counts=search.counts,
            search=search,
        )
