"""Kernels that link a colour code's two bases by the shortcut of BP on edges."""

from __future__ import annotations

import numpy as np

from stim_rg.bp.sweep import ALONE, WITHOUT_ONE, add_links
from stim_rg.compiler.jit import flush_denormals, kernel, restore_denormals, traced
from stim_rg.compiler.values import Index, Lanes, Memory
from stim_rg.simd.weights import load

# An error component's row has its number, the rows of its posterior and its prior, and the range of
# its links.
PART, POSTERIOR, PRIOR, FIRST_LINK, END_LINK = range(5)


@kernel
def read_links(
    parts: np.ndarray,
    part_odds: np.ndarray,
    partners: np.ndarray,
    link_odds: np.ndarray,
    support: np.ndarray,
    state: np.ndarray,
) -> None:
    """Set each component's prior to the sum of its mechanisms' odds times their partners' supports."""
    mode = flush_denormals()
    for k in range(len(parts)):
        odds = load(part_odds, 3 * parts[k, PART] + ALONE)
        for link in range(parts[k, FIRST_LINK], parts[k, END_LINK]):
            odds = add_links(link_odds, partners, link, support, odds)
        _replace_prior(state, parts[k, POSTERIOR], parts[k, PRIOR], odds)
    restore_denormals(mode)


@kernel
def write_supports(
    parts: np.ndarray, part_odds: np.ndarray, support: np.ndarray, state: np.ndarray
) -> None:
    for k in range(len(parts)):
        _store_support(
            state, parts[k, POSTERIOR], parts[k, PRIOR], part_odds, parts[k, PART], support
        )


@traced()
def _replace_prior(state: Memory, posterior: Index, prior: Index, odds: Lanes) -> None:
    state[posterior] = state[posterior] * (odds / state[prior])
    state[prior] = odds


@traced()
def _store_support(
    state: Memory, posterior: Index, prior: Index, part_odds: Memory, part: Index, support: Memory
) -> None:
    c = (state[posterior] / state[prior]).at_most(1e12)
    r = part_odds[part * 3 + WITHOUT_ONE]
    support[part] = (c + r) / (c * r + 1)
