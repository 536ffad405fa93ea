"""The data of a sum: a table of errors, and the states that stand for partial corrections."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from stim_rg.kernels.compiler.compilers import bundle
from stim_rg.kernels.compiler.jit import entries, inlined, traced
from stim_rg.kernels.compiler.values import LANES, Index, Lanes, Memory
from stim_rg.kernels.simd.rows import lane_rows
from stim_rg.kernels.simd.weights import load, store
from stim_rg.model.sets import fingerprints

RESIDUAL_LOG_ODDS = -1024.0
"""A residual detection event has these log odds. A sum accepts one only if it has no choice."""
LIGHTEST = -100.0
"""Lower log odds are raised to this, so that any error still beats a residual event."""
DEAD = -1e30
SMALLEST_PROBABILITY = 1e-30
"""A failure probability is at least this, so that its log is finite."""
PLACES_PER_STATE = 16
ROWS_USED, RESULT = -2, -1
"""These index the last two entries of `States.lines`."""
_TICKS, _WIDEST = 16, 48
"""The tables for merging have so many entries for each unit of log odds, and so many units."""
_GAPS = np.arange(_TICKS * _WIDEST + 2) / _TICKS
_LOG_SUMS = np.logaddexp(0, -_GAPS).astype(np.float32)
_SHARES = special.expit(-_GAPS).astype(np.float32)


@bundle
class Errors(NamedTuple):
    """The detectors and observables of each error. The last rows stand for residual events."""

    starts: np.ndarray
    detectors: np.ndarray
    flip_starts: np.ndarray
    flips: np.ndarray
    hashes: np.ndarray

    @staticmethod
    def of(detectors: sparse.csr_array, flips: sparse.csr_array) -> Errors:
        """Build the table.

        `flips` has a row for each error, and then one for each residual event.
        """
        residuals = sparse.eye_array(detectors.shape[1], dtype=np.uint8, format="csr")
        rows = sparse.vstack([detectors, residuals], format="csr")
        arrays = rows.indptr, rows.indices, flips.indptr, flips.indices
        starts, members, flip_starts, flipped = (a.astype(np.int32) for a in arrays)
        return Errors(starts, members, flip_starts, flipped, fingerprints(rows))


@bundle
class States(NamedTuple):
    scores: np.ndarray
    """A score is the log of a state's weight, plus the heuristics of its residual events."""
    branches: np.ndarray
    """This is each state's score if the current error happens."""
    pruning_margins: np.ndarray
    """This is how near the state's best correction came to being pruned."""
    hashes: np.ndarray
    keys: np.ndarray
    """Each state has a column here, with a bit for each open detector."""
    classes: np.ndarray
    """Each state has a bit for each observable that its likeliest class flips, in words of 16."""
    failure_probabilities: np.ndarray
    """For each observable, this is the share of the state's weight that disagrees with that bit."""
    places: np.ndarray
    """This hash table finds a state by its fingerprint.

    A collision only leaves two states unmerged.
    """
    born: np.ndarray
    masks: np.ndarray
    """Row 0 marks the states that branch and row 1 those in use, in words of 64 states."""
    lines: np.ndarray
    """Each state has the row of `history` at which a correction of its likeliest class ends, or -1.

    The last two entries are the number of rows in use, and that row for the result.
    """
    history: np.ndarray
    """Each row has the row before it and an error.

    If there are no rows, no corrections are kept.
    """

    @staticmethod
    def allocate(most: int, detectors: int, observables: int, candidates: int = 0) -> States:
        """Allocate `most` states, which keep corrections if `candidates` bounds their steps."""
        # The spare block also keeps a state's words from competing for one set of the cache.
        size = most + LANES
        rows = -(-observables // LANES)
        scores, branches, pruning_margins = lane_rows(3 * size // LANES, np.float32).reshape(
            3, size
        )
        return States(
            scores,
            branches,
            pruning_margins,
            np.zeros(size, np.int64),
            lane_rows((detectors // 32 + 1) * size // LANES, np.uint32).reshape(-1, size),
            np.zeros((size, rows), np.uint16),
            lane_rows(rows * size, np.float32).reshape(size, -1),
            np.zeros(PLACES_PER_STATE * most, np.int16),
            np.zeros(size, np.int32),
            np.zeros((2, most // 64 + 2), np.int64),
            np.zeros(size + 2, np.int32),
            np.zeros((candidates * most, 2), np.int32),
        )


@inlined
def copy_state(states: States, source: int, target: int, words: int) -> None:
    keys = entries(states.keys)
    failure_probabilities = entries(states.failure_probabilities)
    classes = entries(states.classes)
    size = len(states.scores)
    for word in range(words):
        keys[word * size + target] = keys[word * size + source]
    rows = states.failure_probabilities.shape[1] >> 4
    for row in range(rows):
        store(
            failure_probabilities,
            target * rows + row,
            load(failure_probabilities, source * rows + row),
        )
        classes[target * rows + row] = classes[source * rows + row]
    pruning_margins = entries(states.pruning_margins)
    hashes = entries(states.hashes)
    pruning_margins[target] = pruning_margins[source]
    hashes[target] = hashes[source]


@inlined
def extend_line(states: States, source: int, target: int, error: int) -> None:
    lines = entries(states.lines)
    history = entries(states.history)
    # When the history is full, its last row is overwritten, and `is_history_whole` is false.
    row = min(states.lines[ROWS_USED], len(states.history) - 1)
    history[2 * row] = lines[source]
    history[2 * row + 1] = error
    lines[target] = row
    states.lines[ROWS_USED] = row + 1


@inlined
def is_history_whole(states: States) -> bool:
    return states.lines[ROWS_USED] < len(states.history)


@inlined
def flip_class(states: States, state: int, errors: Errors, error: int) -> None:
    starts = entries(errors.flip_starts)
    for k in range(starts[error], starts[error + 1]):
        observable = entries(errors.flips)[k]
        place = state * states.classes.shape[1] + (observable >> 4)
        entries(states.classes)[place] ^= 1 << (observable & 15)


@inlined
def is_flipped(states: States, state: int, observable: int) -> bool:
    place = state * states.classes.shape[1] + (observable >> 4)
    return entries(states.classes)[place] >> (observable & 15) & 1 == 1


@inlined
def merge_states(states: States, source: int, target: int) -> None:
    scores = entries(states.scores)
    pruning_margins = entries(states.pruning_margins)
    failure_probabilities = entries(states.failure_probabilities)
    heavy, light = (source, target) if scores[source] > scores[target] else (target, source)
    ticks = min(scores[heavy] - scores[light], np.float32(_WIDEST)) * np.float32(_TICKS)
    share = _looked_up(_SHARES, ticks)
    rows = states.failure_probabilities.shape[1] >> 4
    scores[target] = scores[heavy] + _looked_up(_LOG_SUMS, ticks)
    pruning_margins[target] = pruning_margins[heavy]
    scores[source] = DEAD
    classes = entries(states.classes)
    differences = 0
    for row in range(rows):
        differences |= classes[heavy * rows + row] ^ classes[light * rows + row]
    if differences:
        heavy = _merge_classes(states, heavy, light, share, target)
    else:
        for row in range(rows):
            _blend(
                failure_probabilities,
                heavy * rows + row,
                light * rows + row,
                share,
                target * rows + row,
            )
    entries(states.lines)[target] = entries(states.lines)[heavy]


@inlined
def _looked_up(table: np.ndarray, ticks: np.float32) -> np.float32:
    tick = np.uint32(ticks)
    low = table[tick]
    return low + (table[tick + np.uint32(1)] - low) * (ticks - np.float32(tick))


@inlined
def _merge_classes(states: States, heavy: int, light: int, share: np.float32, out: int) -> int:
    """Merge two states of different classes, and return the one whose class is likelier.

    The merged state takes that class, since a mixture of the two may be impossible.
    """
    values = entries(states.failure_probabilities)
    width = states.failure_probabilities.shape[1]
    one = np.float32(1)
    if (one - share) * _lead(states, heavy, light) < share * _lead(states, light, heavy):
        heavy, light, share = light, heavy, one - share
    for k in range(width):
        against = values[light * width + k]
        if is_flipped(states, heavy, k) != is_flipped(states, light, k):
            against = one - against
        values[out * width + k] = (one - share) * values[heavy * width + k] + share * against
    for row in range(states.classes.shape[1]):
        states.classes[out, row] = states.classes[heavy, row]
    return heavy


@inlined
def _lead(states: States, state: int, other: int) -> float:
    """Estimate a state's share in its own class, less its share in the other state's class.

    This is exact if there are only two classes.
    """
    values = entries(states.failure_probabilities)
    width = states.failure_probabilities.shape[1]
    most = 0.0
    least_apart = 1.0
    most_alike = 0.0
    for k in range(width):
        own = values[state * width + k]
        most = max(most, own)
        if is_flipped(states, state, k) == is_flipped(states, other, k):
            most_alike = max(most_alike, own)
        else:
            least_apart = min(least_apart, own)
    return 1 - most - max(least_apart - most_alike, 0)


@traced()
def _blend(
    failure_probabilities: Memory, heavy: Index, light: Index, share: Lanes, out: Index
) -> None:
    failure_probabilities[out] = (
        failure_probabilities[light] - failure_probabilities[heavy]
    ) * share + failure_probabilities[heavy]
