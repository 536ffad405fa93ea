"""Kernels of damped min-sum BP on a model's error components.

A row of the state holds either the lanes of a block of shots, or one float for its first shot.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stim_rg.kernels.compiler.compilers import bundle
from stim_rg.kernels.compiler.jit import (
    entries,
    flush_denormals,
    inlined,
    kernel,
    restore_denormals,
    traced,
)
from stim_rg.kernels.compiler.values import Index, Lanes, Mask, Memory
from stim_rg.kernels.simd.weights import load, splat, store
from stim_rg.tuning import bp as tuning

POSTERIOR, PRIOR, ODDS, AGAINST, UNINFORMED, PLANES = range(6)
"""The state has these planes, each with a row for every error component.

They hold its posterior log odds, its prior log odds, its prior odds, the damped odds that its
detectors give against it, and its odds before any shot is seen. When BP ends, the first plane holds
each component's support instead, which is what its detectors add to its mechanisms' log odds.
"""
_LIMIT = 30.0


@bundle
class Network(NamedTuple):
    """The Tanner graph of the error components. A mechanism is named by the row of its odds."""

    detectors: np.ndarray
    """Each row has a detector and the range of its messages. The first basis comes first."""
    components: np.ndarray
    """Each message has its error component here."""
    alone: np.ndarray
    """Each error component has the mechanism here that consists of it alone."""
    links: np.ndarray
    """Each row has a component of the first basis, one of the second, and the mechanism of both."""
    bounds: np.ndarray
    """Row 0 has the range of each basis among the detectors, and row 1 among the components."""


@kernel
def propagate(
    network: Network,
    has_new_odds: bool,
    uses_both_bases: bool,
    sweeps: int,
    syndromes: np.ndarray,
    state: np.ndarray,
    messages: np.ndarray,
    shares: np.ndarray,
) -> None:
    """Give each basis so many `sweeps`, in turns of two, and end with the first basis.

    Unless it `uses_both_bases`, the rows of the second basis are left as they were.
    """
    mode = flush_denormals()
    count = len(network.alone)
    links = entries(network.links)
    if has_new_odds:
        for component in range(count):
            store(state, UNINFORMED * count + component, load(state, network.alone[component]))
        for k in range(len(network.links)):
            _add_link(state, count, links[3 * k], links[3 * k + 1], links[3 * k + 2])
    used = count if uses_both_bases else network.bounds[1, 1]
    for component in range(used):
        _start_component(state, count, component)
    for turn in range(sweeps + sweeps % 2):
        basis = 1 - turn % 2
        if basis and not uses_both_bases:
            continue
        if turn and uses_both_bases and len(network.links):
            _hear_other_basis(network, basis, turn == 1, state, shares)
        first, end = network.bounds[0, basis], network.bounds[0, basis + 1]
        for sweep in range(turn & ~1, min((turn & ~1) + 2, sweeps)):
            for k in range(first, end):
                row = np.uint32(first + end - 1 - k if sweep % 2 else k)
                _hear_detector(network, row, sweep == 0, syndromes, state, messages)
    for component in range(used):
        _store_evidence(state, count, component)
        _store_support(state, count, component)
    restore_denormals(mode)


@inlined
def _hear_other_basis(
    network: Network, basis: int, is_first: bool, state: np.ndarray, shares: np.ndarray
) -> None:
    """Set each component's prior to the sum of its mechanisms' odds, given the other basis.

    A link's row of `shares` is its share in the odds of the component that last heard from it.
    """
    links = entries(network.links)
    bounds = network.bounds[1]
    count = len(network.alone)
    for component in range(bounds[1 - basis], bounds[2 - basis]):
        _store_evidence(state, count, component)
    for component in range(bounds[basis], bounds[basis + 1]):
        store(state, ODDS * count + component, load(state, network.alone[np.uint32(component)]))
    for k in range(len(network.links)):
        own = links[3 * k + basis]
        other = links[3 * k + 1 - basis]
        odds = load(state, links[3 * k + 2])
        share = odds if is_first else load(shares, k)
        store(shares, k, _add_share(state, count, own, other, odds, share))
    for component in range(bounds[basis], bounds[basis + 1]):
        _replace_prior(state, count, component)


@inlined
def _hear_detector(
    network: Network,
    row: int,
    is_first: bool,
    syndromes: np.ndarray,
    state: np.ndarray,
    messages: np.ndarray,
) -> None:
    components = entries(network.components)
    first = network.detectors[row, 1]
    end = network.detectors[row, 2]
    least = second = splat(tuning.SUREST_MESSAGE)
    sign = _signs(syndromes[np.uint32(network.detectors[row, 0])], 1.0 - 2 * (end - first & 1))
    for k in range(first, end if is_first else first):
        store(messages, k, splat(0.0))
    for k in range(first, end):
        least, second, sign = collect(state, components[k], messages, k, least, second, sign)
    for k in range(first, end):
        answer(state, components[k], messages, k, least, second, sign)


@traced(1)
def _signs(fired: Mask, sign: Lanes) -> Lanes:
    return fired.choose(-tuning.MIN_SUM_DAMPING, tuning.MIN_SUM_DAMPING) * sign


@traced(3)
def collect(
    state: Memory,
    component: Index,
    messages: Memory,
    k: Index,
    least: Lanes,
    second: Lanes,
    sign: Lanes,
) -> tuple[Lanes, Lanes, Lanes]:
    """Gather one incoming message, and leave it in the message's row until `answer` replaces it."""
    messages[k] = heard = state[component] - messages[k]
    size = abs(heard)
    return least.at_most(size), second.at_most(least.at_least(size)), sign.times_sign(heard)


@traced()
def answer(
    state: Memory,
    component: Index,
    messages: Memory,
    k: Index,
    least: Lanes,
    second: Lanes,
    sign: Lanes,
) -> None:
    heard = messages[k]
    answer = (abs(heard) > least).choose(least * sign, second * sign).times_sign(heard)
    messages[k] = answer
    state[component] = heard + answer


@traced()
def _add_link(state: Memory, count: Index, first: Index, second: Index, mechanism: Index) -> None:
    for component in (first, second):
        state[count * UNINFORMED + component] += state[mechanism]


@traced()
def _start_component(state: Memory, count: Index, component: Index) -> None:
    state[count * ODDS + component] = odds = state[count * UNINFORMED + component]
    state[component] = state[count * PRIOR + component] = odds.log()


@traced()
def _store_evidence(state: Memory, count: Index, component: Index) -> None:
    against = (state[count * PRIOR + component] - state[component]) * tuning.OTHER_BASIS_TRUST
    state[count * AGAINST + component] = against.at_least(-_LIMIT).at_most(_LIMIT).exp()


@traced(1)
def _add_share(
    state: Memory, count: Index, own: Index, other: Index, odds: Lanes, share: Lanes
) -> Lanes:
    rest = (state[count * ODDS + other] - share).at_least(0)
    share = odds / (state[count * AGAINST + other] + rest)
    state[count * ODDS + own] += share
    return share


@traced()
def _replace_prior(state: Memory, count: Index, component: Index) -> None:
    prior = state[count * ODDS + component].log()
    state[component] += prior - state[count * PRIOR + component]
    state[count * PRIOR + component] = prior


@traced()
def _store_support(state: Memory, count: Index, component: Index) -> None:
    """Store what the component's detectors add to the log odds of each of its mechanisms."""
    state[component] = (
        state[count * AGAINST + component] + state[count * ODDS + component]
    ).log() * -1
