"""The records that matching's kernels read and write.

An *event* is a detection event, and a *node* is an event or a blossom. An edge's length is ln((1 -
p) / p), stored as an even integer so that half of any distance is whole. `flips` is always a bit
mask of the sector's observables.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stim_rg.kernels.compiler.compilers import bundle
from stim_rg.kernels.simd.tables import integer_record

UNITS = 32
"""A length of 1 has so many integer units."""
LONGEST_PATH = 2**15 - 2
FAR = 2**28
GAVE_UP = 2**60
"""This is more work than any budget allows."""
MOST_OBSERVABLES = 15
HALF_TURN = 2**22
"""Half a turn of a phase has so many integer units. The module `proof` explains phases."""
NONE = BOUNDARY = -1
OUTER, INNER = 1, 2


PATH = np.dtype([("step", np.int32), ("length", np.int16), ("flips", np.int16)])
"""A path leads to the detector `step` further on, so that equal rounds can share their paths."""
DETECTOR = integer_record("first_path end_path known exit exit_flips")
"""A detector lists all paths up to the length `known`. `exit` is its distance to the boundary."""
TILT = integer_record("phase even_exit odd_exit")
"""For one observable, a detector has a phase and two distances to the boundary.

The even path keeps the observable, and the odd one flips it.
"""
NODE = integer_record(
    "detector radius match top first_arc looked next_path phase credit is_queued "
    "parent label link dual sibling onward first last after"
)
"""This is the record of an event or a blossom.

An event's `radius` is the sum of the duals around it, and `top` is its outermost node. Its arcs
reach all events within `looked`. A node's `match` and `link` are the arcs to its partner and from
its parent in the tree. Within a blossom, the arc `onward` leads to the next `sibling`. A node's
events run from `first` to `last` by way of `after`.
"""
ARC = integer_record("head length flips next")
"""Arcs 2k and 2k + 1 are the two directions of one path."""
LABEL = np.dtype(
    [("search", np.int64), *integer_record("length flips other_length other_flips").descr]
)
"""A label holds a search's two shortest paths of different classes to one detector."""
COUNTS = integer_record(
    "events nodes arcs work searches queue_start queue_end boundary_credit",
    np.int64,
)


@bundle
class Tables(NamedTuple):
    edge_starts: np.ndarray
    edges: np.ndarray
    """This lists each detector's edges to other detectors, as `PATH` records."""
    detectors: np.ndarray
    paths: np.ndarray
    tilts: np.ndarray
    """These are `TILT` records, as [observable, detector]."""
    proved: int
    """The margin is proved for the observables of this mask."""
    first_look: int
    """Every event starts by looking this far for others."""
    price: int
    """A unit of length is worth so much phase."""
    stretch: float
    """This is 1 / (1 - g), where no edge advances a phase by more than the share g of its price."""
    budget: int
    """After this much work, a shot is left to the next stage."""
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
    """One thread's memory for a shot. A shot that would overflow it is left to the next stage."""

    event_at: np.ndarray
    nodes: np.ndarray
    arcs: np.ndarray
    queue: np.ndarray
    """This holds the nodes of a tree, or a circular queue of events. Its size is a power of two."""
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
