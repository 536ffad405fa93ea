"""Finding where the device differs significantly from the model."""

from __future__ import annotations

import numpy as np
from scipy import special, stats

from stim_rg.analysis.learning.causes import Causes
from stim_rg.analysis.learning.moments import Moments, firing_probabilities
from stim_rg.analysis.learning.pairs import count_together, counted_pairs, shared_rates
from stim_rg.analysis.learning.report import Deviation
from stim_rg.model.rates import probability_of

_FALSE_ALARMS = 0.01
"""With this probability, a list for a correct model has an entry."""
_MOST = 1000


def deviating_detectors(causes: Causes, moments: Moments) -> list[Deviation]:
    expected = firing_probabilities(causes.detectors, causes.start_rates)
    found = moments.fired / moments.shots
    scores = poisson_scores(moments.fired, moments.shots * expected)
    return [
        Deviation((k,), float(expected[k]), float(found[k]), float(scores[k]))
        for k in _significant(abs(scores))
    ]


def deviating_errors(causes: Causes, rates: np.ndarray, shots: float) -> list[Deviation]:
    """Return the errors whose rates have changed significantly.

    The scores treat the faults as observed. They are only inferred, so the scores rank better than
    they test.
    """
    expected = probability_of(causes.start_rates)
    found = probability_of(rates)
    scores = poisson_scores(shots * rates, shots * causes.start_rates)
    mechanisms = causes.as_mechanisms(rates)
    deviations = []
    for k in _significant(abs(scores)):
        flipped = tuple(mechanisms.detectors_of(k))
        deviations.append(Deviation(flipped, float(expected[k]), float(found[k]), float(scores[k])))
    return deviations


def excess_pairs(
    causes: Causes, rates: np.ndarray, moments: Moments, drift_variance: float
) -> list[Deviation]:
    """Return the pairs that fire together more often than their errors and any drift explain."""
    pairs = counted_pairs(moments)
    shared = shared_rates(causes.detectors, rates, pairs)
    counts = count_together(moments, pairs, shared, drift_variance)
    expected, found = counts.expected / moments.shots, counts.seen / moments.shots
    scores = poisson_scores(counts.seen, counts.expected) * (counts.seen > 1)
    return [
        Deviation(tuple(pairs[k].tolist()), float(expected[k]), float(found[k]), float(scores[k]))
        for k in _significant(scores, tests=moments.together.size)
    ]


def significance_bound(tests: int) -> float:
    """Return the score that so many tests of a correct model are unlikely to pass."""
    return float(stats.norm.isf(_FALSE_ALARMS / (2 * max(tests, 1))))


def poisson_scores(seen: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """Return the signed root of a Poisson count's deviance, which is nearly normal even for few."""
    usual = np.maximum(usual, 1e-12)
    return np.sign(seen - usual) * np.sqrt(2 * special.kl_div(seen, usual).clip(min=0))


def _significant(scores: np.ndarray, tests: int = 0) -> list[int]:
    """Return the places of the significant scores, from the highest down."""
    places = np.flatnonzero(scores > significance_bound(max(tests, len(scores))))
    return places[np.argsort(-scores[places], kind="stable")][:_MOST].tolist()
