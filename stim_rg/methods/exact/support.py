"""Exact answers for shots whose own probabilities rule out most errors, as in pure erasure.

The *support* of a shot is the set of errors that can have happened in it. Gaussian elimination on
the support finds a correction, and every logical error that the support contains. If there is none,
the class is certain. If all errors of the support have probability 1/2, then all possible classes
are equally likely. Any other shot is left to the later stages.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from stim_rg.kernels.compiler.jit import inlined, kernel
from stim_rg.methods.batch import Batch
from stim_rg.model.mechanisms import Model, bit_matrix

SOLVED, IMPOSSIBLE, AMBIGUOUS, OUT_OF_MEMORY = range(4)


class KnownSupport:
    name = "elimination: exact where a shot's own probabilities rule out most errors"

    def __init__(self, model: Model) -> None:
        assert model.varying
        mechanisms = model.mechanisms
        flips = bit_matrix(mechanisms.observables)
        flips.resize(len(mechanisms), model.num_observables)
        targets = sparse.hstack([mechanisms.detectors, flips], format="csr")
        targets.sort_indices()
        self._errors = targets.indptr.astype(np.int64), targets.indices.astype(np.int32)
        self._detectors = model.num_detectors
        self._observables = model.num_observables
        self._varied = model.varying.mechanisms
        self._least_probability = mechanisms.probability.copy()
        self._least_probability[self._varied] = model.varying.steady

    @classmethod
    def applies_to(cls, model: Model) -> bool:
        """Return whether the stage can decode any shot, given the errors that never vary."""
        if model.varying is None:
            return False
        stage = cls(model)
        no_events = np.zeros(model.num_detectors, np.uint8)
        return stage._solve(stage._least_probability, no_events)[0] == SOLVED

    def decode(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        assert batch.probabilities is not None
        probabilities = batch.probabilities[shots]
        is_tried = (probabilities == 0).any(axis=1) | (probabilities == 0.5).all(axis=1)
        outcomes = np.full(len(shots), AMBIGUOUS)
        flips = np.zeros((len(shots), self._observables), bool)
        is_random = np.zeros_like(flips)
        ranks = np.zeros(len(shots))
        probability = self._least_probability.copy()
        for row in np.flatnonzero(is_tried):
            probability[self._varied] = probabilities[row]
            events = np.unpackbits(
                batch.packed[shots[row]], count=self._detectors, bitorder="little"
            )
            outcomes[row], ranks[row], flips[row], is_random[row] = self._solve(probability, events)

        batch.predictions.impossible[shots[outcomes == IMPOSSIBLE]] = True
        is_solved = outcomes == SOLVED
        batch.predictions.add(
            shots[is_solved],
            np.arange(self._observables),
            flips[is_solved],
            is_random[is_solved] / 2,
            0.5 ** ranks[is_solved],
        )
        return shots[outcomes == AMBIGUOUS]

    def _solve(
        self, probability: np.ndarray, events: np.ndarray
    ) -> tuple[int, int, np.ndarray, np.ndarray]:
        """Return the outcome and the number of independent logical errors in the support.

        They are followed by the flips of a correction, and by which observables are random.
        """
        support = np.flatnonzero(probability)
        is_pure_erasure = bool((probability[support] == 0.5).all())
        syndrome = np.flatnonzero(events).astype(np.int32)
        targets = self._detectors + self._observables
        capacity = 4 * len(support) + 1
        while True:
            flips, is_random = np.zeros((2, self._observables), bool)
            outcome, rank = solve_on_support(
                *self._errors,
                support,
                syndrome,
                is_pure_erasure,
                np.zeros((targets, 2), np.int64),
                np.empty(capacity, np.int32),
                np.empty((2, targets), np.int32),
                flips,
                is_random,
            )
            if outcome != OUT_OF_MEMORY:
                return outcome, rank, flips, is_random
            capacity *= 4


@kernel
def solve_on_support(
    starts: np.ndarray,
    targets: np.ndarray,
    support: np.ndarray,
    syndrome: np.ndarray,
    allows_logical_errors: bool,
    spans: np.ndarray,
    pool: np.ndarray,
    scratch: np.ndarray,
    flips: np.ndarray,
    is_random: np.ndarray,
) -> tuple[int, int]:
    """Eliminate the support's errors, and then the syndrome. Return the outcome and the rank.

    A vector is a sorted list of targets, in which the observables follow the detectors. The basis
    vector whose first target is t is stored in `pool`, between the two offsets `spans[t]`.
    """
    detectors = len(spans) - len(flips)
    used = 0
    rank = 0
    for error in support:
        size = _reduce(targets[starts[error] : starts[error + 1]], spans, pool, scratch)
        rest = scratch[0, :size]
        if not len(rest):
            continue
        if rest[0] >= detectors:
            if not allows_logical_errors:
                return AMBIGUOUS, 0
            rank += 1
            for target in rest:
                is_random[target - detectors] = True
        if used + len(rest) > len(pool):
            return OUT_OF_MEMORY, 0
        spans[rest[0], 0] = used
        for target in rest:
            pool[used] = target
            used += 1
        spans[rest[0], 1] = used

    rest = scratch[0, : _reduce(syndrome, spans, pool, scratch)]
    if len(rest) and rest[0] < detectors:
        return IMPOSSIBLE, 0
    for target in rest:
        flips[target - detectors] = True
    return SOLVED, rank


@inlined
def _reduce(vector: np.ndarray, spans: np.ndarray, pool: np.ndarray, scratch: np.ndarray) -> int:
    """Add basis vectors until none starts at the first target, and return the size of the sum.

    The sum is left in the first row of `scratch`.
    """
    rest = scratch[0]
    total = scratch[1]
    size = _add(vector, vector[:0], rest)
    while size and spans[rest[0], 1]:
        size = _add(rest[:size], pool[spans[rest[0], 0] : spans[rest[0], 1]], total)
        for place in range(size):
            rest[place] = total[place]
    return size


@inlined
def _add(first: np.ndarray, second: np.ndarray, total: np.ndarray) -> int:
    """Write the targets that only one of two sorted lists has, and return their number."""
    i = j = size = 0
    while i < len(first) or j < len(second):
        if j == len(second) or (i < len(first) and first[i] < second[j]):
            total[size] = first[i]
            size += 1
            i += 1
        elif i == len(first) or second[j] < first[i]:
            total[size] = second[j]
            size += 1
            j += 1
        else:
            i += 1
            j += 1
    return size
