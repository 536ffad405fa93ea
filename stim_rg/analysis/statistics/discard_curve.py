"""The failure rate of one task at each cut on the gap, as observed and as the gaps predict it."""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import sinter
from scipy import special, stats

from stim_rg.analysis.statistics.display import ShownAsText
from stim_rg.analysis.statistics.gap_counts import GapHistogram, read_histogram
from stim_rg.analysis.statistics.summary import aligned, task_name

_MOST_ROWS = 16
_STEPS = 1, 2, 5, 10, 20, 50, 100
"""A table for people shows the cuts at multiples of one of these numbers of decibels."""
_CALIBRATED_WITHIN = 3
"""Gaps that are off by more than this factor get a warning."""


class GapCut(NamedTuple):
    min_gap: float
    """The shots whose rounded gap is at least this many decibels are kept."""
    discarded: float
    """This share of all shots is discarded, for any reason."""
    discarded_by_gap: float
    """This share of the shots that have a gap is discarded."""
    attempts: float
    attempts_low: float
    attempts_high: float
    """These give the expected number of shots for each one that is kept, with a 95% interval."""
    kept: int
    errors: int
    rate: float
    low: float
    high: float
    """These give the observed failure rate of the kept shots, with a 95% interval."""
    predicted: float
    """This is the failure rate that the gaps of the kept shots predict."""

    @property
    def best_rate(self) -> float:
        """The observed rate as long as failures are kept, and the predicted one beyond."""
        return self.rate if self.errors else self.predicted


