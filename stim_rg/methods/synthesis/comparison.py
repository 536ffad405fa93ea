"""The result of decoding a near tie again, and how it changes the earlier prediction."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stim_rg.methods.predictions import Predictions, estimate_confidence
from stim_rg.tuning import synthesis as tuning

_LEAST_IF_CHANGED = 0.01
"""A prediction on which two methods disagree is taken to be wrong at least so often."""
_LOST = 1e-6
"""A sum that gives a near tie a smaller failure probability has pruned the competing class."""


@dataclass(frozen=True)
class Comparison:
    """Each array has an entry for each of `observables`."""

    observables: np.ndarray
    flips: np.ndarray
    failure_probabilities: np.ndarray
    is_summed: np.ndarray
    """Whether a sum covers the observable. If none does, its failure probability is unknown."""

    def overrule(self, predictions: Predictions, shot: int) -> None:
        """Replace a shot's predictions and failure probabilities."""
        where = shot, self.observables
        changes = self.flips != predictions.flips[where]
        earlier = predictions.failure_probability[where]
        # The earlier method has also seen the classes that lie outside the regions.
        least = np.maximum(tuning.KEPT_OF_EARLIER_METHOD * earlier, _LEAST_IF_CHANGED * changes)
        is_informative = changes | (self.failure_probabilities > _LOST)
        predictions.flips[where] = self.flips
        predictions.failure_probability[where] = np.where(
            is_informative, np.maximum(self.failure_probabilities, least), earlier
        )
        predictions.confidence[shot] = estimate_confidence(predictions.failure_probability[[shot]])[
            0
        ]
