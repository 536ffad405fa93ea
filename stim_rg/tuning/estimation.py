"""Settings of the estimator of rare failures. They change its variance, but not its mean."""

from typing import NamedTuple

SURVIVAL = 0.3
"""The noise falls in steps after which this share of the failing shots should still fail."""
STEPS = 20
"""The shots take so many Metropolis steps at each noise level."""


class Moves(NamedTuple):
    redrawn: float
    nudged: float


MOVES = Moves(redrawn=0.4, nudged=1.2)
"""A step redraws so many of the faults that a failure needs, and moves so many to a neighbour."""
