"""The records that union-find's kernels read and write."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stim_rg.kernels.compiler.compilers import bundle
from stim_rg.kernels.compiler.jit import inlined
from stim_rg.kernels.simd.tables import integer_record

NONE = -1
NODE = integer_record(
    "shot root size is_odd is_growing radius last after degree tree_edges "
    "is_tried search distance flips came_by"
)
"""This is the record of a detector.

`root` leads to the first member of its cluster, which holds the cluster's `size`, `is_odd` and
`last` member. The members follow `after` each other. While a detector grows, its `radius` is the
time at which its radius was zero. `tree_edges` is the xor of its `degree` edges in the clusters'
forest. The other fields belong to the search for logical cycles.
"""
_ONE = 0x3F80
"""This is the number 1 as a bfloat16."""
UNITS = 128 / np.log(2)
"""A length of 1 has so many integer units."""


@bundle
class Adjacency(NamedTuple):
    edges: np.ndarray
    starts: np.ndarray
    incident: np.ndarray
    """This lists the edges of each detector."""


@bundle
class Clusters(NamedTuple):
    """One thread's memory for growing clusters."""

    nodes: np.ndarray
    members: np.ndarray
    cycle: np.ndarray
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
            np.zeros(1, integer_record("shot members heap time odd search cycle gap", np.int64)),
        )


@inlined
def length_of(odds: np.ndarray, edge: int, lane: int) -> int:
    """Return the log of an edge's odds, which the bits of the float give to within 0.06."""
    return int(odds[np.uint32(edge), lane]) - _ONE
