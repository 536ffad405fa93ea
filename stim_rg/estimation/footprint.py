"""What distance, and how many qubits, each curve needs to reach a target."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from stim_rg.estimation.points import Point, curves
from stim_rg.estimation.suppression import NoSuppression, Suppression, fit_suppression
from stim_rg.statistics.curves import QUBIT_KEYS

QubitCount = Callable[[float, Any], float]
"""From a distance, and the metadata of the curve's largest code."""


def footprint_lines(
    points: Sequence[Point], target: float, qubits: QubitCount | None = None
) -> Iterator[str]:
    for (unit, label, p), own in curves(points, "d").items():
        noise = "" if p is None else f", p = {p:g}"
        title = f"{label}{noise}, per {unit}"
        try:
            fit = fit_suppression(own)
        except NoSuppression as reason:
            yield f"{title}: no figure, since {reason}"
        else:
            yield f"{title}: {fit.summary(target)}{_qubit_text(fit, target, qubits)}"
            yield from (f"    {caveat}" for caveat in fit.caveats(target))
        yield from (
            f"    Left out: d = {point.d:g}, since {point.flaw}." for point in own if point.flaw
        )


def _qubit_text(fit: Suppression, target: float, qubits: QubitCount | None) -> str:
    qubits = qubits or _law_of_qubits(fit.points)
    if not qubits:
        return ""
    metadata = fit.points[-1].metadata
    best, low, high = (math.ceil(qubits(d, metadata) - 1e-6) for d in fit.distance_for(target))
    return f", with {best:,} qubits ({low:,} to {high:,})"


def _law_of_qubits(points: Sequence[Point]) -> QubitCount | None:
    """The counts in the metadata, carried on as a quadratic in d, as those of a planar code are."""
    counts = {
        point.d: point.metadata[key]
        for point in points
        for key in QUBIT_KEYS
        if isinstance((point.metadata or {}).get(key), int | float)
    }
    if len(counts) < 3:
        return None
    law = np.polyfit(list(counts), list(counts.values()), 2)
    return lambda d, _: counts.get(d) or max(float(np.polyval(law, d)), 1)
