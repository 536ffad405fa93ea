"""Metropolis chains over logical errors, in which a move adds a short cycle.

A free chain stays where the logical errors are lightest, and would miss all that lies far from a
weak spot. So most chains are *anchored*: they sample the logical errors that contain one given
error. Each error remembers the lightest logical error through it, and its chain starts from there.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stim_rg.kernels.compiler.compilers import bundle
from stim_rg.kernels.compiler.jit import entries, helper, inlined, kernel
from stim_rg.kernels.simd.randoms import below, next_random
from stim_rg.methods.trellis.cycles import Cycles
from stim_rg.methods.trellis.transitions import TransitionSet, has_transition, insert_transition
from stim_rg.tuning import trellis as tuning

EXPLORE, RECORD, MEASURE = range(3)
"""A chain can add the logical errors that it visits to the trellis, or count those that it has."""
LONGEST_PATH = 1024
_MOST_PIVOTS = 48
_NO_ANCHOR = -1
_LEAST_GAIN = 1e-3
_COUNTS = np.dtype([(name, np.int64) for name in ("random", "size", "reached")] + [("cost", float)])
_COST_RANGE = 30
"""A chain stays within this cost of its lightest logical error, so that it cannot run away."""


@bundle
class Space(NamedTuple):
    cycles: Cycles
    costs: np.ndarray
    words: np.ndarray
    syndromes: np.ndarray
    ranks: np.ndarray
    """Each error has a place in the sweep."""


@bundle
class Chain(NamedTuple):
    path: np.ndarray
    """The errors of the current logical error are kept in the order of the sweep."""
    proposal: np.ndarray
    is_on: np.ndarray
    lightest: np.ndarray
    """Row e has the size and then the errors of the lightest known logical error through e."""
    lightest_costs: np.ndarray
    reached: np.ndarray
    """This lists the errors that have such a row, in the order in which they got one."""
    pivots: np.ndarray
    counts: np.ndarray

    @staticmethod
    def allocate(errors: int, longest: int) -> Chain:
        """Logical errors of more than `longest` errors are not remembered."""
        counts = np.zeros(1, _COUNTS)
        counts["random"] = 1
        return Chain(
            path=np.zeros(LONGEST_PATH, np.int32),
            proposal=np.zeros(LONGEST_PATH, np.int32),
            is_on=np.zeros(errors, np.int8),
            lightest=np.zeros((errors, 1 + longest), np.int32),
            lightest_costs=np.full(errors, np.inf),
            reached=np.zeros(errors, np.int32),
            pivots=np.zeros(_MOST_PIVOTS, np.int64),
            counts=counts,
        )


@kernel
def relax(space: Space, chain: Chain, found: TransitionSet, seed: np.ndarray, steps: int) -> int:
    """Replace a logical error by a lighter one nearby, and return the size of that."""
    _start(space, chain, seed)
    _run(space, chain, found, EXPLORE, _NO_ANCHOR, steps, 1.0)
    size = min(chain.counts[0].size, len(seed))
    if size == chain.counts[0].size:
        _copy(chain.path[:size], seed)
    return size


@kernel
def run_free(
    space: Space, chain: Chain, found: TransitionSet, mode: int, seed: np.ndarray, steps: int
) -> float:
    """Run a chain from a logical error. To `MEASURE`, return the share that the trellis has."""
    _start(space, chain, seed)
    return _run(space, chain, found, mode, _NO_ANCHOR, steps, tuning.SAMPLING_POWER)


@kernel
def run_anchored(
    space: Space, chain: Chain, found: TransitionSet, mode: int, first: int, steps: int
) -> int:
    """Run a chain for each reached error from `first` on, including those reached meanwhile.

    Stop early when the set of transitions is full, and return the place at which to go on.
    """
    place = first
    while place < chain.counts[0].reached and not (mode == RECORD and found.capacity[0] <= 0):
        anchor = chain.reached[place]
        row = chain.lightest[anchor]
        _start(space, chain, row[1 : 1 + row[0]])
        _run(space, chain, found, mode, anchor, steps, tuning.SAMPLING_POWER)
        place += 1
    return place


@helper
def _start(space: Space, chain: Chain, errors: np.ndarray) -> None:
    counts = chain.counts[0]
    for error in chain.path[: counts.size]:
        chain.is_on[error] = 0
    counts.size = 0
    counts.cost = 0
    for error in errors:
        _insert_in_order(space, chain.path, counts.size, error)
        chain.is_on[error] = 1
        counts.size += 1
        counts.cost += space.costs[error]
    _remember(chain, chain.path[: counts.size], counts.cost)


@helper
def _run(
    space: Space,
    chain: Chain,
    found: TransitionSet,
    mode: int,
    anchor: int,
    steps: int,
    power: float,
) -> float:
    """Sample logical errors in proportion to their odds to this `power`."""
    cycles = space.cycles
    counts = chain.counts[0]
    is_on = entries(chain.is_on)
    costs = entries(space.costs)
    members = entries(cycles.errors)
    lightest_costs = entries(chain.lightest_costs)
    lowest = counts.cost
    is_contained = _visit(space, chain, found, mode, 0, len(space.ranks))
    contained = 0
    for _ in range(steps):
        contained += is_contained
        error = entries(chain.path)[_random_below(chain, counts.size)]
        first = entries(cycles.incident_starts)[error]
        choices = entries(cycles.incident_starts)[error + 1] - first
        if not choices:
            continue
        cycle = entries(cycles.incident)[first + _random_below(chain, choices)]
        start = entries(cycles.starts)[cycle]
        end = entries(cycles.starts)[cycle + 1]

        cost = counts.cost
        removed = 0
        heaviest_known = 0.0
        drops_anchor = False
        for k in range(start, end):
            member = members[k]
            cost += costs[member] * (1 - 2 * is_on[member])
            removed += is_on[member]
            heaviest_known = max(heaviest_known, lightest_costs[member])
            drops_anchor |= member == anchor
        added = end - start - removed
        size = counts.size + added - removed
        is_accepted = not drops_anchor and cost <= lowest + _COST_RANGE
        if is_accepted:
            # A cycle is proposed once for each of its errors that the path has.
            ratio = np.exp(power * (counts.cost - cost)) * (added + (added == 0)) * counts.size
            is_accepted = _random_below(chain, 2**24) * removed * size < 2**24 * ratio
        is_lighter = cost < heaviest_known - _LEAST_GAIN and size < chain.lightest.shape[1]
        if not (is_accepted or is_lighter) or size > LONGEST_PATH:
            continue

        _propose(space, chain, cycles.errors[start:end])
        if not _is_irreducible(space, chain, size):
            continue
        _remember(chain, chain.proposal[:size], cost)
        if is_accepted:
            low = len(space.ranks)
            high = 0
            for k in range(start, end):
                is_on[members[k]] ^= 1
                low = min(low, space.ranks[members[k]])
                high = max(high, space.ranks[members[k]])
            _copy(chain.proposal[:size], chain.path)
            counts.size = size
            counts.cost = cost
            lowest = min(lowest, cost)
            is_contained = _visit(space, chain, found, mode, low, high)
    return contained / max(steps, 1)


@inlined
def _visit(
    space: Space, chain: Chain, found: TransitionSet, mode: int, low: int, high: int
) -> bool:
    """Record the path's transitions between two ranks, or return whether all are recorded."""
    size = chain.counts[0].size
    state = 0
    for place in range(size if mode != EXPLORE else 0):
        error = entries(chain.path)[place]
        if mode == MEASURE and not has_transition(found, state, error):
            return False
        if mode == RECORD and low <= entries(space.ranks)[error] <= high:
            insert_transition(found, state, error)
        state ^= entries(space.words)[error]
    return True


