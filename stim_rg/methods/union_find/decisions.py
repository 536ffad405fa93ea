"""The kernel that reads BP's hard decision on each edge, and how sure BP is of it."""

from __future__ import annotations

import numpy as np

from stim_rg.kernels.compiler.jit import flush_denormals, kernel, restore_denormals, traced
from stim_rg.kernels.compiler.values import Index, Mask, Memory
from stim_rg.kernels.simd.weights import TINY
from stim_rg.methods.bp.sweep import edge_beliefs
from stim_rg.tuning import union_find as tuning

# An edge's row has its number in the graph, and its two detectors in the sector. The boundary
# counts as one more detector, after the others.
EDGE, U, V = range(3)


@kernel
def decide(
    edges: np.ndarray,
    beliefs: np.ndarray,
    syndromes: np.ndarray,
    flips: np.ndarray,
    odds: np.ndarray,
) -> None:
    """Flip each edge whose posterior favours that, and remove its detectors from the syndrome.

    `odds` gets a row for each edge, with the odds in favour of the decision, which are at least 1.
    """
    mode = flush_denormals()
    for k in range(len(edges)):
        flips[k] = _decide(beliefs, edges[k, EDGE], odds, k)
        syndromes[np.uint32(edges[k, U])] ^= flips[k]
        syndromes[np.uint32(edges[k, V])] ^= flips[k]
    restore_denormals(mode)


@traced(Mask)
def _decide(beliefs: Memory, edge: Index, odds: Memory, row: Index) -> Mask:
    prior, from_u, from_v = edge_beliefs(beliefs, edge)
    posterior = (prior * (from_u * from_v) ** tuning.EVIDENCE_POWER).at_least(TINY)
    odds[row] = posterior.at_least(posterior.reciprocal()).at_least(1)
    return posterior > 1
