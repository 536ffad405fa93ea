"""Reading an error off wire BP's beliefs."""

from __future__ import annotations

import numpy as np

from stim_rg.beliefs.sweep import wire_beliefs
from stim_rg.simd.jit import flush_denormals, kernel, restore_denormals, traced
from stim_rg.simd.values import Index, Lanes, Mask, Memory
from stim_rg.simd.weights import as_pair, splat, store

# Columns of a wire's row: its number and its detectors. V is -1 at a boundary.
WIRE, U, V = range(3)


@kernel
def settle(
    wires: np.ndarray,
    beliefs: np.ndarray,
    unexplained: np.ndarray,
    flips: np.ndarray,
    doubt: np.ndarray,
) -> None:
    """Flip each wire whose posterior favours it, and take its ends out of `unexplained`.

    `doubt` becomes the largest odds against any of these decisions.
    """
    mode = flush_denormals()
    largest = splat(0.0)
    for k in range(len(wires)):
        flips[k] = _is_likely(beliefs, wires[k, WIRE])
        largest = _add_doubt(beliefs, wires[k, WIRE], largest)
        if flips[k]:
            unexplained[wires[k, U]] ^= flips[k]
            if wires[k, V] >= 0:
                unexplained[wires[k, V]] ^= flips[k]
    store(doubt, 0, largest)
    restore_denormals(mode)


def _posterior(beliefs: Memory, wire: Index) -> Lanes:
    odds, from_u, from_v = wire_beliefs(beliefs, wire)
    return odds * from_u * from_v


@traced(Mask)
def _is_likely(beliefs: Memory, wire: Index) -> Mask:
    return _posterior(beliefs, wire) > 1


@traced(1)
def _add_doubt(beliefs: Memory, wire: Index, largest: Lanes) -> Lanes:
    zero, one = as_pair(_posterior(beliefs, wire))
    return zero.at_most(one).at_least(largest)
