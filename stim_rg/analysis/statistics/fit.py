"""A threshold and its confidence interval, from a finite-size fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special, stats

_CONFIDENCE = 0.95
_PARAMETERS = 5
_SIGNIFICANT = 2
"""A larger code must do better by so many standard errors, and elsewhere worse."""
_WINDOW = 0.25
"""With enough points, only those within this fraction of the crossing enter the fit."""


@dataclass(frozen=True, order=True)
class Point:
    distance: float
    p: float
    shots: int
    errors: int


@dataclass(frozen=True)
class Threshold:
    p: float
    low: float
    high: float
    exponent: float
    reduced_chi_squared: float
    """This is chi squared for each degree of freedom."""


class NoThreshold(Exception):
    """The data do not determine a threshold. The message says why."""


def fit_threshold(points: Sequence[Point]) -> Threshold:
    """Fit logit(failure rate) = A + Bx + Cx^2 with x = (p / threshold - 1) * distance^(1 / nu).

    The interval comes from the fit's covariance, widened if the points scatter more than their
    binomial errors allow.
    """
    rows = np.array([(q.distance, q.p, q.shots, q.errors) for q in points if q.shots], float)
    d, p, shots, errors = rows.reshape(-1, 4).T
    if len(set(d)) < 2 or len(set(p)) < 2:
        raise NoThreshold("a fit needs at least two distances and two values of p")
    logit = special.logit((errors + 0.5) / (shots + 1))
    sigma = np.sqrt(1 / (errors + 0.5) + 1 / (shots - errors + 0.5))
    guess = _crossing(d, p, logit, sigma)
    values = np.unique(p)
    reach = max(_WINDOW * guess, np.sort(abs(values - guess))[:4].max())
    d, p, logit, sigma = (column[abs(p - guess) <= reach] for column in (d, p, logit, sigma))
    if len(p) <= _PARAMETERS:
        raise NoThreshold(f"the curves cross near {guess:.3%}, but a fit needs at least six points")

    def residuals(theta: np.ndarray) -> np.ndarray:
        x = (p / theta[0] - 1) * (d / d.mean()) ** theta[1]
        return (np.polyval(theta[:1:-1], x) - logit) / sigma

    start = [guess, 0.8, np.median(logit), 5, 0]
    bounds = [p.min() / 2, 0.05, *[-np.inf] * 3], [2 * p.max(), 5, *[np.inf] * 3]
    fit = optimize.least_squares(residuals, start, bounds=bounds, x_scale="jac")
    freedom = len(p) - _PARAMETERS
    reduced_chi_squared = 2 * fit.cost / freedom
    error = np.sqrt(np.linalg.pinv(fit.jac.T @ fit.jac)[0, 0])
    quantile = (1 + _CONFIDENCE) / 2
    scatter = (
        stats.t.ppf(quantile, freedom) * np.sqrt(reduced_chi_squared)
        if reduced_chi_squared > 1
        else 0
    )
    margin = error * max(stats.norm.ppf(quantile), scatter)
    if not (fit.success and p.min() <= fit.x[0] <= p.max()):
        raise NoThreshold(
            f"the curves cross near {guess:.3%}, but the fit fails: sample closer to it"
        )
    return Threshold(
        fit.x[0], fit.x[0] - margin, fit.x[0] + margin, 1 / fit.x[1], reduced_chi_squared
    )


def _crossing(d: np.ndarray, p: np.ndarray, logit: np.ndarray, sigma: np.ndarray) -> float:
    """Return where larger codes stop doing better, to the nearest step of p."""
    values = []
    trends = []
    for value in np.unique(p):
        here = p == value
        if len(set(d[here])) > 1:
            weight = sigma[here] ** -2
            size = np.log(d[here])
            size = size - np.average(size, weights=weight)
            values.append(value)
            trends.append(weight * size @ logit[here] / np.sqrt(weight @ size**2))
    if len(values) < 2:
        raise NoThreshold("a fit needs two values of p that were sampled at several distances")
    helps = min(trends) < -_SIGNIFICANT
    hurts = max(trends) > _SIGNIFICANT
    if not (helps and hurts):
        advice = "take more shots"
        if helps or hurts:
            advice = "try larger p" if helps else "try smaller p"
        raise NoThreshold(
            f"the curves do not cross from {values[0]:.3%} to {values[-1]:.3%}: {advice}"
        )
    last_below = min(int(np.argmin(np.cumsum(trends))), len(values) - 2)
    return float(values[last_below] + values[last_below + 1]) / 2
