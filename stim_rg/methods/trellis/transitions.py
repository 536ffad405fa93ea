"""The transitions of the trellis: collecting them, and keeping those that matter.

A logical error is a path that takes its errors in the order of the sweep. A *state* is the set of
detectors and observables that the path has flipped so far, and is stored as a hash. A *transition*
leads from one state to the next by one error. Since paths with equal states merge, the trellis
contains far more logical errors than were put into it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stim_rg.kernels.compiler.compilers import bundle
from stim_rg.kernels.compiler.jit import entries, inlined, kernel
from stim_rg.kernels.simd.tables import table
from stim_rg.methods.trellis.basis import BasisErrors
from stim_rg.tuning import trellis as tuning

ERROR, SOURCE, TARGET = range(3)
"""These are the columns of a row of `Trellis.rows`."""
START = 0
_EMPTY = -1
_RARE_ERROR_POWER = 0.5
"""With 0, pruning would keep only the weakest spot, and with 1 it would treat all errors alike."""


@bundle
class TransitionSet(NamedTuple):
    """A hash table with open addressing."""

    slots: np.ndarray
    """Each row is a state and an error."""
    capacity: np.ndarray
    """Its one entry is the number of transitions that it can still take."""

    @staticmethod
    def allocate(capacity: int) -> TransitionSet:
        size = 1 << (3 * capacity // 2).bit_length()
        return TransitionSet(np.full((size, 2), _EMPTY, np.int64), np.array([2 * size // 3]))


class Trellis(NamedTuple):
    rows: np.ndarray
    """The transitions are in the order of the sweep, and name their states by number."""
    states: np.ndarray
    """Each state has its hash here."""
    ends: np.ndarray
    """These states flip observables and no detector."""


@inlined
def _slot_of(found: TransitionSet, state: int, error: int) -> int:
    """Return the offset of the transition's row, or of the empty row where it belongs."""
    slots = entries(found.slots)
    mask = 2 * len(found.slots) - 2
    slot = (state ^ error * 0x2545F4914F6CDD1D) * 0x5851F42D4C957F2D >> 31 & mask
    while slots[slot + 1] != _EMPTY and (slots[slot] != state or slots[slot + 1] != error):
        slot = slot + 2 & mask
    return slot


@inlined
def has_transition(found: TransitionSet, state: int, error: int) -> bool:
    return entries(found.slots)[_slot_of(found, state, error) + 1] != _EMPTY


@inlined
def insert_transition(found: TransitionSet, state: int, error: int) -> None:
    slots = entries(found.slots)
    slot = _slot_of(found, state, error)
    if slots[slot + 1] == _EMPTY and found.capacity[0] > 0:
        slots[slot] = state
        slots[slot + 1] = error
        found.capacity[0] -= 1


@kernel
def insert_all(found: TransitionSet, states: np.ndarray, errors: np.ndarray) -> None:
    for k in range(len(states)):
        insert_transition(found, states[k], errors[k])


def refill(found: TransitionSet, trellis: Trellis) -> None:
    """Make the set hold just the transitions of the trellis."""
    found.slots[:] = _EMPTY
    found.capacity[:] = 2 * len(found.slots) // 3
    errors = trellis.rows[:, ERROR].astype(np.int64)
    insert_all(found, trellis.states[trellis.rows[:, SOURCE]], errors)


def trellis_of(found: TransitionSet, basis: BasisErrors, ranks: np.ndarray) -> Trellis:
    """Number the states of a set of transitions, and sort them along the sweep."""
    sources, errors = found.slots[found.slots[:, 1] != _EMPTY].T
    order = np.argsort(ranks[errors], kind="stable")
    sources = sources[order]
    errors = errors[order]
    hashes = np.concatenate([[0], sources, sources ^ basis.words[errors]])
    states, numbers = np.unique(hashes.view(np.uint64), return_inverse=True)
    rows = table(errors, numbers[1:].reshape(2, -1).T)
    syndromes = np.full(len(states), _EMPTY)
    syndromes[START] = 0
    _follow_syndromes(rows, basis.syndromes, syndromes)

    # A path that passes through a state without detection events is a sum of two others.
    is_valid = (rows[:, TARGET] != START) & (
        (rows[:, SOURCE] == START) | (syndromes[rows[:, SOURCE]] != 0)
    )
    return Trellis(rows[is_valid], states.view(np.int64), np.flatnonzero(syndromes == 0)[1:])


@kernel
def _follow_syndromes(rows: np.ndarray, error_syndromes: np.ndarray, syndromes: np.ndarray) -> None:
    for row in rows:
        if syndromes[row[SOURCE]] != _EMPTY:
            syndromes[row[TARGET]] = syndromes[row[SOURCE]] ^ error_syndromes[row[ERROR]]


