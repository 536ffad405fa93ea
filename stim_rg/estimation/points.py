"""Failure rates at a distance and a noise strength, from estimates or from sinter's statistics."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import sinter

from stim_rg.estimation.progress import FailureRate, binomial_interval
from stim_rg.statistics.curves import read_metadata

_LINEAR_BELOW = 1e-6
"""Where sinter's conversion to a rate per round loses digits."""
_FEWEST_ERRORS = 5
_SATURATED = 0.4
"""Beyond this, the rate per shot hardly tells the rate per round."""


class Result(NamedTuple):
    decoder: str
    metadata: Any
    per_shot: FailureRate


class Point(NamedTuple):
    unit: str
    """What the estimate is a rate of: "round" or "shot"."""
    label: str
    d: float
    p: float | None
    estimate: FailureRate
    flaw: str = ""
    """Why no fit should use it, if none should."""
    metadata: Any = None


Curve = tuple[str, str, float | None]
"""A unit, a label, and a value of p or of d."""


def sampled_result(entry: sinter.TaskStats) -> Result:
    kept = entry.shots - entry.discards
    low, high = binomial_interval(entry.errors, kept)
    is_enough = entry.errors >= _FEWEST_ERRORS
    note = "" if is_enough else f"only {entry.errors} of {kept:,} shots failed"
    rate = entry.errors / max(kept, 1)
    found = FailureRate(rate, low, high, is_enough, "sampling", 1, entry.seconds, note)
    return Result(entry.decoder, entry.json_metadata, found)


def points_of(results: Sequence[Result], *, needs_p: bool = True) -> list[Point]:
    """Raises a ValueError if any metadata lack d, or a p that is needed."""
    rows = [read_metadata(result.metadata, needs_p=needs_p) for result in results]
    has_several = len({experiment for *_, experiment in rows}) > 1
    points = []
    for result, (d, p, rounds, experiment) in zip(results, rows, strict=True):
        label = f"{result.decoder} ({experiment})" if has_several and experiment else result.decoder
        points.append(
            point_of(label, d, p, rounds, result.per_shot)._replace(metadata=result.metadata)
        )
    return points


def point_of(label: str, d: float, p: float | None, rounds: object, found: FailureRate) -> Point:
    flaw = ""
    if not found.converged:
        flaw = found.note or "it has not converged"
    elif found.rate > _SATURATED:
        flaw = f"{found.rate:.0%} of its shots fail, which is too near to guessing"
    if not (isinstance(rounds, int | float) and rounds > 0):
        if rounds is not None:
            label += f" (r={rounds})"
        return Point("shot", label, d, p, found, flaw)
    rate, low, high = (_per_round(x, rounds) for x in (found.rate, found.low, found.high))
    per_round = dataclasses.replace(found, rate=rate, low=low, high=high)
    return Point("round", label, d, p, per_round, flaw)


def curves(points: Iterable[Point], along: str) -> dict[Curve, list[Point]]:
    """`along` is "d" or "p". A curve has one unit, one label, and one value of the other."""
    found: dict[Curve, list[Point]] = {}
    for point in sorted(points, key=lambda q: (q.unit, q.label, q.p or 0, q.d)):
        fixed = point.p if along == "d" else point.d
        found.setdefault((point.unit, point.label, fixed), []).append(point)
    return found


def _per_round(rate: float, rounds: float) -> float:
    if rate > _LINEAR_BELOW:
        return sinter.shot_error_rate_to_piece_error_rate(rate, pieces=rounds)
    return rate / rounds
