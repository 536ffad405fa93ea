"""The correction on a spanning tree, relative to which the tensor RG works."""

from __future__ import annotations

import numpy as np

from stim_rg.kernels.compiler.jit import kernel

# These are the columns of a tree's row. A root is its own parent, and has a boundary edge or -1.
DETECTOR, PARENT, EDGE = range(3)


@kernel
def drain_tree(charges: np.ndarray, tree: np.ndarray, held: np.ndarray, flips: np.ndarray) -> None:
    """Find the edges of a spanning tree whose flips give the charges.

    The leaves must come first.
    """
    for row in range(len(tree)):
        held[tree[row, DETECTOR]] = charges[tree[row, DETECTOR]]
    for row in range(len(tree)):
        detector = tree[row, DETECTOR]
        parent = tree[row, PARENT]
        edge = tree[row, EDGE]
        if edge >= 0:
            flips[edge] = held[detector]
        held[parent] ^= held[detector]
