"""Settings of BP synthesis, fitted to surface, colour, bicycle and product codes near threshold."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from stim_rg.tuning.beam_search import Beam

LARGEST_REGION = 320
"""A sum covers at most this many detectors."""


class Legs(NamedTuple):
    """Numbers of runs of BP. A leg takes time only where the correction is still uncertain."""

    usual: int
    """For so many legs, BP returns to each logical error and large difference that it has found."""
    most: int
    """For so many, it returns to the places where the correction has not converged."""


@dataclass(frozen=True, kw_only=True)
class SynthesisEffort:
    legs: Legs
    unsure: float
    """Legs start at the errors about which BP is wrong with a higher log probability than this."""
    gap: float = -math.inf
    """A logical error with a smaller gap gets a sum over the region around it."""
    region: int = LARGEST_REGION // 2
    """That region has so many detectors.

    A larger one holds more variants of the logical error, but on a hypergraph the sum loses them.
    """
    beam: Beam = Beam(least_belief=-13, states=1024, depth=14)  # noqa: RUF009
    """The sum uses this beam. No effort may have more states."""


class SynthesisEfforts(NamedTuple):
    for_predictions: SynthesisEffort
    for_probabilities: SynthesisEffort


THOROUGH = SynthesisEfforts(
    for_predictions=SynthesisEffort(legs=Legs(usual=4, most=32), unsure=-4.0, gap=5.0),
    for_probabilities=SynthesisEffort(legs=Legs(usual=6, most=32), unsure=-6.0, gap=7.0),
)
"""`rg-ensemble` uses these efforts."""
QUICK = SynthesisEffort(legs=Legs(usual=1, most=8), unsure=-3.0)
"""`rg-tensor` and the seams between windows use this effort, which does without sums."""
FOR_NEAR_TIES = SynthesisEffort(legs=Legs(0, 0), unsure=-4.0, gap=math.inf, region=LARGEST_REGION)
"""A near tie comes with two good corrections, so it needs only the sums."""
FOR_FREQUENT_TIES = replace(FOR_NEAR_TIES, beam=Beam(least_belief=-11, states=128, depth=11))
"""Union-find hands on a fixed share of all shots, whose sums would be most of its time."""
FOR_CORRECTIONS = SynthesisEffort(legs=Legs(usual=1, most=4), unsure=-1.0)
"""Where the class is given, the correction need not be the lightest one."""


class BPVariant(NamedTuple):
    memories: tuple[float, float]
    """An error's prior takes a share of its last posterior, which is drawn from this range."""
    jitter: float
    """Each cost changes at random by up to this much, which breaks ties."""


WILD = BPVariant(memories=(-0.24, 0.66), jitter=1.0)
"""Three runs in four have the memories of Relay-BP, which find more logical errors."""
CALM = BPVariant(memories=(-0.12, 0.18), jitter=0.3)
"""The other runs have weaker memories, which converge more often at high noise."""
DAMPED_RUNS = 12
"""So many of the 16 runs are damped.

Lifted products need those, and concatenated codes the rest.
"""
STRONGEST_DAMPING = 0.6
"""The damping factors of those runs are spread from this value to 1."""
SWEEPS_PER_LEG = 12
"""Fewer sweeps cause mistakes on LDPC codes, and more gain less than further legs do."""
RESIDUAL_COST = 25.0
"""A residual detection event has this cost. With less, long chains of errors would not pay."""

# A zone is the part of the model on which a leg runs. A larger one takes more time.
ZONE_HOPS = 2
"""A zone reaches so many errors from its seeds. With fewer, BP cannot leave a wrong correction."""
ZONE_LEAST_BELIEF = -7.0
"""The first zone has the errors with higher log odds than this."""
ZONE_WIDENING = 0.6
"""That bound falls by this much with each leg."""
LARGE_DIFFERENCE = 6
"""A difference of so many errors between two corrections may be most of a logical error."""
MIN_AGREEING_RUNS = 2
"""BP counts as unconverged around a fault that fewer runs than this contain."""
MOST_EASY_RESIDUALS = 4
"""For learning, elimination alone completes a correction that has so few residual events.

With more it is still the faster way, but its poor corrections bias the learnt rates.
"""

GAP_SLOPE = 0.5
"""The gap to one logical error counts by this factor, since it stands for many unseen ones."""
LEAST_NEAR_A_LOGICAL = 0.02
"""An observable that a found logical error flips has at least this failure probability."""
KEPT_IN_A_SUM = 0.5
"""A logical error keeps this share of its probability after a sum, which may have pruned it."""
KEPT_OF_EARLIER_METHOD = 0.15
"""A near tie keeps this share of the failure probability that it had before its sums."""
