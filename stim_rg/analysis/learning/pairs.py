"""How much more often pairs of detectors fire together than a model's errors explain."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from stim_rg.analysis.learning.moments import Moments
from stim_rg.model.rates import rate_of

_HIGHEST_FIRING = 0.49


class PairCounts(NamedTuple):
    """Each array has an entry for each pair."""

    seen: np.ndarray
    expected: np.ndarray
    """These count the shots in which both fire, on the device and by the model."""
    slope: np.ndarray
    """An error on the pair adds so many to that count for each unit of its rate."""
    variance: np.ndarray
    """This is the variance of the difference, given how often each detector fires by itself."""


def counted_pairs(moments: Moments) -> np.ndarray:
    """Return a row for each pair that the moments cover, if both of its detectors ever fire."""
    first, lag = np.nonzero(np.ones_like(moments.together[:, 1:], bool))
    pairs = np.column_stack([first, first + lag + 1])
    pairs = pairs[pairs[:, 1] < len(moments.fired)]
    return pairs[(moments.fired[pairs] > 0).all(axis=1)]


def shared_rates(detectors: sparse.csr_array, rates: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Return the total rate of the errors that flip both detectors of each pair."""
    if not len(pairs):
        return np.zeros(0)
    return ((detectors.T * rates) @ detectors).tocsr()[pairs[:, 0], pairs[:, 1]]


def count_together(
    moments: Moments, pairs: np.ndarray, shared: np.ndarray, drift_variance: float
) -> PairCounts:
    """Compare the pairs' counts with those that their `shared` rates and a common drift give."""
    first, second = pairs.T
    firing = moments.fired / max(moments.shots, 1)
    # With -1 for a detector that fired and +1 for one that did not, these are mean values and mean
    # products.
    means = 1 - 2 * firing
    rates = rate_of(firing.clip(max=_HIGHEST_FIRING))
    drifting = drift_variance * rates[first] * rates[second]
    products = means[first] * means[second] * np.exp(4 * (shared + drifting))
    expected = (moments.shots * (1 - means[first] - means[second] + products) / 4).clip(min=0)
    return PairCounts(
        seen=moments.together[first, second - first],
        expected=expected,
        slope=moments.shots * products,
        variance=expected * (1 - firing[first]) * (1 - firing[second]),
    )
