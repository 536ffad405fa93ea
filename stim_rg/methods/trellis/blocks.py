"""Kernels that sum the odds of all competing classes, for each shot of a block."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stim_rg.kernels.compiler.compilers import bundle
from stim_rg.kernels.compiler.jit import entries, helper, kernel, traced
from stim_rg.kernels.compiler.values import LANES, Index, Lanes, Memory
from stim_rg.methods.synthesis.correction import LEAST_GAIN, Table, toggle
from stim_rg.methods.trellis import corrections
from stim_rg.methods.trellis.corrections import Shot, next_with
from stim_rg.methods.trellis.cycles import Cycles
from stim_rg.methods.trellis.forward import Program, sum_paths

_MOST_COST = 80.0
"""Larger costs are lowered to this, so that their odds fit in single precision."""
_MOST_CLASS_CHANGES = 3
"""A correction follows the trellis to a likelier class at most so many times."""


@bundle
class Tables(NamedTuple):
    table: Table
    cycles: Cycles
    program: Program
    costs: np.ndarray
    odds: np.ndarray
    """These two have each error's values without any information from the other basis."""
    is_used: np.ndarray
    """This has a 1 for each detector that an error of this basis flips."""
    half_distance: int
    """A correction with at least so many faults may get a deeper search."""


@bundle
class Block(NamedTuple):
    """One thread's memory for a block of shots."""

    costs: np.ndarray
    beliefs: np.ndarray
    odds: np.ndarray
    """These three are [error, lane]. The costs are minus the log odds, and the beliefs are BP's."""
    corrections: np.ndarray
    """Each error has a bit here for each lane whose correction contains it."""
    values: np.ndarray


class Sums(NamedTuple):
    """Each array has a row for each shot."""

    flips: np.ndarray
    odds: np.ndarray
    """The columns are the odds that each observable is wrong, and lastly that any is."""
    has_correction: np.ndarray

    @staticmethod
    def allocate(shots: int, observables: int) -> Sums:
        flips = np.zeros((shots, observables), bool)
        return Sums(flips, np.zeros((shots, observables + 1)), np.zeros(shots, bool))

    def rows(self, rows: slice) -> Sums:
        return Sums._make(array[rows] for array in self)


@kernel
def sum_from_listed(
    tables: Tables,
    listed: np.ndarray,
    sizes: np.ndarray,
    is_on: np.ndarray,
    odds: np.ndarray,
    values: np.ndarray,
    sums: Sums,
) -> None:
    """Fill `sums` for the corrections in the rows of `listed`. A negative size stands for none.

    `odds` must hold `tables.odds` in all lanes and `is_on` must be zero, as they are afterwards.
    """
    table = tables.table
    for first in range(0, len(sizes), LANES):
        shots = range(first, min(first + LANES, len(sizes)))
        for shot in shots:
            sums.has_correction[shot] = sizes[shot] >= 0
            errors = listed[shot, : max(sizes[shot], 0)]
            for error in errors:
                is_on[error] ^= 1
                for k in range(table.splits[error], table.starts[error + 1]):
                    sums.flips[shot, table.targets[k] - table.detector_count] ^= True
            for error in errors:
                if is_on[error]:
                    factor = corrections.degeneracy(tables.cycles, tables.costs, is_on, error)
                    odds[error, shot - first] = 1 / (tables.odds[error] * factor)
            for error in errors:
                is_on[error] = 0
        sum_paths(tables.program, odds, values, sums.odds[first : first + LANES])
        for shot in shots:
            for error in listed[shot, : max(sizes[shot], 0)]:
                odds[error, shot - first] = tables.odds[error]


@kernel
def read_bp(
    state: np.ndarray,
    support_rows: np.ndarray,
    prior_rows: np.ndarray,
    factor: float,
    offsets: np.ndarray,
    block: Block,
) -> None:
    """Set the beliefs from BP's state, and each cost to an offset less a multiple of its prior."""
    for error in range(len(offsets)):
        rows = support_rows[error], prior_rows[error]
        _read_error(state, *rows, factor, offsets[error], block.costs, block.beliefs, error)


