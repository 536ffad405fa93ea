"""The error budget, which gives the slope of each group of noise with its interval."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse, stats

from stim_rg.analysis.explaining.sources import Grouping

_UNSEEN = 2.0
"""A group that decided none of n independent failures may still have a slope of this over n."""
_SHOTS_PER_ANCESTOR = 8
"""The shots of one repeat of splitting are related, so this many count as one independent shot."""


class Slope(NamedTuple):
    """The slope d ln(failure rate) / d ln(p), and the ends of its 95% interval."""

    slope: float
    low: float
    high: float


class Evidence:
    """Independent measurements of all errors' slopes, from sampling or from splitting."""

    def __init__(self, numbers: np.ndarray) -> None:
        """Start without data.

        `numbers` maps each column of the influences to an error of the model.
        """
        self._numbers = numbers
        self._rows: list[sparse.csr_array] = []
        self._weights: list[float] = []
        self._independent_shots = 0.0

    def add(self, influences: sparse.csr_array, rate: float, are_independent: bool) -> None:
        """Add the shots of one repeat, which has estimated this rate."""
        shots = influences.shape[0]
        if are_independent:
            self._rows.append(influences)
            self._weights += [1.0] * shots
            self._independent_shots += shots
        else:
            # The repeat's weight is its rate, since its kinds of failure add up to that.
            self._rows.append(sparse.csr_array(np.full((1, shots), 1 / shots)) @ influences)
            self._weights.append(rate)
            self._independent_shots += shots / _SHOTS_PER_ANCESTOR

    def budget(self, grouping: Grouping) -> dict[Hashable, Slope]:
        """Return the slope of each group, from the largest down."""
        slopes = self._slopes(grouping.shares)
        pairs = zip(grouping.keys, slopes, strict=True)
        return dict(sorted(pairs, key=lambda pair: -pair[1].slope))

    def total(self, grouping: Grouping) -> Slope:
        return self._slopes(sparse.csr_array(grouping.shares.sum(axis=1)[:, None]))[0]

    def _slopes(self, shares: sparse.csr_array) -> list[Slope]:
        count = len(self._weights)
        if not count:
            return [Slope(math.nan, -math.inf, math.inf)] * shares.shape[1]
        values = (sparse.vstack(self._rows) @ shares[self._numbers]).toarray()
        weights = np.divide(self._weights, sum(self._weights))
        means = weights @ values
        margins = np.full(len(means), math.inf)
        if count > 1:
            # This uses the jackknife, since one heavy repeat drags the mean along and hides its own
            # residual.
            shifts = (values - means) * (weights / (1 - weights).clip(min=1e-9))[:, None]
            errors = np.sqrt((count - 1) * shifts.var(axis=0))
            margins = np.hypot(
                stats.t.ppf(0.975, count - 1) * errors, _UNSEEN / self._independent_shots
            )
        return list(
            map(Slope, means.tolist(), (means - margins).tolist(), (means + margins).tolist())
        )


def rank_texts(budget: Mapping[Hashable, Slope], keys: Iterable[Hashable]) -> dict[Hashable, str]:
    """Return each key's rank, or the range of ranks that the intervals cannot tell apart."""
    slopes, _, highs = np.reshape(list(budget.values()), (-1, 3)).T
    texts = {}
    for key in filter(budget.__contains__, keys):
        own = budget[key]
        margins = np.hypot(highs - slopes, own.high - own.slope)
        best = 1 + np.count_nonzero(slopes - own.slope > margins)
        worst = len(slopes) - np.count_nonzero(own.slope - slopes > margins)
        texts[key] = str(best) if best == worst else f"{best}-{worst}"
    return texts


def gain_of_halving(slope: float, total: float) -> float:
    """Estimate the share of failures that halving a group's noise removes.

    Each failure is taken to need `total` faults.
    """
    needed = max(total, slope, 1)
    return 1 - (1 - slope / (2 * needed)) ** needed
