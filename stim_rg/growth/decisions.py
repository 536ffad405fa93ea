"""Reading wire BP's own decisions, and how sure it is of each."""

from __future__ import annotations

import numpy as np

from stim_rg.beliefs.sweep import wire_beliefs
from stim_rg.simd.jit import flush_denormals, kernel, restore_denormals, traced
from stim_rg.simd.values import Index, Mask, Memory
from stim_rg.simd.weights import TINY

# Columns of a wire: its number in the graph, and its detectors in the sector. The boundary is one
# more detector, after the others.
WIRE, U, V = range(3)
EVIDENCE_POWER = 3 / 8
"""BP is too sure, since it counts evidence again around rings. Less leaves more to grow."""


@kernel
def decide(
    wires: np.ndarray,
    beliefs: np.ndarray,
    charges: np.ndarray,
    flips: np.ndarray,
    odds: np.ndarray,
) -> None:
    """Flip each wire whose posterior favours it, and take its ends out of `charges`.

    `odds` gets a row for each wire, with the odds for the decision, which are at least 1.
    """
    mode = flush_denormals()
    for k in range(len(wires)):
        flips[k] = _decide(beliefs, wires[k, WIRE], odds, k)
        charges[np.uint32(wires[k, U])] ^= flips[k]
        charges[np.uint32(wires[k, V])] ^= flips[k]
    restore_denormals(mode)


@traced(Mask)
def _decide(beliefs: Memory, wire: Index, odds: Memory, row: Index) -> Mask:
    prior, from_u, from_v = wire_beliefs(beliefs, wire)
    posterior = (prior * (from_u * from_v) ** EVIDENCE_POWER).at_least(TINY)
    odds[row] = posterior.at_least(posterior.reciprocal()).at_least(1)
    return posterior > 1
