"""The trellis of low-weight logical errors.

A *cost* is minus the natural log of some odds. *Noise* is the mean number of faults that flip a
detector, which is about 16 times the error rate of a surface-code circuit.
"""

from __future__ import annotations

from typing import NamedTuple

from stim_rg.tuning.mending import LARGEST_REGION, Legs, MendingEffort

# Short cycles.
LIKELY_NEIGHBOURS = 24
"""Cycles are sought from pairs of errors of which one is among so many likeliest at a detector."""
PARTNERS_PER_PAIR = 3
"""Each such pair forms cycles with so many of the lightest pairs that have the same effect."""
CYCLES_PER_ERROR = 96
"""More cycles improve a correction further, and cost time for each of its faults."""
LONGEST_CYCLE = 8
"""Codes that have no cycles of three or four errors use those up to this size instead."""

# Seeds.
SEED_NOISE = 1.5
"""This is the scale of the random changes to the costs, which vary the order of elimination."""
SEEDS_PER_SEARCH = 16
"""An elimination gives the lightest logical errors of so many classes, and half as many others."""
SEARCHES = 32
SEARCH_WORK = 3e7
"""A round of effort 1 stops its eliminations at either of these limits. Lattices need far fewer."""
RELAXING_STEPS = 200
"""A chain makes a seed lighter in so many steps for each of its errors."""

# Chains.
SAMPLING_POWER = 0.55
"""Logical errors are sampled in proportion to their odds to this power.

Half of a logical error is enough to cause a failure, so a power near 1/2 matches their importance.
"""
COST_RANGE = 30
"""A chain stays within this cost of its lightest logical error, so that it cannot run away."""
STEPS_PER_ANCHOR = 200
FEWEST_STEPS = 50
"""An anchored chain takes the first number of steps at effort 1, and never less than the second."""
FAMILIES = 4
"""Each error is anchored separately for so many groups of observables."""
MEASURING_STEPS = 200_000
"""The coverage is measured on chains of so many steps in all."""


class Budget(NamedTuple):
    efforts: tuple[int, ...]
    """Each round multiplies the steps and the eliminations by one of these."""
    steps: float
    """The anchored chains of one round take about so many steps at most."""
    transitions: int


MOST_LOW_NOISE = 0.12
LOW_NOISE = Budget(efforts=(1, 3, 9, 27), steps=1e7, transitions=2**19)
HIGH_NOISE = Budget(efforts=(1, 3), steps=2e6, transitions=2**16)
"""Near the threshold most gaps are small, and the other methods give those."""

# The size of the trellis.
TRANSITIONS_PER_ERROR = 96
"""With so many, a pass takes about as long as a prediction on a colour or bicycle circuit."""
FEW_TRANSITIONS = 2**16
LEAST_TRANSITIONS_PER_ERROR = 8
"""Whatever the other limits say, a trellis may have as many transitions as these two allow."""
RARE_ERROR_POWER = 0.5
"""With 0, pruning would keep only the weakest spot, and with 1 it would treat all errors alike."""


class Goal(NamedTuple):
    coverage: float
    """Building stops here."""
    pruned_share: float
    """Pruning drops this share of the paths' weight, which saves most of the transitions."""


GOAL = Goal(coverage=0.96, pruned_share=0.01)
FREE_TRANSITIONS = 2**14
GOAL_IF_CHEAP = Goal(coverage=0.998, pruned_share=0)
"""So few transitions cost little, and keep the distance and the deepest gaps of small codes."""

# Coverage.
FULL_COVERAGE = 0.95
"""From here on, the odds need no allowance for missing paths."""
LEAST_PROGRESS = 0.002
"""Building also stops after a round that raises the coverage by less, or fills the trellis."""
GAP_LOST_PER_MISSING_SHARE = 2.5
MOST_GAP_LOST = 0.5
"""The allowance for missing paths takes a share off the gap. It was fitted on toric circuits."""
LEAST_COVERAGE = 0.75
"""With less, the other methods keep their cautious bounds for the classes that they do not see."""

# The odds of the errors.
LEAST_PROBABILITY = 1e-30
MOST_COST = 80.0
"""These two keep the odds within the range of single precision."""
DISTRUST_PER_SHARED_ERROR = 1.5
"""With this, circuits trust the other basis by about 3/4. With full trust, gaps are too sure."""
CLOSE_VARIANT_COST = 4.0
"""A variant of a correction that costs more than this adds too little weight to count."""

# From the sums to an answer.
CLEAR_ODDS = 1e-5
"""A shot whose matching has lower odds of being wrong needs no other method."""
SMALL_DISTANCE = 7
CLEAR_ODDS_IF_SMALL = 1e-6
"""Below that distance, discards reach such shots, and the other basis ranks them better."""
NEAR_TIE_ODDS = 1e-4
"""Above these odds the other methods are the more accurate, and below them the trellis is."""
NEAR_TIE_DISCOUNT = 0.25
"""If they have seen a competing class, the trellis's odds count tenfold less in an exact tie."""
MOST_ODDS_AT_HIGH_NOISE = 1e-3
"""Beyond `MOST_NOISE_FOR_CHECKS`, the trellis cannot raise a shot's odds of failure above this."""

# Checking predictions.
MOST_NOISE_FOR_CHECKS = 0.07
"""With more noise, ordinary failures far outnumber those that a check would prevent."""
MOST_CLASS_CHANGES = 3
"""A correction follows the trellis to a likelier class at most so many times."""
DISPUTING_ODDS = 0.2
"""If the trellis gives a prediction lower odds than these, both classes are summed again.

For a hard shot, any odds below 1 are enough.
"""
FOR_DISPUTES = MendingEffort(legs=Legs(0, 0), unsure=-4.0, gap=8.0, region=LARGEST_REGION)
LEAST_OVERRULED_PROBABILITY = 0.01
"""A prediction that the trellis has changed is taken to be wrong at least so often."""
FEW_EVENTS = 0.6
"""A correction is suspicious if less than this share of the detectors that it flips stay odd."""
MOST_DEEP_DOUBLINGS = 9
"""A deeper search has 2 ** (d / 2) tries, with an exponent of at most this."""
DEEP_NOISE = 2.0
"""Each try multiplies each error's cost by a random factor between 1 and 1 plus this."""
