"""How fast a failure rate falls with the distance."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stim_rg.estimation.progress import FailureRate

GOAL = 1e-12


@dataclass(frozen=True)
class Suppression:
    """ln(rate) = intercept + slope * d."""

    slope: float
    intercept: float

    def __str__(self) -> str:
        factor = f"Λ = {math.exp(-2 * self.slope):.3g}"
        if self.slope >= 0:
            return f"{factor}, so no distance reaches {GOAL:g}"
        distance = math.ceil((math.log(GOAL) - self.intercept) / self.slope)
        return f"{factor}, {GOAL:g} at d = {max(distance, 1)}"


def fit_suppression(points: Sequence[tuple[float, FailureRate]]) -> Suppression | None:
    """From (d, estimate). None unless two distances have an interval."""
    known = [(d, each.rate, each.high / each.low) for d, each in points if each.low > 0]
    if len({d for d, *_ in known}) < 2:
        return None
    d, rate, width = np.transpose(known)
    # The law itself holds only to some percent, so no point may outweigh all the others.
    slope, intercept = np.polyfit(d, np.log(rate), 1, w=1 / np.hypot(np.log(width), 0.2))
    return Suppression(slope, intercept)
