"""The beam search. Wider beams cost time in proportion, and lose fewer explanations.

A search's *headroom* is the log odds by which its best explanation always escaped the cut.
"""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Beam:
    least_belief: float
    """The log odds from BP above which an error is a suspect."""
    states: int
    """A power of two from 16 on."""
    depth: float
    """The log odds by which a state may trail the best."""
    is_joint: bool = False
    """Whether it sums whole errors, or the parts on each side with odds that the other informs."""
    is_backward: bool = False


@dataclass(frozen=True)
class Rung:
    """A shot takes the beam if its log odds are under `gap`, or its headroom under `headroom`."""

    beam: Beam
    gap: float = -math.inf
    headroom: float = -math.inf

    @property
    def answers_doubt(self) -> bool:
        """If not, it is taken only as the first."""
        return max(self.gap, self.headroom) > -math.inf


@dataclass(frozen=True)
class Ladder:
    """Every shot takes the first rung, and the others while it is in doubt."""

    rungs: tuple[Rung, ...]
    min_headroom: float = -math.inf
    """A shot that ends with less is left open."""
    min_gap: float = -math.inf
    """So is one with lower log odds for its class. Such a ladder gives no probabilities."""
    bp_sweeps: int | None = None
    """On a graph, in place of damped BP's usual number."""

    @property
    def most_states(self) -> int:
        return max(rung.beam.states for rung in self.rungs)


_NARROW = Beam(least_belief=-10, states=16, depth=10)
_MEDIUM = Beam(least_belief=-14, states=128, depth=15)
_DEEP = Beam(least_belief=-20, states=128, depth=26, is_backward=True)
_WIDE = Beam(least_belief=-18, states=1024, depth=18, is_backward=True)
_JOINT = Beam(least_belief=-14, states=256, depth=11, is_joint=True)
_WIDE_JOINT = Beam(least_belief=-14, states=1024, depth=15, is_joint=True)

THOROUGH = Ladder(
    (
        Rung(_NARROW),
        Rung(_MEDIUM, gap=7, headroom=5),
        Rung(_WIDE, headroom=5),
        Rung(_WIDE_JOINT, gap=4.5),
    ),
    min_headroom=1,
)
"""For `rg-ensemble`."""
QUICK = Ladder(
    (Rung(_NARROW), Rung(_MEDIUM, gap=7, headroom=5), Rung(_DEEP, headroom=3)),
    min_headroom=0,
)
"""For `rg-tensor` and for the seams between windows, which trade some mistakes for speed."""
FOR_GRAPHS = Ladder(
    (
        Rung(_NARROW),
        Rung(_MEDIUM, gap=3, headroom=3.5),
        Rung(_WIDE, headroom=2),
        Rung(_JOINT, gap=2.2),
    )
)
"""A graph's rivals are easier to find, and its users expect the speed of matching."""
BEFORE_THE_RG = Ladder(
    (Rung(Beam(least_belief=-12, states=128, depth=12)),),
    min_headroom=6,
    min_gap=7,
    bp_sweeps=2,
)
"""Most shots that matching leaves open are clear once X and Z inform each other. One beam shows
that in a quarter of a lone shot's time in the RG, but costs a batch a seventh more. With 64 states
and a headroom of 4, it added a tenth to the failures at d=15."""
FOR_TINY_GRAPHS = Ladder(
    (
        Rung(Beam(least_belief=-11, states=32, depth=9, is_joint=True)),
        Rung(Beam(least_belief=-16, states=256, depth=16, is_joint=True)),
    )
)
"""Where a sum costs less than calling it. The second rung is only for probabilities."""

FEW_ERRORS = 256
"""With so few errors, BP is poor and sums are cheap. So all are suspects, and the depth doubles.
That costs time, and keeps the full distance of small codes."""
WORK_WITH_FEW_ERRORS = 2**15
"""The states times the errors, in that case."""
MINOR_PENALTY = 8
"""The further log odds that a suspect needs, if it has no part in a piece with observables."""
TIGHTEN = 0.25
"""How fast the cut rises while there are too many states. Faster cuts more than it must."""
RELAX = 0.2
"""How fast it falls again, with each suspect. Faster overfills the beam more often."""
LEAN_TO_BP = 0.3
"""How far a state's outlook leans from an error's own log odds to BP's, which are too sure."""
CLEARLY_NARROWER = 0.6
"""Another order of the detectors must be this much narrower than the model's own. That follows
time, which is better than its width alone would say."""

# From the sums to a doubt.
JOINT_HEADROOMS = 0, 6, 10
"""A joint sum has more states to keep, and can lose a class. The next two are by its headroom."""
JOINT_TRUST = 0.55, 0.8, 1
"""Its weight in the mean of the log odds."""
JOINT_BOUNDS = 2.5, 4.5, 40
"""The most log odds that it may claim."""
APART_DOUBT = 0.011
APART_POWER = 0.7
"""Sums over parts miss some correlations. Below that doubt, they count to this power."""
SHAKEN = 0.5
"""The factor on the headroom where two sums disagree, since a wider one may well do so again."""
UNSEEN_DOUBT = 0.03
"""The probability that a better class was cut at no headroom, if the trellis is incomplete."""
UNSEEN_DECAY = 0.8
"""Its decay with the headroom."""
GHOST_DOUBT = 0.25
"""The same chance, if the best explanation leaves a detector unexplained."""
