"""A random search for small logical errors in any model.

Any set of errors and a decoder's correction of it add up to a cycle. If the set is the larger half
of a logical error, the decoder finds the other half or something still lighter. So each round hands
it subsets of the smallest logical errors so far, with a few neighbours for variety. It keeps the
connected components of the cycles that flip an observable. Random sets of errors supply fresh ones.
"""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Iterator, Sequence

import numpy as np

from stim_rg.methods.synthesis.corrector import Corrector
from stim_rg.model.bases import split_into_bases
from stim_rg.model.mechanisms import Mechanisms
from stim_rg.model.observed import components_near_observables
from stim_rg.model.sets import connected_components, group_by, odd_values, parity_matrix

_POOL = 64
_TRIALS = 256
_FRESH = 32
"""So many of a round's trials are random."""
_PATIENCE = 24
"""The search ends after so many rounds without a smaller logical error."""
_USUAL_PROBABILITY = 0.004
_SPREAD = 0.4
"""Log probabilities are redrawn with this spread in each round, so that ties fall differently."""


def search_logicals(
    mechanisms: Mechanisms,
    known: np.ndarray | None,
    starts: Sequence[np.ndarray],
    least: int,
    rng: np.random.Generator,
    seconds: float,
) -> np.ndarray | None:
    """Return the numbers of the mechanisms of the smallest logical error found, if any is.

    The search stops at the size `least`. The decoder also gets the `starts`. Every mechanism must
    flip a detector.
    """
    deadline = time.monotonic() + seconds
    errors, row_of = _enough_errors(mechanisms)
    search = _Search(errors, rng)
    if known is not None:
        search.consider(_odd(row_of[known]))
    trials = [_odd(row_of[each]) for each in starts]
    waited = 0
    while waited < _PATIENCE and search.size > least:
        size = search.size
        search.run_round(trials)
        trials = []
        waited = 0 if search.size < size else waited + 1
        if time.monotonic() > deadline:
            break
    return errors.numbers[search.pool[0]] if search.pool else None


def _enough_errors(mechanisms: Mechanisms) -> tuple[Mechanisms, np.ndarray]:
    """Return errors that contain a smallest logical error, and each mechanism's place or -1.

    If every error component near an observable is an error of its own, as in a CSS memory, those
    suffice.
    """
    bases = split_into_bases(mechanisms)
    is_near = np.append(components_near_observables(bases), False)
    is_alone = (bases.components_of < 0).any(axis=1)
    near_component = np.where(is_near[bases.components_of], bases.components_of, -1).max(axis=1)
    rows = np.flatnonzero(is_alone & (near_component >= 0))
    if len(rows) < is_near.sum() or is_near[bases.components_of].all(axis=1).any():
        return mechanisms, np.arange(len(mechanisms))
    row_of_component = np.full(len(is_near), -1)
    row_of_component[near_component[rows]] = np.arange(len(rows))
    return mechanisms[rows], row_of_component[near_component]


def _odd(rows: np.ndarray) -> np.ndarray:
    return odd_values(rows[rows >= 0])


class _Search:
    def __init__(self, errors: Mechanisms, rng: np.random.Generator) -> None:
        self._errors = errors
        self._rng = rng
        self._errors_at = errors.detectors.T.tocsr()
        self._fresh_size = 2.0
        self.pool: list[np.ndarray] = []
        """These are the logical errors found so far, from the smallest up."""

    @property
    def size(self) -> float:
        return len(self.pool[0]) if self.pool else np.inf

    def consider(self, cycle: np.ndarray) -> bool:
        """Keep the cycle's connected logical errors, and return whether it has any."""
        masks = self._errors.observables[cycle]
        if not np.bitwise_xor.reduce(masks, initial=0):
            return False
        rows = self._errors.detectors[cycle]
        _, connected_component = np.unique(
            connected_components(rows)[rows.indices[rows.indptr[:-1]]], return_inverse=True
        )
        for members in group_by(connected_component, connected_component.max() + 1):
            if np.bitwise_xor.reduce(masks[members]):
                self.pool.append(cycle[members])
        return True

    def run_round(self, more_trials: list[np.ndarray]) -> None:
        rng = self._rng
        count = len(self._errors)
        fresh = [_odd(rng.integers(count, size=int(self._fresh_size))) for _ in range(_FRESH)]
        parents = (
            [self.pool[k] for k in rng.integers(len(self.pool), size=_TRIALS - _FRESH)]
            if self.pool
            else []
        )
        trials = [*fresh, *map(self._varied_component, parents), *more_trials]
        cycles = list(self._cycles(trials))
        is_logical = [self.consider(cycle) for cycle in cycles]
        for parent, cycle in zip(parents, cycles[_FRESH:], strict=False):
            self.consider(np.setxor1d(parent, cycle))

        # Fresh sets should be just heavy enough that the decoder often fails.
        failing = np.mean(is_logical[:_FRESH])
        self._fresh_size = min(self._fresh_size * (2 if failing == 0 else 1.3 - failing), count)
        distinct = {each.tobytes(): each for each in reversed(self.pool)}  # Newer ones go first.
        self.pool = sorted(distinct.values(), key=len)[:_POOL]

    def _varied_component(self, logical: np.ndarray) -> np.ndarray:
        rng = self._rng
        component = rng.permutation(logical)[: int(len(logical) * rng.uniform(0.5, 0.8)) + 1]
        neighbours = []
        for error in rng.choice(logical, rng.integers(3)):
            detector = rng.choice(self._errors.detectors_of(error))
            first, end = self._errors_at.indptr[detector : detector + 2]
            neighbours.append(self._errors_at.indices[rng.integers(first, end)])
        return _odd(np.array([*component, *neighbours]))

    def _cycles(self, trials: list[np.ndarray]) -> Iterator[np.ndarray]:
        errors = self._errors
        p = _USUAL_PROBABILITY * self._rng.lognormal(0, _SPREAD, len(errors))
        owner = np.repeat(np.arange(len(trials)), [len(each) for each in trials])
        chosen = parity_matrix(owner, np.concatenate(trials), len(trials), len(errors))
        fired = (chosen @ errors.detectors).toarray() & 1
        corrector = Corrector(dataclasses.replace(errors, probability=p))
        explanations = corrector.explain(np.packbits(fired, axis=1, bitorder="little"))
        for trial, explanation in zip(trials, explanations, strict=True):
            assert explanation is not None
            yield np.setxor1d(trial, explanation)
