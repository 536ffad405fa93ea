"""What a stream has been given and still needs: detection events, and per-shot probabilities."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from stim_rg.model.varying import Probabilities


class Events:
    """The detection events from `origin` to `known`."""

    def __init__(self, shots: int) -> None:
        self._parts = [np.zeros((shots, 0), bool)]
        self.origin = 0
        self.known = 0

    def append(self, events: np.ndarray) -> None:
        self._parts.append(events.astype(bool))
        self.known += events.shape[1]

    def packed(self) -> np.ndarray:
        self._parts = [np.concatenate(self._parts, axis=1)]
        return np.packbits(self._parts[0], axis=1, bitorder="little")

    def forget_before(self, detector: int) -> None:
        self._parts = [np.concatenate(self._parts, axis=1)[:, detector - self.origin :].copy()]
        self.origin = detector


class GivenSoFar:
    """The errors whose probabilities have been given, each with its first detector."""

    def __init__(self, shots: int) -> None:
        self.indices = np.zeros(0, np.int64)
        self._firsts = np.zeros(0, np.int64)
        self._parts: list[sparse.csr_array] = [sparse.csr_array((shots, 0))]

    @property
    def last_first(self) -> int:
        """The latest detector at which one of the errors starts."""
        return int(self._firsts.max(initial=-1))

    def refuse_repeats(self, indices: np.ndarray) -> None:
        if len(repeated := indices[np.isin(indices, self.indices)]):
            raise ValueError(f"The stream already has the probabilities of error {repeated[0]}.")

    def append(self, indices: np.ndarray, firsts: np.ndarray, values: Probabilities) -> None:
        self.indices = np.append(self.indices, indices)
        self._firsts = np.append(self._firsts, firsts)
        if not self._parts:
            return
        if isinstance(values, np.ndarray):
            # Every value must be stored, since a missing 0 would stand for the model's value.
            places = np.indices(values.shape).reshape(2, -1)
            values = sparse.csr_array((values.ravel(), tuple(places)), shape=values.shape)
        self._parts.append(values)

    def probabilities(self) -> sparse.csr_array:
        return sparse.csr_array(sparse.hstack(self._parts, format="csr"))

    def forget_before(self, detector: int) -> None:
        """Forget the errors that a window has used, and all values, which the windows now hold."""
        is_open = self._firsts >= detector
        self.indices = self.indices[is_open]
        self._firsts = self._firsts[is_open]
        self._parts = []