def pruned(trellis: Trellis, costs: np.ndarray, most: int, share: float) -> Trellis:
    """Drop the least important transitions, up to a `share` of the paths or down to the `most`.

    A transition's importance is the weight of the paths through it. A path counts more if it takes
    an error that few other paths take, since a shot that contains this error depends on it.
    """
    rows = trellis.rows
    weights = np.exp(-tuning.SAMPLING_POWER * costs)
    flows, _ = path_weights(trellis, weights, np.zeros(len(costs)))
    totals = np.bincount(rows[:, ERROR], flows, len(costs)).clip(min=np.finfo(float).tiny)
    _, importance = path_weights(trellis, weights, totals**-_RARE_ERROR_POWER)

    order = np.argsort(importance, kind="stable")
    dropped = np.cumsum(importance[order])
    # All paths take a transition from the start, so these add up to the weight of all paths.
    allowance = share * importance[rows[:, SOURCE] == START].sum()
    count = max(np.searchsorted(dropped, allowance, side="right"), len(rows) - most)
    trellis = trellis._replace(rows=rows[np.sort(order[count:])])
    flows, _ = path_weights(trellis, weights, np.zeros(len(costs)))
    return trellis._replace(rows=trellis.rows[flows > 0])


def sums_from_start(trellis: Trellis, weights: np.ndarray) -> np.ndarray:
    """Return for each state the summed weights of the paths that lead to it."""
    ahead, _, _, _ = _both_ways(trellis, weights, np.zeros(len(weights)))
    return ahead[:, 0]


def sums_to_ends(
    trellis: Trellis, weights: np.ndarray, end_weights: np.ndarray | float = 1
) -> np.ndarray:
    """Return for each state the summed weights of the paths that lead from it to an end."""
    _, behind, _, _ = _both_ways(trellis, weights, np.zeros(len(weights)), end_weights)
    return behind[:, 0]


def arriving_sums(trellis: Trellis, weights: np.ndarray) -> np.ndarray:
    """Return for each transition the summed weights of the paths that end with it."""
    _, _, before, _ = _both_ways(trellis, weights, np.zeros(len(weights)))
    return before[:, 0] * weights[trellis.rows[:, ERROR]]


def path_weights(
    trellis: Trellis, weights: np.ndarray, bonuses: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the summed weights of the paths through each transition.

    The second array multiplies the weight of each path by the sum of its errors' `bonuses`.
    """
    _, _, before, after = _both_ways(trellis, weights, bonuses)
    errors = trellis.rows[:, ERROR]
    flows = weights[errors] * before[:, 0] * after[:, 0]
    around = before[:, 1] * after[:, 0] + before[:, 0] * after[:, 1]
    return flows, weights[errors] * around + bonuses[errors] * flows


def _both_ways(
    trellis: Trellis, weights: np.ndarray, bonuses: np.ndarray, end_weights: np.ndarray | float = 1
) -> tuple[np.ndarray, ...]:
    """Return the forward and backward sums of each state, and then those of each transition."""
    ahead, behind = np.zeros((2, len(trellis.states), 2))
    ahead[START, 0] = 1
    behind[trellis.ends, 0] = end_weights
    before, after = np.zeros((2, len(trellis.rows), 2))
    sum_both_ways(trellis.rows, weights, bonuses, ahead, behind, before, after)
    return ahead, behind, before, after


@kernel
def sum_both_ways(
    rows: np.ndarray,
    weights: np.ndarray,
    bonuses: np.ndarray,
    ahead: np.ndarray,
    behind: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
) -> None:
    """Run the forward-backward algorithm. Column 1 of each array has the sums with bonuses."""
    _sum_one_way(rows, SOURCE, TARGET, weights, bonuses, ahead, before)
    _sum_one_way(rows[::-1], TARGET, SOURCE, weights, bonuses, behind, after[::-1])


@inlined
def _sum_one_way(
    rows: np.ndarray,
    source: int,
    target: int,
    weights: np.ndarray,
    bonuses: np.ndarray,
    sums: np.ndarray,
    arriving: np.ndarray,
) -> None:
    """All transitions of an error are read before any is written, or a path could take it twice."""
    first = 0
    for k in range(len(rows)):
        error = rows[k, ERROR]
        arriving[k, 0] = sums[rows[k, source], 0]
        arriving[k, 1] = sums[rows[k, source], 1]
        if k + 1 == len(rows) or rows[k + 1, ERROR] != error:
            for j in range(first, k + 1):
                with_bonus = arriving[j, 1] + bonuses[error] * arriving[j, 0]
                sums[rows[j, target], 0] += weights[error] * arriving[j, 0]
                sums[rows[j, target], 1] += weights[error] * with_bonus
            first = k + 1
