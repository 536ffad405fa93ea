"""The predictions for a batch, to which each independent component of a model adds its own."""

from __future__ import annotations

import numpy as np

_SHARED = 0.7
"""Observables with this share of the largest failure probability are taken to fail together."""


class Verdict:
    """For each shot and observable, a predicted flip and the probability that it is wrong."""

    def __init__(self, shots: int, fixed_flips: np.ndarray) -> None:
        self.flips = np.empty((shots, len(fixed_flips)), bool)
        self.flips[:] = fixed_flips
        self.doubt = np.zeros(self.flips.shape)
        self.all_right = np.ones(shots)
        """This is the probability that no component of the model has any observable wrong."""
        self.impossible = np.zeros(shots, bool)

    def add(
        self,
        shots: np.ndarray,
        observables: np.ndarray,
        flips: np.ndarray,
        doubt: np.ndarray,
        all_right: np.ndarray | float | None = None,
    ) -> None:
        """Add an independent component's flips and failure probabilities to those of these shots.

        If its `all_right` is not given, it is estimated from the failure probabilities.
        """
        self.all_right[shots] *= chance_all_right(doubt) if all_right is None else all_right
        where = shots[:, None], observables
        before = self.doubt[where]
        self.flips[where] ^= flips
        self.doubt[where] = before + doubt - 2 * before * doubt

    def flip(self, shots: np.ndarray, observables: np.ndarray, flips: np.ndarray) -> None:
        """Add predictions whose failure probabilities the caller does not read."""
        self.flips[shots[:, None], observables] ^= flips

    def add_rows(self, shots: np.ndarray, other: Verdict) -> None:
        """Add other predictions, which have a row for each of these shots."""
        observables = np.arange(self.flips.shape[1])
        self.add(shots, observables, other.flips, other.doubt, other.all_right)

    def take_out(self, shots: np.ndarray) -> Verdict:
        """Return what is known about these shots, and leave their rows blank."""
        taken = Verdict(len(shots), np.zeros(self.flips.shape[1], bool))
        self.flips[shots], taken.flips = taken.flips, self.flips[shots]
        self.doubt[shots], taken.doubt = taken.doubt, self.doubt[shots]
        self.all_right[shots], taken.all_right = taken.all_right, self.all_right[shots]
        return taken

    def gaps(self) -> np.ndarray:
        """Return the log odds of each prediction against its opposite, in decibels."""
        with np.errstate(divide="ignore"):
            return 10 * np.log10((1 - self.doubt).clip(min=0) / self.doubt)

    def probabilities(self) -> np.ndarray:
        return np.where(self.flips, 1 - self.doubt, self.doubt).clip(0, 1)

    def confidences(self) -> np.ndarray:
        """Return the probability that each shot's whole prediction is right.

        Two wrong components can cancel, so the result is kept within the bounds that the single
        observables imply.
        """
        least, most = 1 - self.doubt.sum(axis=1), 1 - self.doubt.max(axis=1, initial=0)
        return self.all_right.clip(least, most).clip(0, 1)

    def put(self, shots: np.ndarray | slice, other: Verdict) -> None:
        """Replace these rows by all rows of other predictions."""
        self.flips[shots] = other.flips
        self.doubt[shots] = other.doubt
        self.all_right[shots] = other.all_right
        self.impossible[shots] = other.impossible


def chance_all_right(doubt: np.ndarray, together: np.ndarray | None = None) -> np.ndarray:
    """Estimate the confidence of each shot from its failure probabilities [shot, observable].

    About so many observables are taken to fail `together`. By default, that is the number which
    share the largest failure probability, as those of the nearest competing class do.
    """
    largest = doubt.max(axis=1, initial=0)
    if doubt.shape[1] < 2:
        return 1 - largest
    if together is None:
        together = (doubt >= _SHARED * largest[:, None]).sum(axis=1)
    return np.minimum((1 - doubt).clip(min=0).prod(axis=1) ** (1 / together), 1 - largest)


def likeliest(weights: np.ndarray, class_flips: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the flips, failure probabilities and confidence of each shot's likeliest class.

    `weights` is [shot, class], and `class_flips` is [class, observable].
    """
    chosen = class_flips[np.argmax(weights, axis=1)]
    weights = weights / np.maximum(weights.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    # Summing the small side keeps a probability of 1e-20 from rounding to zero. BLAS is avoided,
    # since its rounding would depend on a row's place in the batch.
    kept = np.einsum("sc,co->so", weights, (~class_flips).astype(float))
    flipped = np.einsum("sc,co->so", weights, class_flips.astype(float))
    return chosen, np.where(chosen, kept, flipped), weights.max(axis=1)
