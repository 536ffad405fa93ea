"""The kernel that selects each shot's candidate errors from BP's state, and sums over them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stim_rg.kernels.compiler.compilers import bundle
from stim_rg.kernels.compiler.jit import (
    entries,
    flush_denormals,
    inlined,
    kernel,
    restore_denormals,
    traced,
)
from stim_rg.kernels.compiler.values import LANES, Index, Lanes, Mask, Memory
from stim_rg.methods.beam_search.frontier import Candidates, Frontier, Limits, sum_corrections
from stim_rg.methods.beam_search.results import Results
from stim_rg.methods.beam_search.states import LIGHTEST, RESULT, Errors, States, is_history_whole
from stim_rg.tuning import beam_search as tuning

ERROR, WEIGHT, FIRST_COMPONENT, SECOND_COMPONENT, IS_MINOR, COLUMNS = range(6)
"""These are the columns of a possible candidate. All but the first and last name rows of BP."""


class Lists(NamedTuple):
    error_rows: np.ndarray
    masks: np.ndarray
    """These two list the errors that are a candidate in any lane, and those lanes."""
    errors: np.ndarray
    weights: np.ndarray
    beliefs: np.ndarray
    fired: np.ndarray

    @staticmethod
    def allocate(errors: int, detectors: int) -> Lists:
        kinds = np.int32, np.uint16, np.int32, np.float32, np.float32
        return Lists._make([*(np.zeros(errors + 1, k) for k in kinds), np.zeros(detectors, "u1")])


@bundle
class Traces(NamedTuple):
    """For each shot, the likeliest correction of the search that found the most weight so far."""

    components: np.ndarray
    """This has the error component that each of the search's errors stands for."""
    packed: np.ndarray
    totals: np.ndarray
    """These are the logs of that weight, or minus infinity while a shot has no correction."""

    def rows(self, rows: slice | np.ndarray) -> Traces:
        return self._replace(packed=self.packed[rows], totals=self.totals[rows])


@kernel
def sum_block(
    errors: Errors,
    error_rows: np.ndarray,
    scope: np.ndarray,
    least: float,
    limits: Limits,
    power: float,
    syndromes: np.ndarray,
    state: np.ndarray,
    lanes: int,
    lists: Lists,
    frontier: Frontier,
    states: States,
    results: Results,
    traces: Traces,
) -> None:
    """Search each lane of a block, over the errors whose log odds are above `least`.

    These and BP's log odds are `power` times the true ones. BP's `state` is flat, and its rows have
    so many `lanes`, which is 16 or 1.
    """
    mode = flush_denormals()
    count = 0
    rows = entries(error_rows)
    chosen = entries(lists.error_rows)
    masks = entries(lists.masks)
    values = entries(state)
    for k in range(len(error_rows)):
        bound = least + tuning.MINOR_PENALTY * rows[COLUMNS * k + IS_MINOR]
        chosen[count] = COLUMNS * k
        if lanes == LANES:
            masks[count] = _is_candidate(error_rows, k, values, bound)
        else:
            masks[count] = _is_candidate(error_rows, k, state, bound)
        count += masks[count] != 0
    own = entries(lists.errors)
    scale = np.float32(1 / power)
    for lane in range(len(results.totals)):
        size = np.int64(0)
        for k in range(count):
            own[size] = chosen[k]
            size += np.int64(masks[k]) >> lane & 1
        for k in range(size):
            row = own[k]
            belief = weight = values[lanes * rows[row + WEIGHT] + lane]
            for column in FIRST_COMPONENT, SECOND_COMPONENT:
                belief += values[lanes * rows[row + column] + lane]
            own[k] = rows[row + ERROR]
            lists.weights[k] = max(weight * scale, LIGHTEST)
            lists.beliefs[k] = max(belief * scale, LIGHTEST)
        for detector in range(len(lists.fired)):
            lists.fired[detector] = syndromes[detector] >> lane & 1
        results.totals[lane], results.pruning_margins[lane] = sum_corrections(
            errors,
            Candidates(lists.errors[:size], lists.weights, lists.beliefs),
            scope,
            lists.fired,
            limits,
            frontier,
            states,
            results.flips[lane],
            results.failure_probabilities[lane],
        )
        if len(states.history) and results.pruning_margins[lane] >= 0 and is_history_whole(states):
            _trace_back(states, results.totals[lane], traces, lane)
    restore_denormals(mode)


@inlined
def _trace_back(states: States, total: float, traces: Traces, lane: int) -> None:
    if total < traces.totals[lane]:
        return
    traces.totals[lane] = total
    packed = traces.packed[lane]
    for k in range(len(packed)):
        packed[k] = 0
    row = states.lines[RESULT]
    while row >= 0:
        component = traces.components[states.history[row, 1]]
        packed[component >> 3] ^= 1 << (component & 7)
        row = states.history[row, 0]


@traced(Mask)
def _is_candidate(error_rows: Memory, k: Index, state: Memory, bound: Lanes) -> Mask:
    row = error_rows + k * COLUMNS
    return state[row[WEIGHT]] + state[row[FIRST_COMPONENT]] + state[row[SECOND_COMPONENT]] > bound
