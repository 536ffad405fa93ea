"""The lightest and the likeliest sets of faults that defeat a decoder."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable

import numpy as np

from stim_rg.analysis.estimation.faults import Faults, Shots
from stim_rg.analysis.estimation.floors import Fails, fail_alone
from stim_rg.analysis.estimation.noise import Noise

_KEPT = 32
"""So many of the lightest sets, and of the likeliest, are kept for the search to go on from."""
_HALVINGS = 6
"""After so many halvings in a row that gain nothing, faults are taken out one by one."""
_ROUNDS = 4
_MOVES = 12
_MOST_SUBSETS = 128


class FailingSets:
    """The best failing sets known so far. Each is sorted, and fails without any other fault."""

    def __init__(self, faults: Faults, fails: Fails, rng: np.random.Generator) -> None:
        self._faults = faults
        self._fails = fails
        self._rng = rng
        self._costs = -np.log(faults.rates(1))
        self._sets: list[tuple[int, ...]] = []

    @property
    def by_size(self) -> list[tuple[int, ...]]:
        return sorted(self._sets, key=lambda errors: (len(errors), self._cost(errors)))

    @property
    def by_probability(self) -> list[tuple[int, ...]]:
        return sorted(self._sets, key=self._cost)

    def add(self, failing: Shots) -> None:
        self._note(failing)  # They are noted now, in case the time runs out.
        smallest = np.argsort(failing.sizes, kind="stable")[:_KEPT]
        self._note(self._stripped(failing[smallest]))

    def try_single_faults(self) -> None:
        fatal = np.flatnonzero(fail_alone(self._faults, self._fails))
        self._note(self._faults.shots_of(list(fatal[np.argsort(self._costs[fatal])][:_KEPT, None])))

    def try_halves(self, logical: np.ndarray) -> None:
        """Try the halves of a logical error, since no decoder can correct both of them."""
        size = (len(logical) + 1) // 2
        subsets: Iterable = itertools.combinations(logical, size)
        if math.comb(len(logical), size) > _MOST_SUBSETS:
            subsets = (self._rng.permutation(logical)[:size] for _ in range(_MOST_SUBSETS))
        halves = [np.array(subset) for subset in subsets]
        rests = [np.setdiff1d(logical, half) for half in halves]
        # Under post-selection, the halves may be discarded, and only the whole fails.
        shots = self._faults.shots_of([*halves, *rests, logical])
        self.add(shots.only(self._fails(shots)))

    def polish(self) -> None:
        """Move faults to their neighbours, which are mostly likelier ones, and strip again."""
        noise = Noise(self._faults, self._faults.rates(1), self._rng)
        for _ in range(_ROUNDS):
            shots = self._faults.shots_of([np.array(errors, int) for errors in self._sets])
            for _ in range(_MOVES):
                moved = noise.stirred(
                    shots, redrawn=0, nudged=1 / max(shots.sizes.max(initial=1), 2)
                )
                shots = moved.where(self._fails(moved), shots)
                self._note(shots)
            self._note(self._stripped(shots))

    def _stripped(self, shots: Shots) -> Shots:
        """Remove faults from failing shots, until each would succeed without any one of its own."""
        idle = 0
        while idle < _HALVINGS:
            # A long shot loses many irrelevant faults at once.
            share = 1 / (2 + 2 * idle)
            fewer = self._faults.without(shots, self._rng.random(len(shots.error)) < share)
            stripped = fewer.where(self._fails(fewer), shots)
            idle = 0 if len(stripped.error) < 0.9 * len(shots.error) else idle + 1
            shots = stripped
        while True:
            count = len(shots.error)
            for place in reversed(range(shots.sizes.max(initial=0))):
                shots = shots[np.arange(len(shots))]  # This puts the faults of each shot together.
                places = np.arange(len(shots.owner)) - np.searchsorted(shots.owner, shots.owner)
                fewer = self._faults.without(shots, places == place)
                shots = fewer.where(self._fails(fewer), shots)
            if len(shots.error) == count:
                return shots

    def _note(self, shots: Shots) -> None:
        sets = (
            self._faults.happening(shots.error[shots.owner == row]) for row in range(len(shots))
        )
        found = {tuple(errors.tolist()) for errors in sets}
        self._sets = sorted(found.union(self._sets))
        self._sets = sorted({*self.by_size[:_KEPT], *self.by_probability[:_KEPT]})

    def _cost(self, errors: tuple[int, ...]) -> float:
        return float(self._costs[list(errors)].sum())
