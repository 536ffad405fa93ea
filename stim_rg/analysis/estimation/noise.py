"""Random changes to shots that keep the distribution of given rates, or move to that of others."""

from __future__ import annotations

import functools

import numpy as np

from stim_rg.analysis.estimation.faults import Faults, Shots


class Noise:
    def __init__(self, faults: Faults, rates: np.ndarray, rng: np.random.Generator) -> None:
        self.faults = faults
        self.rates = rates
        self._rng = rng
        self._running = np.append(0, np.cumsum(rates))

    def sample(self, count: int) -> Shots:
        return self.added_to(self.faults.none(count))

    def added_to(self, shots: Shots) -> Shots:
        return self.faults.added(shots, *self.draw(len(shots), 1))

    def thinned_from(self, stronger: Noise, shots: Shots) -> Shots:
        probability = self._rng.random(len(shots.error)) * stronger.rates[shots.error]
        return self.faults.without(shots, probability >= self.rates[shots.error])

    def stirred(self, shots: Shots, redrawn: float, nudged: float) -> Shots:
        """Redraw one share of the faults, and swap another for errors on a shared detector.

        The change is as likely as its reverse, so it is a Metropolis proposal as it stands.
        """
        probability = self._rng.random(len(shots.error))
        is_gone = probability < redrawn
        chosen = np.flatnonzero((probability < redrawn + nudged) & ~is_gone)
        is_gone[chosen] = True
        owner, error = self.draw(len(shots), redrawn)
        owner = np.concatenate([owner, shots.owner[chosen]])
        error = np.concatenate([error, self._neighbours(shots.error[chosen])])
        return self.faults.edited(shots, is_gone, owner, error)

    def draw(self, count: int, share: float) -> tuple[np.ndarray, np.ndarray]:
        """Draw a share of the faults of so many shots, and return their shots and errors."""
        total = self._running[-1]
        drawn = self._rng.poisson(count * share * total)
        # Sorted values keep the search through the rates in the cache.
        places = np.sort(self._rng.random(drawn)) * total
        return self._rng.integers(max(count, 1), size=drawn), _holding(self._running, places)

    def _neighbours(self, errors: np.ndarray) -> np.ndarray:
        detectors = self.faults.detectors
        errors_at = self.faults.errors_at
        rng = self._rng
        starts = detectors.indptr
        errors = errors.copy()
        seen = np.flatnonzero(starts[errors + 1] > starts[errors])
        old = errors[seen]
        size = starts[old + 1] - starts[old]
        detector = detectors.indices[starts[old] + rng.integers(size)]
        first, end = errors_at.indptr[detector], errors_at.indptr[detector + 1]
        running = self._running_by_detector
        place = _holding(running, rng.uniform(running[first], running[end]))
        new = errors_at.indices[place.clip(first, end - 1)]
        # An error of more detectors is proposed from more of them.
        is_taken = rng.random(len(old)) * (starts[new + 1] - starts[new]) < size
        errors[seen[is_taken]] = new[is_taken]
        return errors

    @functools.cached_property
    def _running_by_detector(self) -> np.ndarray:
        return np.append(0, np.cumsum(self.rates[self.faults.errors_at.indices]))


def _holding(running: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.searchsorted(running[1:-1], values, "right")
