"""How far another class is: the clusters grow on until one holds a logical path.

Wires join in the order of wire BP's certainty. The gap is that of the wire which first closes a
ring, or a path between boundaries, that flips the observable.
"""

from __future__ import annotations

import numpy as np

from stim_rg.growth.decisions import U, V
from stim_rg.growth.records import NONE, length_of
from stim_rg.simd.jit import inlined, kernel
from stim_rg.simd.values import LANES

OBSERVABLES_AT_ONCE = 31
_STEP_BITS = 3
STEPS = 2**14 >> _STEP_BITS
"""Of certainty, within which wires join in any order."""
# Columns of a detector: its parent, and the observables that the way there flips.
PARENT, FLIPS = range(2)


@kernel
def find_gaps(
    wires: np.ndarray,
    masks: np.ndarray,
    odds: np.ndarray,
    firsts: np.ndarray,
    nexts: np.ndarray,
    forest: np.ndarray,
    gaps: np.ndarray,
) -> None:
    """Lower `gaps` [bit of `masks`, lane] to what is found. `firsts` and `nexts` sort the wires."""
    for lane in range(LANES):
        firsts[:] = NONE
        for wire in range(len(wires)):
            step = length_of(odds, wire, lane) >> _STEP_BITS
            nexts[wire], firsts[step] = firsts[step], wire
        for detector in range(len(forest)):
            forest[detector, PARENT], forest[detector, FLIPS] = detector, 0
        waiting = (1 << len(gaps)) - 1
        for step in range(STEPS):
            wire = firsts[step] if waiting else NONE
            while wire != NONE:
                u, u_flips = _root(forest, wires[wire, U])
                v, v_flips = _root(forest, wires[wire, V])
                flips = u_flips ^ v_flips ^ masks[wire]
                if u != v:
                    forest[min(u, v), PARENT], forest[min(u, v), FLIPS] = max(u, v), flips
                elif flips & waiting:
                    for bit in range(len(gaps)):
                        if (flips & waiting) >> bit & 1:
                            gaps[bit, lane] = step << _STEP_BITS
                    waiting &= ~flips
                wire = nexts[wire]


@inlined
def _root(forest: np.ndarray, detector: int) -> tuple[int, int]:
    flips = 0
    while forest[detector, PARENT] != detector:
        parent = forest[detector, PARENT]
        forest[detector, FLIPS] ^= forest[parent, FLIPS]
        forest[detector, PARENT] = forest[parent, PARENT]
        flips ^= forest[detector, FLIPS]
        detector = forest[detector, PARENT]
    return detector, flips
