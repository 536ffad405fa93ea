"""Errors as Poisson processes, whose rates add up where probabilities do not.

An error with the rate -ln(1 - 2p) / 2 happens an odd number of times with the probability p.
"""

from __future__ import annotations

import numpy as np


def rate_of(probability: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return -np.log1p(-2 * probability) / 2


def probability_of(rate: np.ndarray) -> np.ndarray:
    return -np.expm1(-2 * rate) / 2
