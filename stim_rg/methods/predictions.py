"""The predictions for a batch, to which each independent component of a model adds its own."""

from __future__ import annotations

import numpy as np

_SHARED = 0.7
"""Observables with this share of the largest failure probability are taken to fail together."""


class Predictions:
    """For each shot and observable, a predicted flip and the probability that it is wrong."""

    def __init__(self, shots: int, fixed_flips: np.ndarray) -> None:
        self.flips = np.empty((shots, len(fixed_flips)), bool)
        self.flips[:] = fixed_flips
        self.failure_probability = np.zeros(self.flips.shape)
        self.confidence = np.ones(shots)
        """This is the probability that no component of the model has any observable wrong."""
        self.impossible = np.zeros(shots, bool)

    def add(
        self,
        shots: np.ndarray,
        observables: np.ndarray,
        flips: np.ndarray,
        failure_probability: np.ndarray,
        confidence: np.ndarray | float | None = None,
    ) -> None:
        """Add an independent component's flips and failure probabilities to those of these shots.

        If its `confidence` is not given, it is estimated from the failure probabilities.
        """
        self.confidence[shots] *= (
            estimate_confidence(failure_probability) if confidence is None else confidence
        )
        where = shots[:, None], observables
        before = self.failure_probability[where]
        self.flips[where] ^= flips
        self.failure_probability[where] = (
            before + failure_probability - 2 * before * failure_probability
        )

    def flip(self, shots: np.ndarray, observables: np.ndarray, flips: np.ndarray) -> None:
        """Add predictions whose failure probabilities the caller does not read."""
        self.flips[shots[:, None], observables] ^= flips

    def add_rows(self, shots: np.ndarray, other: Predictions) -> None:
        """Add other predictions, which have a row for each of these shots."""
        observables = np.arange(self.flips.shape[1])
        self.add(shots, observables, other.flips, other.failure_probability, other.confidence)

    def take_out(self, shots: np.ndarray) -> Predictions:
        """Return what is known about these shots, and leave their rows blank."""
        taken = Predictions(len(shots), np.zeros(self.flips.shape[1], bool))
        self.flips[shots], taken.flips = taken.flips, self.flips[shots]
        self.failure_probability[shots], taken.failure_probability = (
            taken.failure_probability,
            self.failure_probability[shots],
        )
        self.confidence[shots], taken.confidence = taken.confidence, self.confidence[shots]
        return taken

    def gaps(self) -> np.ndarray:
        """Return the log odds of each prediction against its opposite, in decibels."""
        with np.errstate(divide="ignore"):
            return 10 * np.log10(
                (1 - self.failure_probability).clip(min=0) / self.failure_probability
            )

    def probabilities(self) -> np.ndarray:
        return np.where(self.flips, 1 - self.failure_probability, self.failure_probability).clip(
            0, 1
        )

    def confidences(self) -> np.ndarray:
        """Return the probability that each shot's whole prediction is right.

        Two wrong components can cancel, so the result is kept within the bounds that the single
        observables imply.
        """
        least, most = (
            1 - self.failure_probability.sum(axis=1),
            1 - self.failure_probability.max(axis=1, initial=0),
        )
        return self.confidence.clip(least, most).clip(0, 1)

    def put(self, shots: np.ndarray | slice, other: Predictions) -> None:
        """Replace these rows by all rows of other predictions."""
        self.flips[shots] = other.flips
        self.failure_probability[shots] = other.failure_probability
        self.confidence[shots] = other.confidence
        self.impossible[shots] = other.impossible


def estimate_confidence(
    failure_probability: np.ndarray, together: np.ndarray | None = None
) -> np.ndarray:
    """Estimate the confidence of each shot from its failure probabilities [shot, observable].

    About so many observables are taken to fail `together`. By default, that is the number which
    share the largest failure probability, as those of the nearest competing class do.
    """
    largest = failure_probability.max(axis=1, initial=0)
    if failure_probability.shape[1] < 2:
        return 1 - largest
    if together is None:
        together = (failure_probability >= _SHARED * largest[:, None]).sum(axis=1)
    return np.minimum(
        (1 - failure_probability).clip(min=0).prod(axis=1) ** (1 / together), 1 - largest
    )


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
