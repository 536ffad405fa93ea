"""Finding and improving one shot's correction, in the basis that flips the observables."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stim_rg.kernels.compiler.compilers import bundle
from stim_rg.kernels.compiler.jit import entries, helper, inlined
from stim_rg.kernels.simd.randoms import below, next_random
from stim_rg.methods.synthesis.correction import EVEN_ODDS, LEAST_GAIN, Correction, Table, toggle
from stim_rg.methods.synthesis.elimination import SOLVED, Cluster, eliminate
from stim_rg.methods.synthesis.logicals import Logicals
from stim_rg.methods.trellis.cycles import Cycles
from stim_rg.methods.trellis.forward import Program, Traceback, lightest_path
from stim_rg.tuning import trellis as tuning

_NOISE_STEPS = 1024
_RUN = 32
_CLOSE_VARIANT_COST = 4.0
"""A variant of a correction that costs more than this adds too little weight to count."""
_MOST_DEEP_DOUBLINGS = 9
"""A deeper search has 2 ** (d / 2) tries, with an exponent of at most this."""
_DEEP_NOISE = 2.0
"""Each try multiplies each error's cost by a random factor between 1 and 1 plus this."""


@bundle
class Shot(NamedTuple):
    """One thread's memory for the shot that it is working on."""

    events: np.ndarray
    """This has a 1 for each detection event in this basis."""
    correction: Correction
    best: np.ndarray
    """During a deeper search, this says which errors the lightest correction so far contains."""
    lengths: np.ndarray
    """Elimination tries the errors with low lengths first."""
    cluster: Cluster
    logicals: Logicals
    trace: Traceback


@helper
def complete_hard_decision(table: Table, shot: Shot) -> bool:
    """Take the errors that BP finds likely, and explain the remaining events by elimination.

    Return whether that gives a correction.
    """
    correction = shot.correction
    clear(shot)
    for error in range(len(correction.is_on)):
        shot.lengths[error] = max(-correction.beliefs[error], 0)
        if correction.beliefs[error] > EVEN_ODDS:
            toggle(table, correction, error)
    return _explain_all(table, shot)


@helper
def polish(table: Table, cycles: Cycles, correction: Correction) -> float:
    """Add short cycles while they make the correction lighter, and return the change in cost."""
    total = 0.0
    has_gained = True
    while has_gained:
        has_gained = False
        error = next_with(correction.is_on, 1, -1)
        while error < len(correction.is_on):
            best = -1
            best_change = np.float32(-LEAST_GAIN)
            for k in range(cycles.incident_starts[error], cycles.incident_starts[error + 1]):
                cycle = entries(cycles.incident)[k]
                change, _ = _toggling(cycles, cycle, correction.costs, correction.is_on)
                if change < best_change:
                    best = cycle
                    best_change = change
            if best >= 0:
                for member in cycles.errors[cycles.starts[best] : cycles.starts[best + 1]]:
                    toggle(table, correction, member)
                total += float(best_change)
                has_gained = True
            error = next_with(correction.is_on, 1, error)
    return total


@inlined
def degeneracy(cycles: Cycles, costs: np.ndarray, is_on: np.ndarray, error: int) -> float:
    """Return an error's share of the factor by which its correction's close variants add weight.

    A logical error that removes some faults also removes their variants, so the odds of removing
    each fault are divided by this. A variant is a cycle that shares several errors with the
    correction, and each of those takes a root of its factor.
    """
    total = 0.0
    shared = 0.0
    for k in range(cycles.incident_starts[error], cycles.incident_starts[error + 1]):
        change, faults = _toggling(cycles, entries(cycles.incident)[k], costs, is_on)
        if faults > 1 and change < _CLOSE_VARIANT_COST:
            odds = np.exp(-max(change, 0))
            total += odds
            shared += odds * faults
    return (1 + total) ** (total / shared) if total else 1.0


@helper
def change_class(table: Table, cycles: Cycles, program: Program, shot: Shot) -> float:
    """Add the cheapest logical error to the correction, and return the change in its cost."""
    correction = shot.correction
    size = lightest_path(program, correction.costs, correction.is_on, shot.trace)
    change = 0.0
    for error in shot.trace.errors[:size]:
        change += -correction.costs[error] if correction.is_on[error] else correction.costs[error]
        toggle(table, correction, error)
    return change + polish(table, cycles, correction)


