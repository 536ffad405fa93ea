"""The forward pass over a trellis, which sums the odds of all other classes for 16 shots at once.

Each error has its odds p / (1 - p), inverted in the shots whose correction contains it. The product
along a path is then the odds of the correction plus that logical error, against the correction.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stim_rg.kernels.compiler.compilers import bundle
from stim_rg.kernels.compiler.jit import (
    entries,
    flush_denormals,
    kernel,
    multiply_add_rows,
    restore_denormals,
)
from stim_rg.kernels.compiler.values import LANES
from stim_rg.kernels.simd.tables import table
from stim_rg.methods.trellis.basis import BasisErrors
from stim_rg.methods.trellis.transitions import ERROR, SOURCE, START, TARGET, Trellis
from stim_rg.model.mechanisms import bit_matrix

_ZERO_SLOT, _START_SLOT, _FIRST_FREE_SLOT = range(3)
_NONE = -1
_START_VALUE = 2.0**40
"""Starting from this moves the range of single precision to the gaps from -260 to 500 dB."""
SMALLEST_SINGLE = 1e-35
"""If a shot without events has lower odds, the sums need double precision."""


@bundle
class Program(NamedTuple):
    """The trellis as a list of multiplications and additions, on as few slots as possible."""

    steps: np.ndarray
    """Each row is an error and two slots. A target is complemented when it is first written.

    The error after the last stands for a factor of 1.
    """
    outputs: np.ndarray
    """These slots get the odds of each observable's flip, and lastly the odds of any flip."""
    slot_count: int


def program_of(trellis: Trellis, basis: BasisErrors) -> Program:
    unit = len(basis)
    states = len(trellis.states)
    rows = _without_swaps(trellis.rows, unit, spare_state=states)

    # The end states are added into one state for each observable, and into one for their total.
    ends = np.intersect1d(trellis.ends, rows[:, TARGET])
    flips = bit_matrix(_classes_of(ends, trellis, basis)).tocoo()
    outputs = states + 1 + np.arange(len(basis.observables) + 1)
    own_outputs = outputs[np.searchsorted(basis.observables, flips.col)]
    rows = np.vstack(
        [rows, table(unit, ends[flips.row], own_outputs), table(unit, ends, outputs[-1])]
    )

    last_use = np.zeros(outputs[-1] + 1, np.int64)
    np.maximum.at(last_use, rows[:, SOURCE], np.arange(len(rows)))
    slots = np.full(len(last_use), _ZERO_SLOT, np.int32)
    count = assign_slots(rows, last_use, states, slots, np.zeros_like(slots))
    return Program(rows, slots[outputs], count)


def _without_swaps(rows: np.ndarray, unit: int, spare_state: int) -> np.ndarray:
    """Where an error leads both ways between two states, save one of them first.

    Otherwise the second transition would read what the first has written, and take the error twice.
    """
    pairs = rows[:, SOURCE:].min(axis=1, initial=spare_state)
    rows = rows[np.lexsort([pairs, np.cumsum(np.diff(rows[:, ERROR], prepend=0) != 0)])]
    is_swap = (rows[:-1] == rows[1:, [ERROR, TARGET, SOURCE]]).all(axis=1)
    firsts = np.flatnonzero(is_swap)
    saves = table(unit, rows[firsts + 1, SOURCE], spare_state)
    rows[firsts + 1, SOURCE] = spare_state
    return np.insert(rows, firsts, saves, axis=0)


def _classes_of(ends: np.ndarray, trellis: Trellis, basis: BasisErrors) -> np.ndarray:
    """Return the observables of each end state as a bit mask, by following one path back."""
    targets, firsts = np.unique(trellis.rows[:, TARGET], return_index=True)
    arrivals = np.zeros((len(trellis.states), 3), np.int32)
    arrivals[targets] = trellis.rows[firsts]
    masks = np.zeros(len(ends), object)
    states = ends.copy()
    while len(walking := np.flatnonzero(states != START)):
        masks[walking] ^= basis.errors.observables[arrivals[states[walking], ERROR]]
        states[walking] = arrivals[states[walking], SOURCE]
    return masks


