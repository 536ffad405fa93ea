"""Settings of the trellis of low-weight logical errors.

A *cost* is minus the natural log of some odds. *Noise* is the mean number of faults that flip a
detector, which is about 16 times the error rate of a surface-code circuit.
"""

from __future__ import annotations

from typing import NamedTuple

# These settings find the logical errors.
CYCLES_PER_ERROR = 96
"""Each error keeps so many short cycles. More improve a correction further, and take more time."""
SEARCH_WORK = 3e7
"""The eliminations of a round of effort 1 take about so many elementary steps."""
SAMPLING_POWER = 0.55
"""Logical errors are sampled in proportion to their odds to this power.

Half of a logical error is enough to cause a failure, so a power near 1/2 matches their importance.
"""
STEPS_PER_ERROR = 200
"""A chain takes so many steps for each error, in a round of effort 1."""


class Budget(NamedTuple):
    most_noise: float
    efforts: tuple[int, ...]
    """Each round multiplies the steps and the eliminations by one of these."""
    steps: float
    """The anchored chains of one round take about so many steps at most."""
    transitions: int


BUDGETS = (
    Budget(most_noise=0.12, efforts=(1, 3, 9, 27), steps=1e7, transitions=2**19),
    Budget(most_noise=float("inf"), efforts=(1, 3), steps=2e6, transitions=2**16),
)
"""Near the threshold most gaps are small, and since the other methods give those, less will do."""

# These settings limit the size of the trellis.
TRANSITIONS_PER_ERROR = 96
"""With so many, a pass takes about as long as a prediction on a colour or bicycle circuit."""


class Goal(NamedTuple):
    coverage: float
    """Building stops when the trellis has this coverage."""
    pruned_share: float
    """Pruning drops this share of the paths' weight, which saves most of the transitions."""


GOAL = Goal(coverage=0.96, pruned_share=0.01)
"""With this coverage, the odds need no allowance for the missing logical errors."""
FREE_TRANSITIONS = 2**14
"""A trellis with fewer transitions than this takes little time beside the rest of decoding."""
GOAL_IF_CHEAP = Goal(coverage=0.998, pruned_share=0)
"""Such a trellis has this higher goal, which keeps the distance and deep gaps of small codes."""

GAP_LOST = (0.75, 0.5), (0.95, 0)
"""Each row has a coverage, and the share of a gap that is taken off to allow for missing paths."""
LEAST_COVERAGE = 0.75
"""With less coverage, the other methods keep their cautious bounds for classes that they miss."""

# These settings turn the sums into an answer.
DISTRUST_PER_SHARED_ERROR = 1.5
"""With this, circuits trust the other basis by about 3/4. With full trust, gaps are too sure."""
CLEAR_ODDS = (6, 1e-6), (7, 1e-5)
"""Each row has a code distance, and the odds of failure below which a matching is accepted.

On small codes, post-selection reaches such shots, and the other basis then ranks them better.
"""
NEAR_TIE_ODDS = 1e-4
"""Above these odds the other methods are the more accurate, and below them the trellis is."""
NEAR_TIE_DISCOUNT = 0.25
"""Where those methods have seen a tie, this makes the trellis's odds count tenfold less."""
MOST_ODDS_AT_HIGH_NOISE = 1e-3
"""Beyond `MOST_NOISE_FOR_CHECKS`, the trellis cannot raise a shot's odds of failure above this."""

# These settings decide when the trellis checks a prediction.
MOST_NOISE_FOR_CHECKS = 0.07
"""With more noise, ordinary failures far outnumber those that a check would prevent."""
DISPUTING_ODDS = 0.2
"""If the trellis gives a prediction lower odds than these, both classes are summed again.

For a hard shot, any odds below 1 are enough.
"""
FEW_EVENTS = 0.6
"""A correction is suspicious if less than this share of the detectors that it flips stay odd."""
