"""What a beam search finds for each shot."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Results(NamedTuple):
    """Each array has a row for each shot."""

    totals: np.ndarray
    """This is the log of the summed odds of all corrections that the search has kept."""
    pruning_margins: np.ndarray
    flips: np.ndarray
    failure_probabilities: np.ndarray
    """These two have a column for each observable."""

    @staticmethod
    def allocate(shots: int, observables: int) -> Results:
        flips = np.zeros((shots, observables), bool)
        return Results(np.zeros(shots), np.zeros(shots), flips, np.zeros(flips.shape))

    def rows(self, rows: slice | np.ndarray) -> Results:
        return Results(
            self.totals[rows],
            self.pruning_margins[rows],
            self.flips[rows],
            self.failure_probabilities[rows],
        )

    def put(self, rows: np.ndarray, other: Results) -> None:
        for own, given in zip(self, other, strict=True):
            own[rows] = given
