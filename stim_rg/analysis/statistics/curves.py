"""Failure-rate curves from sinter's statistics, and their thresholds."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import sinter

from stim_rg.analysis.statistics.fit import NoThreshold, Point, Threshold, fit_threshold
from stim_rg.analysis.statistics.metadata import read_experiments


@dataclass(frozen=True)
class Curves:
    """The curves of one decoder on one experiment, at several distances and noise strengths."""

    label: str
    points: list[Point]
    threshold: Threshold | None
    summary: str


def curves_from(statistics: Iterable[sinter.TaskStats]) -> list[Curves]:
    groups: dict[tuple[str, str], dict[tuple[float, float], list]] = {}
    entries = list(statistics)
    experiments = read_experiments([entry.json_metadata for entry in entries])
    for entry, (distance, p, rounds, experiment, *_) in zip(entries, experiments, strict=True):
        totals = groups.setdefault((entry.decoder, experiment), {}).setdefault(
            (distance, p), [0, 0, rounds]
        )
        if totals[2] != rounds:
            raise ValueError(
                f"The statistics have both {totals[2]} and {rounds} rounds at d={distance}, p={p}. "
                "Keep the two experiments in separate files."
            )
        totals[0] += entry.shots - entry.discards
        totals[1] += entry.errors
    several = len({experiment for _, experiment in groups}) > 1
    return [
        fit_curves(
            f"{decoder} ({experiment})" if several else decoder,
            sorted(Point(d, p, shots, errors) for (d, p), (shots, errors, _) in totals.items()),
        )
        for (decoder, experiment), totals in sorted(groups.items())
    ]


def fit_curves(label: str, points: list[Point]) -> Curves:
    try:
        fit = fit_threshold(points)
    except NoThreshold as reason:
        return Curves(label, points, None, f"{label}: no threshold, since {reason}")
    summary = (
        f"{label}: threshold {fit.p:.3%} (95% interval {fit.low:.3%} to {fit.high:.3%}), "
        f"nu {fit.exponent:.2f}, chi2/dof {fit.reduced_chi_squared:.1f}"
    )
    return Curves(label, points, fit, summary)
