"""Sum-product on the model's own graph, in odds.

A wire is `WIRE_ROWS` rows of `beliefs`: its odds, and the messages from its two detectors. The
message from a boundary stays at 1.
"""

from __future__ import annotations

import numpy as np

from stim_rg.kernels.jit import flush_denormals, kernel, restore_denormals, traced
from stim_rg.kernels.simd import Index, Lanes, Mask, Memory
from stim_rg.kernels.weights import as_pair, load, multiply_add, odds_of, splat, store, xor_pairs

WIRE_ROWS = 3
MESSAGE_LIMIT = 1e7
ODDS_LIMIT = 1e10


def wire_beliefs(beliefs: Memory, wire: Index) -> tuple[Lanes, Lanes, Lanes]:
    rows = beliefs + wire * WIRE_ROWS
    return rows[0], rows[1], rows[2]


@kernel
def reset_beliefs(start: np.ndarray, beliefs: np.ndarray) -> None:
    """Give every shot the same odds and messages."""
    for row in range(len(start)):
        store(beliefs, row, load(start, row))


@kernel
def sweep_detectors(
    starts: np.ndarray,
    ends: np.ndarray,
    charges: np.ndarray,
    beliefs: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Detector by detector, tell each wire the odds that the others leave the charge unexplained.

    `ends` holds `2 * wire + side` for each detector's wires.
    """
    mode = flush_denormals()
    for detector in range(len(starts) - 1):
        first, count = starts[detector], starts[detector + 1] - starts[detector]
        even, odd = _charge_pair(charges[detector])
        for k in range(count):
            end = ends[first + k]
            even, odd = _gather(beliefs, end >> 1, end & 1, scratch, k, even, odd)
        even, odd = splat(1.0), splat(0.0)
        for k in range(count - 1, -1, -1):
            end = ends[first + k]
            even, odd = _scatter(beliefs, end >> 1, end & 1, scratch, k, even, odd)
    restore_denormals(mode)


@kernel
def correlate(
    alone: np.ndarray,
    starts: np.ndarray,
    partners: np.ndarray,
    terms: np.ndarray,
    beliefs: np.ndarray,
    evidence: np.ndarray,
) -> None:
    """Set each wire's odds to `alone` plus, for each mechanism that joins it to other wires,

        q * product over those wires of (c + r) / (1 + c * r),

    where q is the mechanism's odds, c the other wire's evidence from its two detectors, and r that
    wire's odds without this mechanism. `terms` holds (q, r) for each entry of `partners`. A
    negative q says that the product goes on in the next entry.
    """
    mode = flush_denormals()
    for wire in range(len(alone)):
        _store_evidence(beliefs, wire, evidence)
    for wire in range(len(alone)):
        total = load(alone, wire)
        k, stop = starts[wire], starts[wire + 1]
        while k < stop:
            product = _support(evidence, partners[k], terms, k)
            while terms[np.uint64(2 * k)] < 0:
                k += 1
                product = _bounded_product(product, _support(evidence, partners[k], terms, k))
            total = multiply_add(load(terms, 2 * k), product, total)
            k += 1
        _store_odds(beliefs, wire, total)
    restore_denormals(mode)


@kernel
def settle(
    ends: np.ndarray,
    wires: np.ndarray,
    beliefs: np.ndarray,
    unexplained: np.ndarray,
    flips: np.ndarray,
    doubt: np.ndarray,
) -> None:
    """Flip the `wires` whose posterior favours it, and take their ends out of `unexplained`.

    `doubt` becomes the summed odds against each of these decisions.
    """
    total = splat(0.0)
    for wire in wires:
        flips[wire] = _is_likely(beliefs, wire)
        total = _add_doubt(beliefs, wire, total)
        for detector in ends[wire]:
            if detector >= 0:
                unexplained[detector] ^= flips[wire]
    store(doubt, 0, total)


@traced(2)
def _charge_pair(charge: Mask) -> tuple[Lanes, Lanes]:
    return charge.swap(1, 0)


@traced(2)
def _gather(
    beliefs: Memory, wire: Index, side: Index, scratch: Memory, k: Index, even: Lanes, odd: Lanes
) -> tuple[Lanes, Lanes]:
    """Save the parity of the wires before this one, and add this one to it."""
    rows = beliefs + wire * WIRE_ROWS
    odds = rows[0] * rows[(side ^ 1) + 1]
    zero = (odds + 1).reciprocal()
    pair = zero, odds * zero
    for j, value in enumerate((*pair, even, odd)):
        scratch[k * 4 + j] = value
    return xor_pairs((even, odd), pair)


@traced(2)
def _scatter(
    beliefs: Memory, wire: Index, side: Index, scratch: Memory, k: Index, even: Lanes, odd: Lanes
) -> tuple[Lanes, Lanes]:
    """Send the parity of the wires before and after this one, and add this one to the latter."""
    saved = [scratch[k * 4 + j] for j in range(4)]
    message = odds_of(*xor_pairs(saved[2:], (even, odd)), MESSAGE_LIMIT)
    beliefs[wire * WIRE_ROWS + side + 1] = message
    return xor_pairs((even, odd), saved[:2])


@traced()
def _store_evidence(beliefs: Memory, wire: Index, evidence: Memory) -> None:
    _, from_u, from_v = wire_beliefs(beliefs, wire)
    evidence[wire] = from_u * from_v


@traced(1)
def _support(evidence: Memory, partner: Index, terms: Memory, k: Index) -> Lanes:
    c, r = evidence[partner], terms[k * 2 + 1]
    return (c + r) / (c * r + 1)


@traced(1)
def _bounded_product(a: Lanes, b: Lanes) -> Lanes:
    return (a * b).at_most(ODDS_LIMIT**2)


@traced()
def _store_odds(beliefs: Memory, wire: Index, odds: Lanes) -> None:
    beliefs[wire * WIRE_ROWS] = odds.clamped(ODDS_LIMIT)


def _posterior(beliefs: Memory, wire: Index) -> Lanes:
    odds, from_u, from_v = wire_beliefs(beliefs, wire)
    return odds * from_u * from_v


@traced(Mask)
def _is_likely(beliefs: Memory, wire: Index) -> Mask:
    return _posterior(beliefs, wire) > 1


@traced(1)
def _add_doubt(beliefs: Memory, wire: Index, total: Lanes) -> Lanes:
    zero, one = as_pair(_posterior(beliefs, wire))
    return zero.at_most(one) + total
