"""Reading an error off wire BP's beliefs."""

from __future__ import annotations

import numpy as np

from stim_rg.kernels.jit import flush_denormals, kernel, restore_denormals, traced
from stim_rg.kernels.simd import Index, Lanes, Mask, Memory
from stim_rg.kernels.weights import as_pair, splat, store
from stim_rg.kernels.wire_bp import wire_beliefs


@kernel
def settle(
    wires: np.ndarray,
    beliefs: np.ndarray,
    unexplained: np.ndarray,
    flips: np.ndarray,
    doubt: np.ndarray,
) -> None:
    """Flip each wire whose posterior favours it, and take its ends out of `unexplained`.

    `wires` has rows (wire, detector, detector or -1). `doubt` becomes the largest odds against
    any of these decisions.
    """
    mode = flush_denormals()
    largest = splat(0.0)
    for k in range(len(wires)):
        flips[k] = _is_likely(beliefs, wires[k, 0])
        largest = _add_doubt(beliefs, wires[k, 0], largest)
        if flips[k]:
            unexplained[wires[k, 1]] ^= flips[k]
            if wires[k, 2] >= 0:
                unexplained[wires[k, 2]] ^= flips[k]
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
