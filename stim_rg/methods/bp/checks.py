"""Kernels of sum-product BP on any parity checks, which update one check after another.

A *socket* joins a check to one of its variables. `state` has a row of posterior odds for each
variable, and a row for each socket, with the message that its check last sent.
"""

from __future__ import annotations

import numpy as np

from stim_rg.kernels.compiler.jit import flush_denormals, kernel, restore_denormals, traced
from stim_rg.kernels.compiler.values import Index, Lanes, Mask, Memory
from stim_rg.kernels.simd.weights import load, odds_of, splat, store, xor_pairs
from stim_rg.methods.bp.sweep import MESSAGE_LIMIT, ODDS_LIMIT
from stim_rg.tuning import bp as tuning

# These are the columns of a check: its detector, or -1 if it is always even, and the range of its
# sockets' rows.
DETECTOR, FIRST_SOCKET, END_SOCKET = range(3)
ROWS_PER_SOCKET = 3
"""The start of `state` has so many rows of scratch space for each socket of the current check."""
_POSTERIOR_LIMIT = 1e28


@kernel
def start_checks(priors: np.ndarray, state: np.ndarray) -> None:
    for row in range(len(priors)):
        store(state, row, load(priors, row))


@kernel
def sweep_checks(
    checks: np.ndarray,
    variables: np.ndarray,
    syndromes: np.ndarray,
    state: np.ndarray,
    is_damped: bool,
) -> None:
    """Update each check in turn. `variables` maps each socket's row to its variable's row."""
    mode = flush_denormals()
    for check in range(len(checks)):
        first, end = checks[check, FIRST_SOCKET], checks[check, END_SOCKET]
        detector = checks[check, DETECTOR]
        even, odd = _parity_pair(np.uint16(syndromes[detector] if detector >= 0 else 0))
        for socket in range(first, end):
            even, odd = _gather(variables, socket, socket - first, state, even, odd)
        even, odd = splat(1.0), splat(0.0)
        for socket in range(end - 1, first - 1, -1):
            if is_damped and detector >= 0:
                even, odd = _scatter("damped", variables, socket, socket - first, state, even, odd)
            else:
                even, odd = _scatter("plain", variables, socket, socket - first, state, even, odd)
    restore_denormals(mode)


@kernel
def copy_rows(rows: np.ndarray, state: np.ndarray, out: np.ndarray) -> None:
    for k in range(len(rows)):
        store(out, k, _bounded(load(state, rows[k])))


@traced(2)
def _parity_pair(fired: Mask) -> tuple[Lanes, Lanes]:
    return fired.swap(1, 0)


def _as_probabilities(odds: Lanes) -> tuple[Lanes, Lanes]:
    """Turn odds into two probabilities, so that parities of any length stay in range."""
    zero = (odds + 1).reciprocal()
    return zero, odds * zero


@traced(2)
def _gather(
    variables: Memory, socket: Index, k: Index, state: Memory, even: Lanes, odd: Lanes
) -> tuple[Lanes, Lanes]:
    odds = state[variables[socket]] / state[socket]
    for j, value in enumerate((odds, even, odd)):
        state[k * ROWS_PER_SOCKET + j] = value
    return xor_pairs((even, odd), _as_probabilities(odds))


@traced(2)
def _scatter(
    kind: str, variables: Memory, socket: Index, k: Index, state: Memory, even: Lanes, odd: Lanes
) -> tuple[Lanes, Lanes]:
    odds, *before = (state[k * ROWS_PER_SOCKET + j] for j in range(ROWS_PER_SOCKET))
    message = odds_of(*xor_pairs(before, (even, odd)), MESSAGE_LIMIT)
    message = message**tuning.CHECK_DAMPING if kind == "damped" else message
    state[socket] = message
    state[variables[socket]] = (odds * message).clamped(_POSTERIOR_LIMIT)
    return xor_pairs((even, odd), _as_probabilities(odds))


@traced(1)
def _bounded(odds: Lanes) -> Lanes:
    return odds.clamped(ODDS_LIMIT)
