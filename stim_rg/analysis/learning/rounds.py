"""Which causes are the same error in different rounds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from stim_rg.model.sets import mixed

_EDGE_ROUNDS = 2
"""A cause this near to an end of the experiment can hold errors of its preparation or readout."""


@dataclass(frozen=True)
class Rounds:
    time: np.ndarray
    """Each detector has its time here, as a count of rounds."""
    space: np.ndarray
    """Each detector has its other coordinates here, with NaN where it has none."""
    is_known: bool
    """Whether rounds were found. If not, all detectors are in one round, at places of their own."""

    def shapes(self, detectors: sparse.csr_array) -> np.ndarray:
        """Return a word for each cause, which its copies in other rounds and models share."""
        sizes = np.diff(detectors.indptr)
        delay = self.time[detectors.indices] - np.repeat(self._first_rounds(detectors), sizes)
        words = mixed(mixed(_place_words(self.space))[detectors.indices] + delay)
        return np.add.reduceat(words, detectors.indptr[:-1])

    def phases(self, detectors: sparse.csr_array) -> np.ndarray:
        """Return each cause's phase.

        It is 1 in the first round, minus the distance from the end near there, and otherwise 0.
        """
        last = np.maximum.reduceat(self.time[detectors.indices], detectors.indptr[:-1])
        from_end = self.time.max() - last + 1
        phase = np.where(from_end <= _EDGE_ROUNDS, -from_end, 0)
        return np.where(self._first_rounds(detectors) == 0, 1, phase)

    def _first_rounds(self, detectors: sparse.csr_array) -> np.ndarray:
        return np.minimum.reduceat(self.time[detectors.indices], detectors.indptr[:-1])


def find_rounds(coordinates: np.ndarray) -> Rounds:
    """Find the time axis, which is the coordinate that best follows the detectors' order.

    Places must recur along it, or else the model has a single round.
    """
    count = len(coordinates)
    values = np.nan_to_num(coordinates)
    numbers = np.arange(count) - (count - 1) / 2
    growth = numbers @ values / (values.std(axis=0) + 1e-9) if count else np.zeros(1)
    axis = int(np.argmax(growth))
    space = np.delete(coordinates, axis, axis=1)
    time = np.unique(values[:, axis], return_inverse=True)[1]
    places = _place_words(space)
    is_told_apart = len(np.unique(mixed(places) + time)) > 0.9 * count
    if is_told_apart and len(np.unique(places)) < count and not np.isnan(space).all():
        return Rounds(time, space, is_known=True)
    own_places = np.column_stack([coordinates, np.arange(count)])
    return Rounds(np.zeros(count, np.int64), own_places, is_known=False)


def _place_words(space: np.ndarray) -> np.ndarray:
    words = np.zeros(len(space), np.int64)
    for column in np.nan_to_num(space).T:
        words = mixed(words + np.rint(column * 1e6).astype(np.int64))
    return words
