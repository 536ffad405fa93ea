"""The exact contraction that ends the tensor RG."""

from __future__ import annotations

import numpy as np

from stim_rg.kernels.compiler.jit import flush_denormals, kernel, restore_denormals, traced
from stim_rg.kernels.compiler.values import Index, Lanes, Memory
from stim_rg.kernels.simd.weights import TINY, load, multiply_add, splat, store

STATE_FLOOR = 1e-22
# A step has the site's first row, the first new state, and the number of new states.
SITE_ROW, FIRST_STATE, STATES = range(3)
# A term has the state before the step, and a row of the site.
OLD_STATE, WEIGHT_ROW = range(2)


@kernel
def contract_top(
    steps: np.ndarray,
    starts: np.ndarray,
    terms: np.ndarray,
    arena: np.ndarray,
    states: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Absorb the sites one at a time into weights for the currents on the bonds still open.

    New state s sums the `terms` from `starts[s]` to `starts[s + 1]`. The last step has one state
    for each row of `weights`.
    """
    mode = flush_denormals()
    old, new = 0, len(states) // 2
    store(states, old, splat(1.0))
    for step in range(len(steps)):
        site = steps[step, SITE_ROW]
        first = steps[step, FIRST_STATE]
        count = steps[step, STATES]
        peak = splat(TINY)
        for state in range(count):
            total = splat(0.0)
            for k in range(np.uint64(starts[first + state]), np.uint64(starts[first + state + 1])):
                before = load(states, old + terms[k, OLD_STATE])
                weight = load(arena, site + terms[k, WEIGHT_ROW])
                total = multiply_add(before, weight, total)
            store(states, new + state, total)
            peak = _larger(total, peak)
        for state in range(count):
            _rescale(states, new + state, peak)
        old, new = new, old
    for state in range(len(weights)):
        store(weights, state, load(states, old + state))
    restore_denormals(mode)


@traced(1)
def _larger(a: Lanes, b: Lanes) -> Lanes:
    return a.at_least(b)


@traced()
def _rescale(states: Memory, row: Index, peak: Lanes) -> None:
    states[row] = (states[row] / peak).at_least(STATE_FLOOR)
