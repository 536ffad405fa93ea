"""Failure rates at a distance and a noise strength, from estimates or from sinter's statistics."""

from __future__ import annotations

import collections
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import sinter

from stim_rg.analysis.estimation.progress import FailureRate, binomial_interval
from stim_rg.analysis.estimation.rounds import fit_per_round, per_round, rate_per_observable
from stim_rg.analysis.statistics.metadata import Experiment, read_experiments

_FEWEST_ERRORS = 5
_SATURATED = 0.4
"""If an observable is wrong more often, the rate per shot hardly tells the rate per round."""
_WIDEST_SPREAD = 2
"""Results with the same metadata that differ by more than this factor are not averaged."""


class Result(NamedTuple):
    decoder: str
    metadata: Any
    per_shot: FailureRate
    observables: int | None = None
    """This is the number of observables, if it is known from elsewhere than the metadata."""


class Point(NamedTuple):
    unit: str
    """The estimate is a rate for each "round", or for each "shot"."""
    label: str
    d: float
    p: float | None
    estimate: FailureRate
    flaw: str = ""
    """If no fit should use the point, this says why."""
    metadata: Any = None
    qubits: int | None = None
    remark: str = ""
    """This tells a reader anything unusual about how the estimate was made."""


Curve = tuple[str, str, float | None]
"""A curve is named by a unit, a label, and a value of p or of d."""


def sampled_result(entry: sinter.TaskStats) -> Result:
    kept = entry.shots - entry.discards
    low, high = binomial_interval(entry.errors, kept)
    is_enough = entry.errors >= _FEWEST_ERRORS
    note = "" if is_enough else f"only {entry.errors} of {kept:,} shots failed"
    rate = entry.errors / max(kept, 1)
    found = FailureRate(rate, low, high, is_enough, "sampling", 1, entry.seconds, note)
    return Result(entry.decoder, entry.json_metadata, found)


def points_of(results: Sequence[Result], *, needs_p: bool = True) -> list[Point]:
    """Return the results as points, or raise a ValueError if their metadata lack d or p."""
    experiments = read_experiments([result.metadata for result in results], needs_p=needs_p)
    has_several = len({experiment.family for experiment in experiments}) > 1
    groups = collections.defaultdict(list)
    for result, experiment in zip(results, experiments, strict=True):
        label = result.decoder
        if has_several and experiment.family:
            label += f" ({experiment.family})"
        observables = result.observables or experiment.observables or 1
        point = _point_per_shot(label, result, experiment, observables)
        rounds = experiment.rounds
        length = 1.0
        if isinstance(rounds, int | float) and rounds > 0:
            point = point._replace(unit="round")
            length = rounds
        elif rounds is not None:
            point = point._replace(label=f"{label} (r={rounds})")
        key = point.unit, point.label, point.d, point.p, observables
        groups[key].append((point, length))
    return [point for key, group in groups.items() for point in _combined(group, key[-1])]


def _point_per_shot(label: str, result: Result, experiment: Experiment, observables: int) -> Point:
    found = result.per_shot
    flaw = ""
    if not found.converged:
        flaw = found.note or "it has not converged"
    elif rate_per_observable(found.rate, observables) > _SATURATED:
        flaw = f"{found.rate:.0%} of its shots fail, which is too near to guessing"
    d, p = experiment.distance, experiment.p
    return Point("shot", label, d, p, found, flaw, result.metadata, experiment.qubits)


def _combined(group: list[tuple[Point, float]], observables: int) -> list[Point]:
    """Convert the results at one distance and noise, each with its rounds, to their unit."""
    group = _with_repeats_marked(group)
    if group[0][0].unit == "shot":
        return [point for point, _ in group]
    good = [(point, rounds) for point, rounds in group if not point.flaw]
    lengths = [rounds for _, rounds in good]
    fitted = []
    if len(set(lengths)) > 1:
        found = fit_per_round([point.estimate for point, _ in good], lengths, observables)
        remarks = sorted({point.remark for point, _ in good} - {""})
        remarks.append(
            "was fitted over several lengths, with an offset for preparation and readout"
        )
        remark = ", and ".join(remarks)
        fitted = [good[0][0]._replace(estimate=found, flaw=found.note, remark=remark)]
        group = [
            (point._replace(flaw=f"at r = {rounds:g}, {point.flaw}"), rounds)
            for point, rounds in group
            if point.flaw
        ]
    return fitted + [
        point._replace(estimate=per_round(point.estimate, rounds, observables))
        for point, rounds in group
    ]


def _with_repeats_marked(group: list[tuple[Point, float]]) -> list[tuple[Point, float]]:
    """Mark the results that have the same metadata, although they are of different tasks."""
    marked = []
    for point, rounds in group:
        alike = [other.estimate for other, own in group if own == rounds and not other.flaw]
        if len(alike) > 1 and not point.flaw:
            if max(each.low for each in alike) > _WIDEST_SPREAD * min(each.high for each in alike):
                flaw = "different experiments have the same metadata; add a key to tell them apart"
                point = point._replace(flaw=flaw)
            else:
                point = point._replace(remark="averages different tasks with the same metadata")
        marked.append((point, rounds))
    return marked


def curves(points: Iterable[Point], along: str) -> dict[Curve, list[Point]]:
    """Group points into curves `along` "d" or "p", each with one unit, label and other value."""
    found: dict[Curve, list[Point]] = {}
    for point in sorted(points, key=lambda q: (q.unit, q.label, q.p or 0, q.d)):
        fixed = point.p if along == "d" else point.d
        found.setdefault((point.unit, point.label, fixed), []).append(point)
    return found
