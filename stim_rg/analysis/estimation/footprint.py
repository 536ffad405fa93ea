"""The distance and the number of qubits that each curve needs to reach a target."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from stim_rg.analysis.estimation.points import Point, curves
from stim_rg.analysis.estimation.suppression import (
    NoSuppression,
    Suppression,
    fit_suppression,
    ratio_of_two,
)

QubitCount = Callable[[float, Any], float]
"""Such a function counts qubits, given a distance and the metadata of the curve's largest code."""


def footprint_lines(
    points: Sequence[Point], target: float, qubits: QubitCount | None = None
) -> Iterator[str]:
    for (unit, label, p), own in curves(points, "d").items():
        noise = "" if p is None else f", p = {p:g}"
        title = f"{label}{noise}, per {unit}"
        try:
            fit = fit_suppression(own)
        except NoSuppression as reason:
            yield f"{title}: {ratio_of_two(own) or f'no figure, since {reason}'}"
        else:
            yield f"{title}: {fit.summary(target)}{_qubit_text(fit, target, qubits)}"
            yield from (f"    {caveat}" for caveat in fit.caveats(target))
        yield from _notes(own)


def _notes(points: Sequence[Point]) -> Iterator[str]:
    for remark in sorted({point.remark for point in points} - {""}):
        distances = dict.fromkeys(f"{point.d:g}" for point in points if point.remark == remark)
        yield f"    The rate at d = {', '.join(distances)} {remark}."
    for d, flaw in dict.fromkeys((point.d, point.flaw) for point in points if point.flaw):
        yield f"    Left out: d = {d:g}, since {flaw}."


def _qubit_text(fit: Suppression, target: float, qubits: QubitCount | None) -> str:
    qubits = qubits or _law_of_qubits(fit.points)
    if not qubits:
        return ""
    metadata = fit.points[-1].metadata
    best, low, high = (math.ceil(qubits(d, metadata) - 1e-6) for d in fit.distance_for(target))
    return f", with {best:,} qubits ({low:,} to {high:,})"


def _law_of_qubits(points: Sequence[Point]) -> QubitCount | None:
    """Extend the qubit counts in the metadata by a quadratic in d, which fits a planar code."""
    counts = {point.d: point.qubits for point in points if point.qubits}
    if len(counts) < 3:
        return None
    law = np.polyfit(list(counts), list(counts.values()), 2)
    return lambda d, _: counts.get(d) or max(float(np.polyval(law, d)), 1)