@inlined
def _propose(space: Space, chain: Chain, cycle: np.ndarray) -> None:
    """Write the sum of the path and the cycle to `chain.proposal`."""
    is_on = entries(chain.is_on)
    proposal = entries(chain.proposal)
    for error in cycle:
        is_on[error] ^= 1
    size = 0
    for error in chain.path[: chain.counts[0].size]:
        proposal[size] = error
        size += is_on[error]
    for error in cycle:
        if is_on[error]:
            _insert_in_order(space, chain.proposal, size, error)
            size += 1
        is_on[error] ^= 1


@inlined
def _insert_in_order(space: Space, path: np.ndarray, size: int, error: int) -> None:
    ranks = entries(space.ranks)
    errors = entries(path)
    place = size
    while place and ranks[errors[place - 1]] > ranks[error]:
        errors[place] = errors[place - 1]
        place -= 1
    errors[place] = error


@inlined
def _is_irreducible(space: Space, chain: Chain, size: int) -> bool:
    """Return whether no proper subset of the proposal leaves all detectors even.

    That is so if the syndromes of all errors but one are independent. The elimination runs on their
    hashes, which have enough bits for all but very long paths.
    """
    pivots = entries(chain.pivots)
    for place in range(min(size - 1, _MOST_PIVOTS)):
        word = entries(space.syndromes)[entries(chain.proposal)[place]]
        for earlier in range(place):
            word = min(word, word ^ pivots[earlier])
        if not word:
            return False
        pivots[place] = word
    return True


@inlined
def _remember(chain: Chain, errors: np.ndarray, cost: float) -> None:
    counts = chain.counts[0]
    if len(errors) >= chain.lightest.shape[1]:
        return
    for error in errors:
        if cost < entries(chain.lightest_costs)[error] - _LEAST_GAIN:
            if not chain.lightest[error, 0]:
                chain.reached[counts.reached] = error
                counts.reached += 1
            chain.lightest_costs[error] = cost
            chain.lightest[error, 0] = len(errors)
            _copy(errors, chain.lightest[error, 1:])


@inlined
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@inlined
def _random_below(chain: Chain, bound: int) -> int:
    counts = chain.counts[0]
    counts.random = next_random(counts.random)
    return below(counts.random, bound)
