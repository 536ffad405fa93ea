"""Kernels that link a colour code's two bases by the shortcut of BP on edges."""

from __future__ import annotations

import numpy as np

from stim_rg.kernels.compiler.jit import flush_denormals, kernel, restore_denormals, traced
from stim_rg.kernels.compiler.values import Index, Lanes, Memory
from stim_rg.kernels.simd.weights import load
from stim_rg.methods.bp.sweep import ALONE, WITHOUT_ONE, add_links

# An error component's row has its number, the rows of its posterior and its prior, and the range of
# its links.
COMPONENT, POSTERIOR, PRIOR, FIRST_LINK, END_LINK = range(5)


@kernel
def read_links(
    components: np.ndarray,
    component_odds: np.ndarray,
    partners: np.ndarray,
    link_odds: np.ndarray,
    support: np.ndarray,
    state: np.ndarray,
) -> None:
    """Set each component's prior from its mechanisms' odds and their partners' supports."""
    mode = flush_denormals()
    for k in range(len(components)):
        odds = load(component_odds, 3 * components[k, COMPONENT] + ALONE)
        for link in range(components[k, FIRST_LINK], components[k, END_LINK]):
            odds = add_links(link_odds, partners, link, support, odds)
        _replace_prior(state, components[k, POSTERIOR], components[k, PRIOR], odds)
    restore_denormals(mode)


@kernel
def write_supports(
    components: np.ndarray, component_odds: np.ndarray, support: np.ndarray, state: np.ndarray
) -> None:
    for k in range(len(components)):
        _store_support(
            state,
            components[k, POSTERIOR],
            components[k, PRIOR],
            component_odds,
            components[k, COMPONENT],
            support,
        )


@traced()
def _replace_prior(state: Memory, posterior: Index, prior: Index, odds: Lanes) -> None:
    state[posterior] = state[posterior] * (odds / state[prior])
    state[prior] = odds


@traced()
def _store_support(
    state: Memory,
    posterior: Index,
    prior: Index,
    component_odds: Memory,
    component: Index,
    support: Memory,
) -> None:
    c = (state[posterior] / state[prior]).at_most(1e12)
    r = component_odds[component * 3 + WITHOUT_ONE]
    support[component] = (c + r) / (c * r + 1)
