"""Settings of the beam search. A wider beam loses fewer corrections, and takes more time.

The *pruning margin* of a search is the least log odds by which its best correction escaped being
pruned. A small margin warns that a better correction may have been lost.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple


class Beam(NamedTuple):
    least_belief: float
    """An error is a candidate if BP gives it higher log odds than this."""
    states: int
    """The search keeps at most this many states, which must be a power of two from 16 on."""
    depth: float
    """A state is pruned if it trails the best one by more than these log odds."""
    is_joint: bool = False
    """Whether it sums whole errors, rather than their components in the observables' basis."""
    is_backward: bool = False
    """Whether it takes the detectors in reverse order, and so loses other corrections."""


class BeamPass(NamedTuple):
    """One pass of a schedule. A shot takes it if its gap or its pruning margin is below these."""

    beam: Beam
    gap: float = -math.inf
    pruning_margin: float = -math.inf


@dataclass(frozen=True)
class BeamSchedule:
    """A beam schedule, which gives every shot its first pass, and hard shots the later ones."""

    passes: tuple[BeamPass, ...]
    min_pruning_margin: float = -math.inf
    """A shot that ends with a smaller pruning margin is left to the next stage."""
    min_gap: float = -math.inf
    """A shot that ends with a smaller gap is left to the next stage too."""
    bp_sweeps: int | None = None
    """If given, this replaces the usual number of sweeps of damped BP."""

    @property
    def takes_all(self) -> bool:
        """Return whether the search leaves no shot to a later stage."""
        return self.min_pruning_margin == -math.inf

    @property
    def most_states(self) -> int:
        return max(beam_pass.beam.states for beam_pass in self.passes)


FOR_HYPERGRAPHS = BeamSchedule(
    (
        BeamPass(Beam(least_belief=-10, states=16, depth=10)),
        BeamPass(Beam(least_belief=-14, states=128, depth=15), gap=7, pruning_margin=5),
        BeamPass(Beam(least_belief=-18, states=1024, depth=18, is_backward=True), pruning_margin=5),
        BeamPass(Beam(least_belief=-14, states=1024, depth=15, is_joint=True), gap=4.5),
    ),
    min_pruning_margin=1,
)
"""`rg-ensemble` runs all of these passes, and `rg-tensor` leaves out the last.

At high noise, the last is most of the time. Half its states would halve that, for 3% more mistakes.
"""

FOR_GRAPHS = BeamSchedule(
    (
        BeamPass(Beam(least_belief=-10, states=16, depth=10)),
        BeamPass(Beam(least_belief=-13, states=128, depth=13), gap=3, pruning_margin=3.5),
        BeamPass(Beam(least_belief=-18, states=1024, depth=18, is_backward=True), pruning_margin=2),
        BeamPass(Beam(least_belief=-14, states=256, depth=11, is_joint=True), gap=2.2),
    )
)
"""Graphs need the later passes less often, and their users expect the speed of matching."""

FOR_TINY_GRAPHS = BeamSchedule(
    (
        BeamPass(Beam(least_belief=-11, states=32, depth=9, is_joint=True)),
        BeamPass(Beam(least_belief=-16, states=256, depth=16, is_joint=True)),
    )
)
"""Here a sum costs less than the call that starts it. The second pass only gives probabilities."""

BEFORE_THE_RG = BeamSchedule(FOR_GRAPHS.passes[1:2], min_pruning_margin=6, min_gap=7, bp_sweeps=2)
"""This pass decodes the clear shots, in a quarter of the time that one would spend in the RG.

With this pruning margin it is as good as exact, whereas with 4, d=15 failed a tenth more often.
More sweeps of BP would be most of its time.
"""
ON_FIRST_BASIS = BeamSchedule(
    (BeamPass(Beam(least_belief=-7, states=16, depth=8)),),
    min_pruning_margin=3.5,
    min_gap=6,
    bp_sweeps=2,
)
"""With hyperedges, this pass comes first, and ignores the basis that flips no observable.

Linking the two bases is most of BP's work, and at low noise few shots need it. A depth of 7 and a
margin of 3 would leave a third fewer shots, but add 4 to 6% to the mistakes.
"""

FEW_ERRORS = 256
"""With so few errors, BP is poor and sums are cheap, so all errors are candidates.

That doubles the time, but keeps the full distance of small codes.
"""
MINOR_PENALTY = 7.0
"""An error that lies wholly in the other basis needs so much more log odds to be a candidate."""
CUT_STEP = 0.25
"""The pruning threshold moves in steps of this size. Larger ones prune more than they must."""
LEAN_TO_BP = 0.3
"""The heuristic takes this share of an error's log odds from BP, which is too sure to take all."""

JOINT_TRUST = (0, 0.55, 2.5), (6, 0.8, 4.5), (10, 1, 40)
"""Each row has a joint sum's pruning margin, its weight in the mean, and its largest log odds.

A joint sum has more states to keep than a sum over one basis, so it more often loses a class.
"""
ONE_BASIS_CALIBRATION = 0.011, 0.7
"""A sum over one basis misses some correlations, and is too sure.

Its failure probabilities below the first number fall only with the power that the second gives.
"""
UNSEEN_PROBABILITY = 0.03
"""Where the trellis is incomplete, this failure probability stands for the classes not found."""
UNSEEN_DECAY = 0.8
"""That probability falls exponentially with the pruning margin, at this rate."""
UNCONVERGED_PROBABILITY = 0.28
"""This is the failure probability of a search that has found no proper correction."""