@helper
def search_deeper_if_suspicious(table: Table, cycles: Cycles, half: int, shot: Shot) -> None:
    """Eliminate in random orders, if the correction looks like the larger part of a logical error.

    It does if it has at least `half` of the code distance in faults, and most of their detectors
    cancel. The search ends when it finds a correction with fewer faults than that.
    """
    correction = shot.correction
    faults, flipped, lowest = _measure(table, correction)
    if faults < half or _count(shot.events) >= tuning.FEW_EVENTS * flipped:
        return
    _copy(correction.is_on, shot.best)
    random = np.int64(1)
    for _ in range(1 << min(half, _MOST_DEEP_DOUBLINGS)):
        clear(shot)
        for error in range(len(correction.is_on)):
            # An error tends to come the earlier, the more of the events it would explain.
            events = 0
            for k in range(table.starts[error], table.splits[error]):
                events += shot.events[table.targets[k]]
            random = next_random(random)
            noise = _DEEP_NOISE * below(random, _NOISE_STEPS) / _NOISE_STEPS
            shot.lengths[error] = correction.costs[error] * (1 + noise) / (1 + events)
        if _explain_all(table, shot):
            polish(table, cycles, correction)
            faults, _, cost = _measure(table, correction)
            if cost < lowest - LEAST_GAIN:
                lowest = cost
                _copy(correction.is_on, shot.best)
                if faults < half:
                    break
    clear(shot)
    for error in range(len(shot.best)):
        if shot.best[error]:
            toggle(table, correction, error)


@inlined
def next_with(values: np.ndarray, bit: int, previous: int) -> int:
    """Return the next place whose value has this bit, or the length of the values if none has."""
    flat = entries(values)
    place = previous + 1
    # Corrections are sparse, and the compiler tests a whole run of values at once.
    while place + _RUN <= len(values):
        union = flat[place]
        for k in range(1, _RUN):
            union |= flat[place + k]
        if union & bit:
            break
        place += _RUN
    while place < len(values) and not flat[place] & bit:
        place += 1
    return place


@inlined
def clear(shot: Shot) -> None:
    """Start from the empty correction."""
    correction = shot.correction
    _copy(shot.events, correction.is_odd)
    for target in range(len(shot.events), len(correction.is_odd)):
        correction.is_odd[target] = 0
    for error in range(len(correction.is_on)):
        correction.is_on[error] = 0


@helper
def _explain_all(table: Table, shot: Shot) -> bool:
    correction = shot.correction
    for seed in range(table.detector_count):
        if not correction.is_odd[seed]:
            continue
        if eliminate(table, correction, shot.lengths, seed, shot.cluster, shot.logicals) != SOLVED:
            return False
    return True


@inlined
def _toggling(
    cycles: Cycles, cycle: int, costs: np.ndarray, is_on: np.ndarray
) -> tuple[np.float32, np.int64]:
    """Return what adding a cycle to a correction costs, and how many errors the two share."""
    change = np.float32(0)
    shared = np.int64(0)
    for place in range(entries(cycles.starts)[cycle], entries(cycles.starts)[cycle + 1]):
        member = entries(cycles.errors)[place]
        is_shared = np.int64(entries(is_on)[member])
        change += entries(costs)[member] * np.float32(1 - 2 * is_shared)
        shared += is_shared
    return change, shared


@inlined
def _measure(table: Table, correction: Correction) -> tuple[int, int, float]:
    """Return the number of faults, the sum of their numbers of detectors, and their cost."""
    faults = 0
    flipped = 0
    cost = 0.0
    error = next_with(correction.is_on, 1, -1)
    while error < len(correction.is_on):
        faults += 1
        flipped += table.splits[error] - table.starts[error]
        cost += correction.costs[error]
        error = next_with(correction.is_on, 1, error)
    return faults, flipped, cost


@inlined
def _count(bits: np.ndarray) -> int:
    total = 0
    for bit in bits:
        total += bit
    return total


@inlined
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for k in range(len(source)):
        target[k] = source[k]
