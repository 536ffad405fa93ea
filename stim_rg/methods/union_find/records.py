"""What union-find's kernels read and write."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stim_rg.compiler.compilers import bundle
from stim_rg.compiler.jit import inlined
from stim_rg.simd.tables import integer_record

NONE = -1
NODE = integer_record(
    "shot root size is_odd is_growing radius last after degree tree_edges "
    "is_tried search distance flips came_by"
)
"""A detector. `root` leads to its cluster's first, which holds the `size`, `is_odd` and the `last`
of the members that follow `after` each other. While a detector grows, its `radius` is the time at
which that was zero. `tree_edges` is the xor of its `degree` edges in the clusters' forest.
The rest belongs to the search for rings."""
_ONE = 0x3F80
"""As bfloat16."""
UNITS = 128 / np.log(2)
"""In a length of 1."""


@bundle
class Adjacency(NamedTuple):
    edges: np.ndarray
    starts: np.ndarray
    incident: np.ndarray
    """The edges of each detector."""


@bundle
class Clusters(NamedTuple):
    """One thread's memory."""

    nodes: np.ndarray
    members: np.ndarray
    ring: np.ndarray
    heap: np.ndarray
    counts: np.ndarray

    @staticmethod
    def allocate(adjacency: Adjacency) -> Clusters:
        nodes = len(adjacency.starts) - 1
        return Clusters(
            np.zeros(nodes, NODE),
            np.zeros(nodes, np.int32),
            np.zeros(2 * nodes, np.int32),
            np.zeros(6 * len(adjacency.edges) + 2, np.int64),
            np.zeros(1, integer_record("shot members heap time odd search ring gap", np.int64)),
        )


@inlined
def length_of(odds: np.ndarray, edge: int, lane: int) -> int:
    """The bits of a float are its logarithm, to within 0.06."""
    return int(odds[np.uint32(edge), lane]) - _ONE
