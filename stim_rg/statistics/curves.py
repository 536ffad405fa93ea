"""Failure-rate curves from sinter's statistics, and their thresholds."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import sinter

from stim_rg.statistics.fit import NoThreshold, Point, Threshold, fit_threshold

_DISTANCE_KEYS = "d", "distance", "L"
QUBIT_KEYS = "n", "num_qubits", "qubits", "q"
"""Of several, the last holds."""
# These change with the distance or the file, and so do not tell experiments apart.
_INCIDENTAL_KEYS = "r", "rounds", "path", *QUBIT_KEYS


@dataclass(frozen=True)
class Curves:
    """One decoder on one experiment, at several distances and noise strengths."""

    label: str
    points: list[Point]
    threshold: Threshold | None
    summary: str


def curves_from(statistics: Iterable[sinter.TaskStats]) -> list[Curves]:
    groups: dict[tuple[str, str], dict[tuple[float, float], list]] = {}
    for entry in statistics:
        distance, p, rounds, experiment = read_metadata(entry.json_metadata)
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
        f"nu {fit.exponent:.2f}, chi2/dof {fit.misfit:.1f}"
    )
    return Curves(label, points, fit, summary)


def read_metadata(given: object, *, needs_p: bool = True) -> tuple[float, Any, object, str]:
    """The distance, the noise, the rounds, and what else tells the experiment from others."""
    metadata = given if isinstance(given, dict) else {}
    key = next((key for key in _DISTANCE_KEYS if key in metadata), "d")
    distance = metadata.get(key)
    p = metadata.get("p")
    has_p = isinstance(p, int | float) or (p is None and not needs_p)
    if not (isinstance(distance, int | float) and distance > 0 and has_p):
        needed = "numbers d and p" if needs_p or not has_p else "number d"
        raise ValueError(
            f"A curve needs the {needed} in each row's json_metadata, but one has "
            f"{json.dumps(given)}. Name circuits like d=8,p=0.01.stim, and collect "
            "with --metadata_func auto."
        )
    others = {k: v for k, v in sorted(metadata.items()) if k not in (key, "p", *_INCIDENTAL_KEYS)}
    rounds = metadata.get("r", metadata.get("rounds"))
    return distance, p, rounds, ", ".join(f"{k}={v}" for k, v in others.items())
