"""Failure rates per round, from the rates per shot of experiments of one or more lengths.

As in sinter, each observable is taken to flip independently in each round. Its *decay*,
-ln(1 - 2 * probability of a flip), then adds up over the rounds. Preparation and readout add an
offset, which can only be told from the rounds if there are several lengths.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
import sinter
from scipy import stats

from stim_rg.analysis.estimation.progress import FailureRate

_Z = stats.norm.ppf(0.975)
_LINEAR_BELOW = 1e-6
"""Below this rate, sinter's conversion loses digits."""


def per_round(found: FailureRate, rounds: float, observables: int) -> FailureRate:
    """Convert the rate of one experiment, whose preparation and readout count as its rounds."""

    def convert(rate: float) -> float:
        if rate > _LINEAR_BELOW:
            return sinter.shot_error_rate_to_piece_error_rate(
                rate, pieces=rounds, values=observables
            )
        return rate / rounds

    return dataclasses.replace(
        found, rate=convert(found.rate), low=convert(found.low), high=convert(found.high)
    )


def fit_per_round(
    results: Sequence[FailureRate], rounds: Sequence[float], observables: int
) -> FailureRate:
    """Fit the rate per round and an offset to experiments of at least two different lengths."""
    rates = np.array([(each.rate, each.low, each.high) for each in results])
    decay, low, high = -np.log1p(-2 * rate_per_observable(rates, observables).clip(max=0.4999)).T
    errors = (high - low) / (2 * _Z)
    line, covariance = np.polyfit(rounds, decay, 1, w=1 / errors, cov="unscaled")
    # The interval widens if the points scatter more than their own intervals allow.
    reduced_chi_squared = (((np.polyval(line, rounds) - decay) / errors) ** 2).sum() / max(
        len(rounds) - 2, 1
    )
    margin = _Z * math.sqrt(covariance[0, 0] * max(reduced_chi_squared, 1))
    flips = -np.expm1(-np.maximum(line[0] + np.array([0, -margin, margin]), 0)) / 2
    rate, low, high = (-np.expm1(observables * np.log1p(-flips))).tolist()
    note = "" if low > 0 else "its failures do not clearly grow with the number of rounds"
    return dataclasses.replace(
        results[0], rate=rate, low=low, high=high, converged=not note, note=note
    )


def rate_per_observable(rate: np.ndarray | float, observables: int) -> np.ndarray:
    """Return how often each observable is wrong, given how often any of them is."""
    with np.errstate(divide="ignore"):
        return -np.expm1(np.log1p(-np.asarray(rate)) / observables)
