"""Errors as Poisson processes, whose rates add up where probabilities do not.

An error with the rate -ln(1 - 2p) / 2 happens an odd number of times with the probability p.
"""

from __future__ import annotations

import numpy as np

_HIGHEST_RATE = 25.0
"""With this rate, a probability rounds to 1/2."""


def rate_of(probability: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return -np.log1p(-2 * probability) / 2


def probability_of(rate: np.ndarray) -> np.ndarray:
    return -np.expm1(-2 * rate) / 2


def capped_rate(probability: np.ndarray) -> np.ndarray:
    """Return the rate of an error's rarer outcome, which stays finite at a probability of 1/2."""
    return rate_of(np.minimum(probability, 1 - probability)).clip(max=_HIGHEST_RATE)