@dataclass(frozen=True)
class DiscardCurve:
    task: sinter.TaskStats
    cuts: list[GapCut]
    notes: list[str]

    @staticmethod
    def of(task: sinter.TaskStats) -> DiscardCurve | None:
        """Return the task's curve, or None if its custom counts have no gaps."""
        histogram = read_histogram(task.custom_counts)
        if not len(histogram.gaps):
            return None
        counted = int(histogram.shots.sum())
        passed = task.shots - task.discards
        if counted > passed or histogram.errors.sum() > task.errors:
            raise ValueError(
                f"The gap counts of {_name(task)} have {counted:,} shots and "
                f"{histogram.errors.sum():,} errors, but it kept only {passed:,} shots with "
                f"{task.errors:,} errors."
            )
        cuts = _cuts(histogram, round(task.shots * counted / passed))
        notes = list(_calibration_notes(cuts))
        if counted < passed:
            notes.append(f"Only {counted:,} of the {passed:,} kept shots have a gap, and count.")
        return DiscardCurve(task, cuts, notes)

    @property
    def name(self) -> str:
        return _name(self.task)

    def cheapest_cut(self, target: float) -> GapCut | None:
        """Return the lowest cut that reaches a failure rate, if any does."""
        return next((cut for cut in self.cuts if cut.best_rate <= target), None)

    def lines(self, target: float) -> Iterator[str]:
        yield f"{self.name}: {self.task.shots:,} shots"
        rows = [["gap from", "discarded", "attempts", "errors", "rate (95% interval)", "predicted"]]
        for cut in self._shown_cuts():
            observed = f"{cut.rate:.3g} ({cut.low:.2g} to {cut.high:.2g})"
            rows.append(
                [
                    f"{cut.min_gap:g} dB",
                    f"{100 * cut.discarded:.4g}%",
                    f"{cut.attempts:.5g}",
                    str(cut.errors),
                    observed if cut.errors else f"below {cut.high:.2g}",
                    f"{cut.predicted:.3g}",
                ]
            )
        yield from (f"  {line}" for line in aligned(rows))
        yield self._answer(target)
        yield from (f"Note: {note}" for note in self.notes)

    def _shown_cuts(self) -> list[GapCut]:
        gaps = np.array([cut.min_gap for cut in self.cuts])
        for step in _STEPS:
            _, firsts = np.unique(gaps // step, return_index=True)
            if len(firsts) <= _MOST_ROWS:
                break
        return [self.cuts[row] for row in firsts]

    def _answer(self, target: float) -> str:
        if cut := self.cheapest_cut(target):
            return f"To reach {target:g}, {_advice(cut)}"
        lowest = min(self.cuts, key=lambda each: each.best_rate)
        return f"No cut reaches {target:g}. For the lowest rate, {_advice(lowest)}"


@dataclass(frozen=True)
class DiscardCurves(ShownAsText):
    """The result of `discard_curves`. It prints a table for each task, and `plot` draws it."""

    curves: list[DiscardCurve]
    """Each curve has its `task`, and its `cuts` from the lowest gap up."""
    target: float
    left_out: list[sinter.TaskStats]
    """These tasks have no gaps."""

    def __str__(self) -> str:
        return "\n\n".join("\n".join(curve.lines(self.target)) for curve in self.curves)


def discard_curves(
    statistics: Iterable[sinter.TaskStats], *, target: float = 1e-9
) -> DiscardCurves:
    """Finds the failure rate and the cost of every cut on the complementary gap.

    Args:
        statistics: What `sinter.collect` returns for a `GapSampler`, such as "rg-ensemble-gaps".
        target: The report names the lowest cut that reaches this failure rate of a kept shot.

    Returns:
        The curves, which print as tables. Each cut of `result.curves[0].cuts` has its `min_gap`,
        the share that is `discarded`, the observed `rate` with `low` and `high`, and the rate that
        is `predicted` by the gaps.

    Raises:
        ValueError: No task has gaps, or the target is no failure rate.

    Examples:
        >>> import collections, sinter, stim_rg
        >>> gaps = collections.Counter({"C10": 9, "E10": 1, "C40": 90})
        >>> counts = {"shots": 100, "errors": 1, "custom_counts": gaps}
        >>> row = sinter.TaskStats(strong_id="a", decoder="rg", json_metadata=None, **counts)
        >>> [(cut.min_gap, cut.errors) for cut in stim_rg.discard_curves([row]).curves[0].cuts]
        [(10.0, 1), (40.0, 0)]
    """
    if not 0 < target < 1:
        raise ValueError(f"target must be a failure rate between 0 and 1, not {target!r}.")
    tasks = sorted(statistics, key=lambda task: (task_name(task), task.decoder))
    found = [DiscardCurve.of(task) for task in tasks]
    if not any(found):
        raise ValueError(
            "No row has custom counts such as C37 and E37. Collect with `stim-rg collect "
            "--count_gaps`, or with a GapSampler."
        )
    left_out = [task for task, curve in zip(tasks, found, strict=True) if not curve]
    return DiscardCurves([curve for curve in found if curve], target, left_out)


def curves_as_csv(curves: Sequence[DiscardCurve]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["decoder", "json_metadata", *GapCut._fields])
    for curve in curves:
        metadata = json.dumps(curve.task.json_metadata, separators=(",", ":"), sort_keys=True)
        for cut in curve.cuts:
            values = [f"{value:.6g}" if isinstance(value, float) else value for value in cut]
            writer.writerow([curve.task.decoder, metadata, *values])
    return text.getvalue()


def _name(task: sinter.TaskStats) -> str:
    return task.decoder if task.json_metadata is None else f"{task.decoder} on {task_name(task)}"


def _cuts(histogram: GapHistogram, shots: int) -> list[GapCut]:
    probabilities = special.expit(-histogram.gaps * np.log(10) / 10)
    all_kept, all_errors, all_expected = (
        np.cumsum(counts[::-1])[::-1].tolist()
        for counts in (histogram.shots, histogram.errors, histogram.shots * probabilities)
    )
    cuts = []
    for gap, kept, errors, expected in zip(
        histogram.gaps.tolist(), all_kept, all_errors, all_expected, strict=True
    ):
        least_kept, most_kept = _interval(kept, shots)
        low, high = _interval(errors, kept)
        cut = GapCut(
            min_gap=gap,
            discarded=1 - kept / shots,
            discarded_by_gap=1 - kept / all_kept[0],
            attempts=shots / kept,
            attempts_low=1 / most_kept,
            attempts_high=1 / least_kept,
            kept=kept,
            errors=errors,
            rate=errors / kept,
            low=low,
            high=high,
            predicted=expected / kept,
        )
        cuts.append(cut)
    return cuts


def _interval(count: int, total: int) -> tuple[float, float]:
    """Return Clopper and Pearson's interval. `binomtest` would be slow for 1e12 shots."""
    low = stats.beta.ppf(0.025, count, total - count + 1) if count else 0
    high = stats.beta.isf(0.025, count + 1, total - count) if count < total else 1
    return float(low), float(high)


def _calibration_notes(cuts: list[GapCut]) -> Iterator[str]:
    """Warn of the highest cut whose failures clearly contradict its gaps."""
    for cut in reversed(cuts):
        if not cut.low / _CALIBRATED_WITHIN <= cut.predicted <= cut.high * _CALIBRATED_WITHIN:
            yield (
                f"From {cut.min_gap:g} dB on, the gaps predict {cut.predicted * cut.kept:.3g} "
                f"errors, but there are {cut.errors}. Do not rely on the predicted rates."
            )
            return


def _advice(cut: GapCut) -> str:
    if cut.errors:
        evidence = f"The observed rate is {cut.rate:.3g} ({cut.low:.2g} to {cut.high:.2g})."
    else:
        evidence = (
            f"The rate of {cut.predicted:.3g} is a prediction from the gaps, and the shots only "
            f"show that it is below {cut.high:.2g}."
        )
    return (
        f"keep the shots from {cut.min_gap:g} dB on. That discards {100 * cut.discarded:.4g}% of "
        f"all shots, and takes {cut.attempts:.5g} ({cut.attempts_low:.5g} to "
        f"{cut.attempts_high:.5g}) attempts for each kept one. {evidence}"
    )
