"""The result of decoding a near tie again, and how it changes the earlier prediction."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stim_rg.engine.verdict import Verdict, chance_all_right
from stim_rg.tuning import mending as tuning

_LEAST_IF_CHANGED = 0.01
"""A prediction on which two methods disagree is taken to be wrong at least so often."""
_LOST = 1e-6
"""A sum that gives a near tie a smaller failure probability has pruned the competing class."""


@dataclass(frozen=True)
class Comparison:
    """Each array has an entry for each of `observables`."""

    observables: np.ndarray
    flips: np.ndarray
    doubts: np.ndarray
    is_summed: np.ndarray
    """Whether a sum covers the observable. If none does, its failure probability is unknown."""

    def overrule(self, verdict: Verdict, shot: int) -> None:
        """Replace a shot's predictions and failure probabilities."""
        where = shot, self.observables
        changes = self.flips != verdict.flips[where]
        earlier = verdict.doubt[where]
        # The earlier method has also seen the classes that lie outside the regions.
        least = np.maximum(tuning.KEPT_OF_EARLIER_METHOD * earlier, _LEAST_IF_CHANGED * changes)
        is_informative = changes | (self.doubts > _LOST)
        verdict.flips[where] = self.flips
        verdict.doubt[where] = np.where(is_informative, np.maximum(self.doubts, least), earlier)
        verdict.all_right[shot] = chance_all_right(verdict.doubt[[shot]])[0]
