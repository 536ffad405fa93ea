"""Mending. The numbers were fitted to surface, colour, bicycle and product codes near threshold."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

LARGEST_REGION = 320
"""In detectors. It sizes the memory of the sums."""


class Legs(NamedTuple):
    """Runs of BP. Each costs time only where something is still in doubt."""

    usual: int
    """For which a rival, or a large piece of a lane, keeps its place in the zone."""
    most: int
    """For the places where the reference changes, has ghosts, or is far from the consensus."""


@dataclass(frozen=True, kw_only=True)
class MendingEffort:
    legs: Legs
    unsure: float
    """The log of the chance that BP is wrong about an error, from which legs start there."""
    gap: float = -math.inf
    """A closer rival gets a sum over its region."""
    region: int = 160
    """Its detectors. More hold more of a rival's variants, but the sum loses track of them sooner,
    unless the model is a graph."""


class MendingEfforts(NamedTuple):
    for_predictions: MendingEffort
    for_probabilities: MendingEffort


THOROUGH = MendingEfforts(
    for_predictions=MendingEffort(legs=Legs(usual=4, most=32), unsure=-4.0, gap=5.0),
    for_probabilities=MendingEffort(legs=Legs(usual=6, most=32), unsure=-6.0, gap=7.0),
)
"""For `rg-ensemble`."""
_QUICK = MendingEffort(legs=Legs(usual=1, most=8), unsure=-3.0)
QUICK = MendingEfforts(for_predictions=_QUICK, for_probabilities=_QUICK)
"""For `rg-tensor` and for seams, which do without sums."""
FOR_TIES = MendingEffort(legs=Legs(usual=2, most=2), unsure=-2.0, gap=5.0, region=LARGEST_REGION)
"""Union-find has already found good explanations, so the sums matter more than the legs."""
FOR_CORRECTIONS = MendingEffort(legs=Legs(usual=1, most=4), unsure=-1.0)
"""The class is given, and a correction need not be the lightest."""

# The guesses.
SWEEPS_PER_LEG = 12
"""Fewer cost mistakes on LDPC codes, and more gain less than further legs do."""
WILD_MEMORIES = -0.24, 0.66
"""The range of the share of an error's last posterior in its prior. This is Relay-BP's, and finds
more rivals."""
CALM_MEMORIES = -0.12, 0.18
"""This converges more often under heavy noise."""
WILD_JITTER = 1.0
CALM_JITTER = 0.3
"""The most that a lane of each kind adds to a cost, or takes off, to break ties."""
DAMPED_LANES = 12
"""Lifted products need the damped lanes, and concatenated codes the others."""
STRONGEST_DAMPING = 0.6
"""The factors of those lanes run from this towards 1."""
VOTE_POWER = 0.5
"""Each lane is too sure, so its odds count to this power in the consensus."""
SUREST_MESSAGE = 30.0
"""The most log odds that a detector gives. With far more, a lane cannot change its mind."""
GHOST_COST = 25.0
"""Of leaving a detector unexplained. Lower, and long chains of errors no longer pay."""

# Where the legs run. Larger zones cost time, and let the guesses go further.
ZONE_HOPS = 2
"""How far a zone reaches from its seeds. With less, the legs cannot leave a wrong explanation."""
ZONE_LEAST_BELIEF = -7.0
"""Of the first zone's errors."""
ZONE_WIDENING = 0.6
"""How far that falls with each leg."""
LARGE_IN_A_LANE = 5
"""A lane's piece of so many errors, with no more than two ghosts, may be most of a rival."""
CLOSE_COST = 55.0
"""The most that such a piece may cost."""
LARGE_IN_CONSENSUS = 7
"""Where the consensus differs by so many errors, BP has not settled, however many legs have run."""
WITNESSES = 2
"""Nor has it where fewer lanes have an error of the reference."""

# Elimination.
CROWD = 1024
"""A cluster of so many detectors need not explain the further ghosts that it meets. Otherwise a
shot far above the threshold would be one cluster, whose time is cubic."""
DRIFT = 0.25
"""The share of an error's length that it passes on to those beyond it, to keep clusters local."""
MOST_EASY_GHOSTS = 4
"""Where BP leaves no more, and any class will do, elimination alone completes an explanation. With
more that is still faster than mending, but its poor explanations bias learnt rates."""
UNTRIED_LENGTH = 10.0
"""The least length of an error that has been in no zone, so that tried ones go first."""

# The sums over regions.
WIDEST_GAP = 16.0
"""A rival beyond this adds nothing to a doubt that can be measured."""
REGION_STEP = 1.0
"""Added to each error's length, so that a region does not run along the likely errors alone."""
LINKED_BELIEF = -8.0
"""The least belief of an error by which a region reaches the second side."""
REGION_LEAST_BELIEF = -13.0
REGION_STATES = 1024
REGION_DEPTH = 14.0
"""These three are as in a beam search's `Beam`."""
SECOND_SIDE_PENALTY = 6.0
"""The further log odds that a term needs, if it has no part on the first side."""
HEAVIEST_TERM = 3.0
"""The most log odds of a term, since BP's support for an outer part can be far too sure."""
SUM_LEAD = 1.0
"""By so many log odds, a sum must outweigh the reference alone to replace it. If it trails by as
many, its cuts have lost the reference, and it knows less than that does."""
OTHER_SIDE_LEGS = Legs(usual=1, most=2)
"""The sums hold the reference outside their regions, so it must be good on that side too."""

# From rivals to doubts.
GAP_SLOPE = 0.5
"""From a gap to log odds. A rival stands for many explanations, most of them never seen."""
DOUBT_NEAR_A_RIVAL = 0.02
"""The least doubt of an observable that has a rival."""
KEPT_IN_A_SUM = 0.5
"""The share of its own doubt that a rival keeps in a sum, whose cuts may have lost it."""
UNSEEN_DOUBT = 0.035
"""If the trellis is incomplete, this failure probability stands for the logical errors that were
not found. It is scaled by the share of observables that usually have one that is."""
UNSETTLED_DOUBT = 0.3
"""Of an observable, if the legs ran out on all of its errors."""
SAFE_HEADROOM = 6.0
"""With this much, a sum over a whole piece is as good as exact."""
