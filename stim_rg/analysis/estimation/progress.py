"""What is known of one estimate so far."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import stats

from stim_rg.analysis.estimation.jobs import FEWEST_REPEATS, Repeat, Survey, Unfinished
from stim_rg.analysis.statistics.display import ShownAsText

_CONFIDENCE = 0.95
_REPEATS_WITHOUT_FAILURE = 32
_WIDEST = 700
"""A larger exponent would overflow."""


@dataclass(frozen=True)
class FailureRate(ShownAsText):
    """The probability that a kept shot is decoded wrongly, with a 95% interval."""

    rate: float
    low: float
    high: float
    converged: bool
    """Whether the interval is as narrow as was asked. If not, `note` says why."""
    method: str
    """This is "sampling", "splitting" or "planting"."""
    repeats: int
    seconds: float
    note: str
    discard_rate: float = 0.0
    discard_low: float = 0.0
    discard_high: float = 0.0
    """These give the share of all shots that are discarded. All are 0 if none was seen to be."""

    def __str__(self) -> str:
        text = f"{self.rate:.3g} ({self.low:.3g} to {self.high:.3g}), by {self.method}"
        if self.discard_rate:
            text += (
                f"; {self.discard_rate:.4g} ({self.discard_low:.4g} to {self.discard_high:.4g}) of "
                "the shots are discarded"
            )
        return text if self.converged else f"{text}; not converged: {self.note}"


@dataclass
class Progress:
    survey: Survey | None = None
    repeats: list[Repeat] = field(default_factory=list)
    started: int = 0
    """So many jobs have been given a seed."""
    seconds: float = 0
    unfinished: Unfinished | None = None
    """This is the last job that ran out of time."""

    def record(self, result: Survey | Repeat | Unfinished) -> None:
        if isinstance(result, Survey):
            self.survey = result
        elif isinstance(result, Unfinished):
            self.unfinished = result
        else:
            self.repeats.append(result)

    def result(self, precision: float) -> FailureRate:
        found = self.survey
        count = len(self.repeats)
        method = found.method if found else "sampling"
        note = "the time ran out before the interval was narrow enough"
        if found is None or (method != "sampling" and count == 0):
            known = found or self.unfinished
            bounds = binomial_interval(known.failures, known.kept) if known else (0.0, 1.0)
            values = (math.nan, *bounds)
            note = self._note_without_repeats()
        elif method != "sampling":
            values = _mean_interval([each.rate / _kept_share(found, each) for each in self.repeats])
            if count < FEWEST_REPEATS:
                note = f"the time ran out after {count} of the {FEWEST_REPEATS} repeats it needs"
            elif self.never_fails:
                values = 0, *binomial_interval(0, found.kept)
                note = "no kept shot failed, even with planted faults, so this is only a bound"
        else:
            # The survey stopped because of its failures, so it counts only until there is more.
            counted = [(each.failures, each.kept) for each in self.repeats]
            failures, kept = map(int, np.sum(counted or [(found.failures, found.kept)], axis=0))
            values = failures / max(kept, 1), *binomial_interval(failures, kept)
            if found.start == 0:
                note = "no shot failed at any strength of the noise, so this is only a bound"
            elif count == 0:
                note = self._note_without_repeats()
        rate, low, high = map(float, values)
        is_enough = count >= (FEWEST_REPEATS if method != "sampling" else 1)
        converged = is_enough and high <= rate * (1 + precision)
        if converged:
            note = ""
        discards = map(float, self._discards())
        return FailureRate(rate, low, high, converged, method, count, self.seconds, note, *discards)

    @property
    def never_fails(self) -> bool:
        """Whether the search for a failure has been given up."""
        if self.survey and self.survey.plants:
            has_failed = self.survey.failures or any(each.rate for each in self.repeats)
            return len(self.repeats) >= _REPEATS_WITHOUT_FAILURE and not has_failed
        return self.survey is not None and self.survey.start == 0

    def _discards(self) -> tuple[float, float, float]:
        found = self.survey
        if found is None:
            return 0, 0, 0
        measured = [each for each in self.repeats if each.discarded is not None]
        shares = [each.discarded or 0 for each in measured]
        if found.plants and len(shares) > 1 and any(shares):
            return _mean_interval(shares)
        shots = found.shots
        kept = found.kept
        for each in self.repeats:
            if each.kept and (each.discarded is not None or found.kept == found.shots):
                shots += round(each.kept / (1 - (each.discarded or 0)))
                kept += each.kept
        if kept == shots:
            return 0, 0, 0
        return 1 - kept / shots, *binomial_interval(shots - kept, shots)

    def _note_without_repeats(self) -> str:
        note = "the time ran out before one repeat was done, so the interval is from sampling alone"
        if not self.unfinished:
            return note
        needed = float(f"{max(self.unfinished.seconds_needed, 2 * self.seconds):.1g}")
        return f"{note}. An estimate needs roughly {needed:,.10g} seconds"


def _kept_share(survey: Survey, repeat: Repeat) -> float:
    if repeat.discarded is None or repeat.discarded == 1:
        return survey.kept / survey.shots
    return 1 - repeat.discarded


def binomial_interval(failures: int, shots: int) -> tuple[float, float]:
    if not shots:
        return 0.0, 1.0
    return tuple(stats.binomtest(failures, shots).proportion_ci(_CONFIDENCE))


def _mean_interval(rates: list[float]) -> tuple[float, float, float]:
    """Return the mean with Student's interval, on a logarithmic scale since repeats are skewed."""
    mean = float(np.mean(rates))
    if len(rates) < 2 or mean == 0:
        return mean, 0, 1
    error = stats.sem(np.divide(rates, mean))
    if len(logs := np.log([rate for rate in rates if rate])) > 1:
        # Cox's error for log-normal repeats allows for high ones that have not come yet.
        spread = logs.var(ddof=1)
        count = len(logs)
        error = max(error, math.sqrt(spread / count + spread**2 / (2 * (count - 1))))
    factor = math.exp(min(error * stats.t.ppf((1 + _CONFIDENCE) / 2, len(rates) - 1), _WIDEST))
    return mean, mean / factor, min(mean * factor, 1)
