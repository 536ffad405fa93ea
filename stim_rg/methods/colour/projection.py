"""The kernel that turns beliefs in a colour code's error components into beliefs in edges."""

from __future__ import annotations

import numpy as np

from stim_rg.kernels.compiler.jit import flush_denormals, kernel, restore_denormals, traced
from stim_rg.kernels.compiler.values import Index, Lanes, Memory
from stim_rg.kernels.simd.weights import splat
from stim_rg.methods.bp.sweep import EDGE_ROWS, FROM_U, FROM_V, MESSAGE_LIMIT, ODDS, ODDS_LIMIT

# The columns of a use name rows of BP's state: the component's posterior, and its messages from the
# detectors at the edge's two ends.
POSTERIOR, AT_U, AT_V, COLUMNS = range(4)


@kernel
def project(starts: np.ndarray, uses: np.ndarray, state: np.ndarray, beliefs: np.ndarray) -> None:
    """Treat each edge as the sum of its components. Its odds leave out its own two detectors."""
    mode = flush_denormals()
    for edge in range(len(starts) - 1):
        neither = with_u = both = splat(0.0)
        for k in range(starts[edge], starts[edge + 1]):
            neither, with_u, both = _add_component(uses, k, state, neither, with_u, both)
        _store_edge(beliefs, edge, neither, with_u, both)
    restore_denormals(mode)


def _odd(a: Lanes, b: Lanes) -> Lanes:
    b = b.at_most(ODDS_LIMIT)
    return (a + b) / (a * b + 1)


@traced(3)
def _add_component(
    uses: Memory, k: Index, state: Memory, neither: Lanes, with_u: Lanes, both: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    posterior, at_u, at_v = (
        state[uses[k * COLUMNS + column]] for column in (POSTERIOR, AT_U, AT_V)
    )
    without_v = posterior / at_v
    return _odd(neither, without_v / at_u), _odd(with_u, without_v), _odd(both, posterior)


@traced()
def _store_edge(beliefs: Memory, edge: Index, neither: Lanes, with_u: Lanes, both: Lanes) -> None:
    rows = beliefs + edge * EDGE_ROWS
    neither, with_u, both = (odds.clamped(ODDS_LIMIT) for odds in (neither, with_u, both))
    rows[ODDS] = neither
    rows[FROM_U], rows[FROM_V] = (
        (a / b).clamped(MESSAGE_LIMIT) for a, b in ((with_u, neither), (both, with_u))
    )
