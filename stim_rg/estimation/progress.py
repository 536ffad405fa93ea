"""What is known of one estimate so far."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import stats

from stim_rg.estimation.jobs import Repeat, Survey

_FEWEST_REPEATS = 8
"""With fewer, a run would stop too often on a spread that is small by chance."""
_CONFIDENCE = 0.95
_WIDEST = 700
"""A larger exponent would overflow."""


@dataclass(frozen=True)
class FailureRate:
    """The chance that a shot which the decoder keeps is decoded wrongly, with a 95% interval."""

    rate: float
    low: float
    high: float
    converged: bool
    """Whether the interval is as narrow as was asked. If not, `note` says why."""
    method: str
    """"splitting" or "sampling"."""
    repeats: int
    seconds: float
    note: str

    def __str__(self) -> str:
        text = f"{self.rate:.3g} ({self.low:.3g} to {self.high:.3g}), by {self.method}"
        return text if self.converged else f"{text}; not converged: {self.note}"


@dataclass
class Progress:
    survey: Survey | None = None
    repeats: list[Repeat] = field(default_factory=list)
    started: int = 0
    """How many jobs have been given a seed."""
    seconds: float = 0

    def result(self, precision: float) -> FailureRate:
        found, count = self.survey, len(self.repeats)
        method = "splitting" if found and found.start > 1 else "sampling"
        note = "the time ran out before the interval was narrow enough"
        if found is None or (method == "splitting" and count == 0):
            values, note = (math.nan, 0.0, 1.0), "the time ran out before one repeat was done"
        elif method == "splitting":
            values = _mean_interval([each.rate * found.shots / found.kept for each in self.repeats])
            if count < _FEWEST_REPEATS:
                note = f"the time ran out after {count} of the {_FEWEST_REPEATS} repeats it needs"
        else:
            # The survey stopped because of its failures, so it counts only until there is more.
            counted = [(each.failures, each.kept) for each in self.repeats]
            failures, kept = map(int, np.sum(counted or [(found.failures, found.kept)], axis=0))
            interval = stats.binomtest(failures, max(kept, 1)).proportion_ci(_CONFIDENCE)
            values = failures / max(kept, 1), interval.low, interval.high
            if found.start == 0:
                note = "no shot failed at any strength of the noise, so this is only a bound"
            elif count == 0:
                note = "the time ran out before one repeat was done"
        rate, low, high = map(float, values)
        is_enough = count >= (_FEWEST_REPEATS if method == "splitting" else 1)
        converged = is_enough and high <= rate * (1 + precision)
        return FailureRate(
            rate, low, high, converged, method, count, self.seconds, note * (not converged)
        )


def _mean_interval(rates: list[float]) -> tuple[float, float, float]:
    """Student's interval, on a logarithmic scale since repeats are skewed."""
    mean = float(np.mean(rates))
    if len(rates) < 2 or mean == 0:
        return mean, 0, 1
    error = stats.sem(np.divide(rates, mean))
    if len(logs := np.log([rate for rate in rates if rate])) > 1:
        # Cox's error for log-normal repeats allows for high ones that have not come yet.
        spread, count = logs.var(ddof=1), len(logs)
        error = max(error, math.sqrt(spread / count + spread**2 / (2 * (count - 1))))
    factor = math.exp(min(error * stats.t.ppf((1 + _CONFIDENCE) / 2, len(rates) - 1), _WIDEST))
    return mean, mean / factor, min(mean * factor, 1)