@kernel
def assign_slots(
    rows: np.ndarray, last_use: np.ndarray, spare_state: int, slots: np.ndarray, free: np.ndarray
) -> int:
    """Replace the states in `rows` by slots, which are reused. Return the number of slots."""
    slots[START] = _START_SLOT
    count = _FIRST_FREE_SLOT
    free_count = 0
    for k in range(len(rows)):
        source, target = rows[k, SOURCE], rows[k, TARGET]
        is_new = slots[target] == _ZERO_SLOT
        if is_new and free_count:
            free_count -= 1
            slots[target] = free[free_count]
        elif is_new:
            slots[target] = count
            count += 1
        rows[k, SOURCE] = slots[source]
        rows[k, TARGET] = ~slots[target] if is_new or target == spare_state else slots[target]
        if last_use[source] == k and source != START:
            free[free_count] = slots[source]
            free_count += 1
    return count


@kernel
def sum_paths(program: Program, odds: np.ndarray, values: np.ndarray, sums: np.ndarray) -> None:
    """From the odds [error, lane], fill `sums` [lane, output] for as many lanes as it has."""
    for lane in range(LANES):
        values[_START_SLOT, lane] = _START_VALUE
    mode = flush_denormals()
    steps = entries(program.steps)
    for k in range(0, program.steps.size, 3):
        target = steps[k + TARGET]
        kept = max(target, _ZERO_SLOT)
        multiply_add_rows(values, target ^ target >> 31, kept, steps[k + SOURCE], odds, steps[k])
    restore_denormals(mode)
    for lane in range(len(sums)):
        for output in range(len(program.outputs)):
            sums[lane, output] = values[program.outputs[output], lane] / _START_VALUE


@bundle
class Traceback(NamedTuple):
    costs: np.ndarray
    last_steps: np.ndarray
    """For each slot, these two have the cost and the last step of the lightest path to it."""
    earlier_steps: np.ndarray
    errors: np.ndarray

    @staticmethod
    def allocate(program: Program, errors: int) -> Traceback:
        return Traceback(
            np.zeros(program.slot_count, np.float32),
            np.zeros(program.slot_count, np.int32),
            np.zeros(len(program.steps), np.int32),
            np.zeros(errors, np.int32),
        )


@kernel
def lightest_path(program: Program, costs: np.ndarray, is_on: np.ndarray, trace: Traceback) -> int:
    """Find the logical error that is cheapest to add to a correction, by Viterbi's algorithm.

    Write its errors to `trace.errors`, and return their number.
    """
    trace.costs[_ZERO_SLOT] = np.inf
    trace.costs[_START_SLOT] = 0
    trace.last_steps[_ZERO_SLOT] = trace.last_steps[_START_SLOT] = _NONE
    best = entries(trace.costs)
    last_steps = entries(trace.last_steps)
    steps = entries(program.steps)
    for k in range(len(program.steps)):
        error, source, target = steps[3 * k], steps[3 * k + SOURCE], steps[3 * k + TARGET]
        cost = best[source]
        if error < len(is_on):
            cost += entries(costs)[error] * np.float32(1 - 2 * np.int64(entries(is_on)[error]))
        entries(trace.earlier_steps)[k] = last_steps[source]
        slot = target ^ target >> 31
        if target < 0 or cost < best[slot]:
            best[slot] = cost
            last_steps[slot] = k

    size = 0
    step = trace.last_steps[program.outputs[-1]]
    while step != _NONE:
        if program.steps[step, ERROR] < len(is_on):
            trace.errors[size] = program.steps[step, ERROR]
            size += 1
        step = trace.earlier_steps[step]
    return size