@kernel
def sum_from_beliefs(
    tables: Tables, syndromes: np.ndarray, block: Block, shot: Shot, sums: Sums
) -> None:
    """Improve each lane's correction, or find one from BP's beliefs if it has none. Fill `sums`.

    While the trellis shows that another class is likelier, the correction moves to that class.
    """
    table = tables.table
    lanes = len(sums.has_correction)
    for error in range(len(block.corrections)):
        _set_odds(block.costs, block.odds, error)
    for lane in range(lanes):
        _load(tables, syndromes, lane, block, shot)
        if not sums.has_correction[lane]:
            for error in range(len(block.corrections)):
                shot.correction.beliefs[error] = block.beliefs[error, lane]
            sums.has_correction[lane] = corrections.complete_hard_decision(table, shot)
        if sums.has_correction[lane]:
            corrections.polish(table, tables.cycles, shot.correction)
            corrections.search_deeper_if_suspicious(
                table, tables.cycles, tables.half_distance, shot
            )
            _store(tables, lane, block, shot, sums)

    sum_paths(tables.program, block.odds, block.values, sums.odds)
    for _ in range(_MOST_CLASS_CHANGES):
        has_changed = False
        for lane in range(lanes):
            if sums.has_correction[lane] and sums.odds[lane, -1] > 1:
                _load(tables, syndromes, lane, block, shot)
                change = corrections.change_class(table, tables.cycles, tables.program, shot)
                if change < -LEAST_GAIN:
                    _store(tables, lane, block, shot, sums)
                    has_changed = True
        if not has_changed:
            break
        sum_paths(tables.program, block.odds, block.values, sums.odds)


@kernel
def find_competing_correction(
    tables: Tables, syndromes: np.ndarray, lane: int, block: Block, shot: Shot
) -> None:
    """Set `shot.correction` to the lane's best correction in another class."""
    _load(tables, syndromes, lane, block, shot)
    corrections.change_class(tables.table, tables.cycles, tables.program, shot)


@helper
def _load(tables: Tables, syndromes: np.ndarray, lane: int, block: Block, shot: Shot) -> None:
    for detector in range(len(shot.events)):
        shot.events[detector] = syndromes[detector] >> lane & tables.is_used[detector]
    corrections.clear(shot)
    own_costs = entries(shot.correction.costs)
    all_costs = entries(block.costs)
    for error in range(len(block.corrections)):
        own_costs[error] = all_costs[LANES * error + lane]
    error = next_with(block.corrections, 1 << lane, -1)
    while error < len(block.corrections):
        toggle(tables.table, shot.correction, error)
        error = next_with(block.corrections, 1 << lane, error)


@helper
def _store(tables: Tables, lane: int, block: Block, shot: Shot, sums: Sums) -> None:
    """Make the shot's correction that of the lane, and invert the odds of its errors."""
    correction = shot.correction
    masks = block.corrections
    error = next_with(masks, 1 << lane, -1)
    while error < len(masks):
        if not correction.is_on[error]:
            masks[error] ^= 1 << lane
            block.odds[error, lane] = np.exp(-correction.costs[error])
        error = next_with(masks, 1 << lane, error)
    error = next_with(correction.is_on, 1, -1)
    while error < len(masks):
        masks[error] |= 1 << lane
        factor = corrections.degeneracy(tables.cycles, correction.costs, correction.is_on, error)
        block.odds[error, lane] = np.exp(correction.costs[error]) / factor
        error = next_with(correction.is_on, 1, error)
    for column in range(sums.flips.shape[1]):
        sums.flips[lane, column] = correction.is_odd[len(shot.events) + column]


@traced()
def _read_error(
    state: Memory,
    support_row: Index,
    prior_row: Index,
    factor: Lanes,
    offset: Lanes,
    costs: Memory,
    beliefs: Memory,
    error: Index,
) -> None:
    prior = state[prior_row]
    costs[error] = (offset - prior * factor).at_least(0).at_most(_MOST_COST)
    beliefs[error] = prior + state[support_row]


@traced()
def _set_odds(costs: Memory, odds: Memory, error: Index) -> None:
    odds[error] = (costs[error] * -1).exp()
