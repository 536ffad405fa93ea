"""The total odds of all explanations of each class, summed one mechanism after another.

A detector is *open* from its first mechanism to its last. Partial explanations that leave the same
open detectors unexplained, and flip the same observables, have the same future: they are one
*state*, whose key has a bit for each of those. The sum is exact until there are too many states.
Then the least promising go, so each total is a lower bound.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stim_rg.simd.jit import helper, inlined, kernel, lowest_bit

CLASS_BITS, MOST_OPEN = 8, 55
"""The low bits of a key, and the others but the sign, which are lent to the open detectors."""
_DETECTOR_BITS = 2**MOST_OPEN - 1 << CLASS_BITS
_LEAST_PROMISE = 1e-9
"""Over that of the best state."""
_SCATTER, _SCATTER_SHIFT = 0x2545F4914F6CDD1D, 47
_EMPTY = -1
_TINY = 1e-300


class Steps(NamedTuple):
    """The mechanisms in their order. Each has a detector, and odds above 0."""

    starts: np.ndarray
    detectors: np.ndarray
    flips: np.ndarray
    odds: np.ndarray


class States(NamedTuple):
    keys: np.ndarray
    weights: np.ndarray
    promises: np.ndarray
    places: np.ndarray
    """A hash table, from a key to its state."""
    outlooks: np.ndarray
    """For each bit of a key, about what explaining its detector will cost."""

    @staticmethod
    def allocate(kept: int) -> States:
        """`kept` is a power of two, and a step can double it twice before some states go."""
        return States(
            np.zeros(4 * kept, np.int64),
            np.zeros(4 * kept),
            np.zeros(4 * kept),
            np.zeros(16 * kept, np.int32),
            np.zeros(64),
        )


@kernel
def look_ahead(steps: Steps, fired: np.ndarray, best: np.ndarray, outlooks: np.ndarray) -> None:
    """For each of `steps.detectors`, the best odds of a later mechanism there, or 0 if it is last.

    A mechanism's odds are shared with the other fired detectors that it would explain, as in
    arXiv:2503.10988. `best` starts as a zero for each detector.
    """
    for step in range(len(steps.odds) - 1, -1, -1):
        sharers = 1
        for k in range(steps.starts[step], steps.starts[step + 1]):
            sharers += fired[steps.detectors[k]]
        for k in range(steps.starts[step], steps.starts[step + 1]):
            detector = steps.detectors[k]
            outlooks[k] = best[detector]
            share = steps.odds[step] ** (1 / (sharers - fired[detector]))
            best[detector] = max(best[detector], share)


@kernel
def sum_explanations(
    steps: Steps,
    fired: np.ndarray,
    outlooks: np.ndarray,
    bits: np.ndarray,
    states: States,
    totals: np.ndarray,
) -> None:
    """Set `totals[flips]`, up to a common factor. At most `MOST_OPEN` detectors may be open.

    `bits` starts as a zero for each detector.
    """
    count, free = 1, _DETECTOR_BITS
    states.keys[0], states.weights[0] = 0, 1
    for step in range(len(steps.odds)):
        change, charges, closed = steps.flips[step], 0, 0
        for k in range(steps.starts[step], steps.starts[step + 1]):
            detector = steps.detectors[k]
            if not bits[detector]:
                bits[detector] = free & -free
                free ^= bits[detector]
                charges |= bits[detector] * fired[detector]
            change |= bits[detector]
            closed |= bits[detector] * (outlooks[k] == 0)
            states.outlooks[lowest_bit(bits[detector])] = outlooks[k]
        count = _branch(states, count, charges, change, steps.odds[step])
        if closed or 2 * count > len(states.keys):
            count = _prune(states, count)
        free |= closed
    for state in range(count):
        totals[states.keys[state]] = states.weights[state]


@helper
def _branch(states: States, count: int, charges: int, change: int, odds: float) -> int:
    """Let a mechanism happen or not. Each state mixes with the one that `change` turns it into."""
    keys, weights, places = states.keys, states.weights, states.places
    size = 16
    while size < 8 * count:
        size *= 2
    for place in range(size):
        places[place] = _EMPTY
    for state in range(count):
        keys[state] ^= charges
        places[_place_of(states, size, keys[state])] = state
    total = count
    for state in range(count):
        key, weight = keys[state] ^ change, weights[state]
        other = places[_place_of(states, size, key)]
        if other == _EMPTY:
            keys[total], weights[total] = key, weight * odds
            total += 1
        elif other > state:
            weights[state] += weights[other] * odds
            weights[other] += weight * odds
    return total


@inlined
def _place_of(states: States, size: int, key: int) -> int:
    place = key * _SCATTER >> _SCATTER_SHIFT & size - 1
    while states.places[place] != _EMPTY and states.keys[states.places[place]] != key:
        place = place + 1 & size - 1
    return place


@helper
def _prune(states: States, count: int) -> int:
    """A state that leaves a closed detector unexplained has no promise, and always goes."""
    best = 0.0
    for state in range(count):
        promise, unexplained = states.weights[state], states.keys[state] & _DETECTOR_BITS
        while unexplained:
            promise *= states.outlooks[lowest_bit(unexplained)]
            unexplained &= unexplained - 1
        states.promises[state], best = promise, max(best, promise)
    least, kept = max(best * _LEAST_PROMISE, _TINY) / 2, len(states.keys)
    while 4 * kept > len(states.keys):
        least, kept = 2 * least, 0
        for state in range(count):
            kept += states.promises[np.uint32(state)] > least
    kept = 0
    for state in range(count):
        states.keys[kept], states.weights[kept] = states.keys[state], states.weights[state] / best
        kept += states.promises[state] > least
    return kept
