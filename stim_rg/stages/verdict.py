"""Adding up what the independent parts of a model say about its observables."""

from __future__ import annotations

import numpy as np


class Verdict:
    """For each shot and observable, a prediction and the probability that it is wrong."""

    def __init__(self, shots: int, fixed_flips: np.ndarray) -> None:
        self.flips = np.repeat(fixed_flips[None], shots, axis=0)
        self.doubt = np.zeros(self.flips.shape)
        self.impossible = np.zeros(shots, bool)

    def add(
        self,
        shots: np.ndarray,
        observables: np.ndarray,
        flips: np.ndarray,
        doubt: np.ndarray | float,
    ) -> None:
        where = shots[:, None], observables
        before = self.doubt[where]
        self.flips[where] ^= flips
        self.doubt[where] = before + doubt - 2 * before * doubt

    def probabilities(self) -> np.ndarray:
        return np.where(self.flips, 1 - self.doubt, self.doubt).clip(0, 1)

    def put(self, shots: np.ndarray | slice, other: Verdict) -> None:
        self.flips[shots], self.doubt[shots] = other.flips, other.doubt
        self.impossible[shots] = other.impossible


def likeliest(weights: np.ndarray, class_flips: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The flips and doubts, from `weights` [shot, class] of `class_flips` [class, observable]."""
    chosen = class_flips[np.argmax(weights, axis=1)]
    weights = weights / np.maximum(weights.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    # Summing the small side keeps a doubt of 1e-20 from rounding to zero. BLAS's rounding would
    # depend on a row's place in the batch.
    sums = (np.einsum("sc,co->so", weights, f.astype(float)) for f in (~class_flips, class_flips))
    return chosen, np.where(chosen, *sums)
