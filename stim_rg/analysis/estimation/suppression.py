"""How fast a failure rate falls with the distance, and where it reaches a target."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from stim_rg.analysis.estimation.points import Point

GOAL = 1e-12
_FEWEST_DISTANCES = 3
_Z = stats.norm.ppf(0.975)
_LAW_ERROR = 0.03
"""The exponential law holds only to about this error in ln(rate), so no point may outweigh all."""
_BEND = 3
"""A curvature of so many standard errors gets a warning."""


class Interval(NamedTuple):
    """A value with the ends of its 95% interval."""

    best: float
    low: float
    high: float


class NoSuppression(Exception):
    """The points allow no figure. The message says why."""


@dataclass(frozen=True)
class Suppression:
    """The fit of ln(rate) = slope * d + intercept, by weighted least squares."""

    points: list[Point]
    """These points were used, and are sorted by distance."""
    line: np.ndarray
    """This has the slope and the intercept."""
    margins: np.ndarray
    """This is their covariance, times the square of the interval's width in standard errors."""
    bend: float
    """This is the curvature in standard errors. It is positive if the fall slows down."""

    @property
    def factor(self) -> Interval:
        """The factor Λ by which the rate falls when the distance grows by 2."""
        margin = math.sqrt(self.margins[0, 0])
        return Interval(*np.exp(-2 * (self.line[0] + np.array([0, margin, -margin]))))

    @property
    def bends(self) -> bool:
        return abs(self.bend) > _BEND

    def band(self, d: ArrayLike) -> np.ndarray:
        """Return the fitted rates and their intervals, as [best, low or high; one of d]."""
        rows = np.vander(np.asarray(d, float), 2)
        margin = np.sqrt(((rows @ self.margins) * rows).sum(axis=1))
        return np.exp(rows @ self.line + np.outer([0, -1, 1], margin))

    def distance_for(self, target: float) -> Interval:
        """Return the distances at which the line and its band reach the target, rounded up."""
        slope, offset = self.line - [0, math.log(target)]
        (a, b), (_, c) = self.margins
        # Fieller's interval ends where (slope * d + offset) ** 2 equals the band's squared width.
        low, high = sorted(np.roots([slope**2 - a, 2 * (slope * offset - b), offset**2 - c]).real)
        return Interval(*map(self._rounded_up, (-offset / slope, low, high)))

    def summary(self, target: float) -> str:
        factor = self.factor
        d = self.distance_for(target)
        return (
            f"Λ = {factor.best:.3g} ({factor.low:.3g} to {factor.high:.3g}), "
            f"{target:g} at d = {d.best:g} ({d.low:g} to {d.high:g})"
        )

    def caveats(self, target: float) -> list[str]:
        lowest = min(point.estimate.rate for point in self.points)
        largest = self.points[-1].d
        caveats = []
        if self.distance_for(target).best > largest:
            caveats.append(
                f"This extrapolates {math.log10(lowest / target):.1f} decades below the lowest "
                f"rate ({lowest:.2g}), and beyond d = {largest:g}. A floor there would not show."
            )
        if self.bends:
            trend, predictions = (
                ("slower", "too small") if self.bend > 0 else ("faster", "too large")
            )
            caveats.append(
                f"Warning: the curve bends. Larger codes fall {trend} than smaller ones, so this "
                f"distance may be {predictions}, whatever its interval."
            )
        return caveats

    def _rounded_up(self, d: float) -> float:
        """Round a distance up, to an odd or even one if all measured distances are so."""
        parities = {point.d % 2 for point in self.points}
        whole = max(math.ceil(d - 1e-9), 1)
        return whole + 1 if parities == {1 - whole % 2} else whole


def fit_suppression(points: Sequence[Point]) -> Suppression:
    """Fit one curve without its flawed points, or raise `NoSuppression`."""
    good = sorted((point for point in points if not point.flaw), key=lambda point: point.d)
    distances = len({point.d for point in good})
    if distances < _FEWEST_DISTANCES:
        raise NoSuppression(f"a fit needs three good distances, and there are {distances}")
    rows = [(q.d, q.estimate.rate, q.estimate.low, q.estimate.high) for q in good]
    d, rate, low, high = np.transpose(rows)
    errors = np.hypot(np.log(high / low) / (2 * _Z), _LAW_ERROR)
    line, covariance = np.polyfit(d, np.log(rate), 1, w=1 / errors, cov="unscaled")
    parabola, wider = np.polyfit(d, np.log(rate), 2, w=1 / errors, cov="unscaled")

    # The interval widens if the points scatter more than their own intervals allow.
    reduced_chi_squared = (((np.polyval(line, d) - np.log(rate)) / errors) ** 2).sum() / (
        len(d) - 2
    )
    margins = covariance * _Z**2 * max(reduced_chi_squared, 1)
    fit = Suppression(good, line, margins, bend=parabola[0] / math.sqrt(wider[0, 0]))
    if fit.factor.high < 1:
        raise NoSuppression("larger codes fail more often, so the noise is above the threshold")
    if fit.factor.low <= 1:
        raise NoSuppression(
            "larger codes do not clearly do better, as at the threshold or on a floor"
        )
    return fit


def ratio_of_two(points: Sequence[Point]) -> str:
    """Compare the rates of a curve that has two good distances. Otherwise, return nothing."""
    good = [point for point in points if not point.flaw]
    distances = sorted({point.d for point in good})
    if len(distances) != 2:
        return ""
    means = []
    variance = 0.0
    for d in distances:
        own = [point.estimate for point in good if point.d == d]
        errors = np.log([each.high / each.low for each in own]) / (2 * _Z)
        means.append(np.mean(np.log([each.rate for each in own])))
        variance += (errors**2).sum() / len(own) ** 2
    margin = _Z * math.sqrt(variance)
    ratio = Interval(*np.exp(means[0] - means[1] + np.array([0, -margin, margin])))
    small, large = distances
    return (
        f"the ratio of the rates for d = {small:g} and d = {large:g} is {ratio.best:.3g} "
        f"({ratio.low:.3g} to {ratio.high:.3g}). Two distances are too few to extrapolate."
    )
