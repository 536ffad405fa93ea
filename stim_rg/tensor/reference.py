"""The reference error, relative to which the tensor RG works."""

from __future__ import annotations

import numpy as np

from stim_rg.simd.jit import kernel

# Columns of a tree's row. A root is its own parent, and has a boundary wire or -1.
DETECTOR, PARENT, WIRE = range(3)


@kernel
def drain_tree(charges: np.ndarray, tree: np.ndarray, held: np.ndarray, flips: np.ndarray) -> None:
    """Find the wires of a spanning tree whose flips give the charges. Leaves come first."""
    for row in range(len(tree)):
        held[tree[row, DETECTOR]] = charges[tree[row, DETECTOR]]
    for row in range(len(tree)):
        detector, parent, wire = tree[row, DETECTOR], tree[row, PARENT], tree[row, WIRE]
        if wire >= 0:
            flips[wire] = held[detector]
        held[parent] ^= held[detector]
