"""Kernels of damped min-sum BP on a model's error components.

A row of an array holds either the lanes of a block of shots, or one number for its first shot.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stim_rg.kernels.compiler.compilers import bundle
from stim_rg.kernels.compiler.fixed_point import Fixed, FixedMemory
from stim_rg.kernels.compiler.jit import (
    entries,
    flush_denormals,
    inlined,
    kernel,
    restore_denormals,
    traced,
)
from stim_rg.kernels.compiler.values import Index, Lanes, Mask, Memory
from stim_rg.kernels.simd.weights import load, store
from stim_rg.tuning import bp as tuning

SUPPORT, PRIOR, ODDS, AGAINST, UNINFORMED, PLANES = range(6)
"""The state has these planes, each with a row for every error component.

They hold the log odds that its detectors add to those of its mechanisms, its prior log odds, its
prior odds, the damped odds that its detectors give against it, and its odds before any shot.
"""
FIXED_POSTERIOR, FIXED_PRIOR, FIXED_PLANES = range(3)
"""The sweeps work in fixed point, on these planes of log odds."""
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
    shares: np.ndarray,
    log_odds: np.ndarray,
    messages: np.ndarray,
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
    changes_priors = uses_both_bases and len(network.links) > 0
    if has_new_odds or changes_priors:
        for component in range(used):
            _reset_prior(state, log_odds, count, component)
    for component in range(used):
        _reset_posterior(log_odds, count, component)

    for turn in range(sweeps + sweeps % 2):
        basis = 1 - turn % 2
        if basis and not uses_both_bases:
            continue
        if turn and changes_priors:
            _hear_other_basis(network, basis, turn == 1, state, shares, log_odds)
        first, end = network.bounds[0, basis], network.bounds[0, basis + 1]
        for sweep in range(turn & ~1, min((turn & ~1) + 2, sweeps)):
            for k in range(first, end):
                row = np.uint32(first + end - 1 - k if sweep % 2 else k)
                _hear_detector(network, row, sweep == 0, syndromes, log_odds, messages)
    for component in range(used):
        _store_support(state, log_odds, count, component)
    restore_denormals(mode)


@inlined
def _hear_other_basis(
    network: Network,
    basis: int,
    is_first: bool,
    state: np.ndarray,
    shares: np.ndarray,
    log_odds: np.ndarray,
) -> None:
    """Set each component's prior to the sum of its mechanisms' odds, given the other basis.

    A link's row of `shares` is its share in the odds of the component that last heard from it.
    """
    links = entries(network.links)
    bounds = network.bounds[1]
    count = len(network.alone)
    for component in range(bounds[1 - basis], bounds[2 - basis]):
        _store_evidence(state, log_odds, count, component)
    for component in range(bounds[basis], bounds[basis + 1]):
        store(state, ODDS * count + component, load(state, network.alone[np.uint32(component)]))
    for k in range(len(network.links)):
        own = links[3 * k + basis]
        other = links[3 * k + 1 - basis]
        odds = load(state, links[3 * k + 2])
        share = odds if is_first else load(shares, k)
        store(shares, k, _add_share(state, count, own, other, odds, share))
    for component in range(bounds[basis], bounds[basis + 1]):
        _replace_prior(state, log_odds, count, component)


@inlined
def _hear_detector(
    network: Network,
    row: int,
    is_first: bool,
    syndromes: np.ndarray,
    log_odds: np.ndarray,
    messages: np.ndarray,
) -> None:
    """Replace each message of a detector by the damped least magnitude of those from the others."""
    components = entries(network.components)
    first = network.detectors[row, 1]
    end = network.detectors[row, 2]
    fired = syndromes[np.uint32(network.detectors[row, 0])]
    least, sign = _start_detector(fired, 1.0 - 2 * (end - first & 1))
    second = least
    for k in range(first, end):
        heard = _posterior(log_odds, components[k])
        if not is_first:
            heard = _without_message(heard, messages, k)
        least, second, sign = _collect(heard, messages, k, least, second, sign)
    for k in range(first, end):
        _answer(log_odds, components[k], messages, k, least, second, sign)


@traced(2, is_fixed=True)
def _start_detector(fired: Mask, sign: Lanes) -> tuple[Fixed, Fixed]:
    surest = Lanes(sign.target, sign.target.operand(tuning.SUREST_MESSAGE))
    return Fixed.of(surest), Fixed.of(fired.choose(-1, 1) * sign)


@traced(1, is_fixed=True)
def _posterior(log_odds: FixedMemory, component: Index) -> Fixed:
    return log_odds[component]


@traced(1, is_fixed=True)
def _without_message(posterior: Fixed, messages: FixedMemory, k: Index) -> Fixed:
    return posterior - messages[k]


@traced(3, is_fixed=True)
def _collect(
    heard: Fixed, messages: FixedMemory, k: Index, least: Fixed, second: Fixed, sign: Fixed
) -> tuple[Fixed, Fixed, Fixed]:
    """Gather one incoming message, and leave it in its row until `_answer` replaces it."""
    messages[k] = heard
    size = abs(heard)
    return least.at_most(size), second.at_most(least.at_least(size)), sign ^ heard


@traced()
def _answer(
    log_odds: FixedMemory,
    component: Index,
    messages: FixedMemory,
    k: Index,
    least: Fixed,
    second: Fixed,
    sign: Fixed,
) -> None:
    heard = messages[k]
    damping = tuning.MIN_SUM_DAMPING
    size = abs(heard).if_equal(least, second.scaled(damping), least.scaled(damping))
    messages[k] = answer = size.times_sign(sign ^ heard)
    log_odds[component] = heard + answer


@traced()
def _add_link(state: Memory, count: Index, first: Index, second: Index, mechanism: Index) -> None:
    for component in (first, second):
        state[count * UNINFORMED + component] += state[mechanism]


@traced()
def _reset_prior(state: Memory, log_odds: FixedMemory, count: Index, component: Index) -> None:
    state[count * ODDS + component] = odds = state[count * UNINFORMED + component]
    state[count * PRIOR + component] = prior = odds.log()
    log_odds[count * FIXED_PRIOR + component] = Fixed.of(prior)


@traced()
def _reset_posterior(log_odds: FixedMemory, count: Index, component: Index) -> None:
    log_odds[component] = log_odds[count * FIXED_PRIOR + component]


def _odds_against(log_odds: FixedMemory, count: Index, component: Index) -> Lanes:
    against = log_odds[count * FIXED_PRIOR + component] - log_odds[component]
    damped = against.as_floats() * tuning.OTHER_BASIS_TRUST
    return damped.at_least(-_LIMIT).at_most(_LIMIT).exp()


@traced()
def _store_evidence(state: Memory, log_odds: FixedMemory, count: Index, component: Index) -> None:
    state[count * AGAINST + component] = _odds_against(log_odds, count, component)


@traced(1)
def _add_share(
    state: Memory, count: Index, own: Index, other: Index, odds: Lanes, share: Lanes
) -> Lanes:
    rest = (state[count * ODDS + other] - share).at_least(0)
    share = odds / (state[count * AGAINST + other] + rest)
    state[count * ODDS + own] += share
    return share


@traced()
def _replace_prior(state: Memory, log_odds: FixedMemory, count: Index, component: Index) -> None:
    state[count * PRIOR + component] = prior = state[count * ODDS + component].log()
    from_detectors = log_odds[component] - log_odds[count * FIXED_PRIOR + component]
    log_odds[count * FIXED_PRIOR + component] = Fixed.of(prior)
    log_odds[component] = Fixed.of(prior) + from_detectors


@traced()
def _store_support(state: Memory, log_odds: FixedMemory, count: Index, component: Index) -> None:
    """Store what the component's detectors add to the log odds of each of its mechanisms."""
    against = _odds_against(log_odds, count, component)
    state[component] = (against + state[count * ODDS + component]).log() * -1
