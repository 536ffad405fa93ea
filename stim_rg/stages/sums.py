"""The stage for models that are no graphs: sums over suspects, wider while a shot is in doubt."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from stim_rg.frontier.frontier import HAUNTED
from stim_rg.frontier.plan import Step, SumPlan
from stim_rg.frontier.states import NO_DOUBT
from stim_rg.frontier.suspects import DOUBTS, SLACK, TOTAL
from stim_rg.simd.crew import Crew
from stim_rg.simd.lanes import into_lanes
from stim_rg.simd.values import LANES
from stim_rg.simd.workspace import Workspace
from stim_rg.stages.engine import Batch
from stim_rg.stages.reach import Reach
from stim_rg.stages.verdict import chance_all_right


@dataclass(frozen=True)
class Rung:
    """A shot takes the step if its log odds are under `gap`, or its slack is under `slack`."""

    step: Step
    gap: float = -np.inf
    slack: float = -np.inf


_FIRST_RUNGS = (
    Rung(Step(least=-10, most=16, depth=10)),
    Rung(Step(least=-14, most=128, depth=15), gap=7, slack=5),
)
CHEAP_RUNGS = (
    *_FIRST_RUNGS,
    Rung(Step(least=-20, most=128, depth=26, is_backward=True), slack=3),
)
EXPLAINING_RUNGS = (CHEAP_RUNGS[0], *(Rung(rung.step, slack=1) for rung in CHEAP_RUNGS[1:]))
"""For a good explanation, whatever its rivals."""
ALL_RUNGS = (
    *_FIRST_RUNGS,
    Rung(Step(least=-18, most=1024, depth=18, is_backward=True), slack=5),
    Rung(Step(least=-14, most=1024, depth=15, is_joint=True), gap=4.5),
)
GRAPH_RUNGS = (
    _FIRST_RUNGS[0],
    Rung(_FIRST_RUNGS[1].step, gap=3, slack=3.5),
    Rung(ALL_RUNGS[2].step, slack=2),
    Rung(Step(least=-14, most=256, depth=11, is_joint=True), gap=2.2),
)
"""A graph's rivals are easier to find, and its users expect the speed of matching."""
TINY_GRAPH_RUNGS = (
    Rung(Step(least=-11, most=32, depth=9, is_joint=True)),
    Rung(Step(least=-16, most=256, depth=16, is_joint=True)),
)
"""Where a step costs less than calling it. The second is only for probabilities."""
_JOINT_SLACKS, _JOINT_TRUST, _JOINT_BOUNDS = (0, 6, 10), (0.55, 0.8, 1), (2.5, 4.5, 40)
"""A joint sum has more states to keep, and can lose a class. By its slack: its weight in the mean
of the log odds, and the most that it may claim."""
_NARROW_DOUBT = 0.005
"""The first rung finds the class, but misses rivals below this."""
_APART = 0.011, 0.7
"""Sums over parts miss some correlations. Below this doubt, they count to this power."""
_SHAKEN = 0.5
"""The factor on the slack where two sums disagree, since a wider one may well do so again."""
_UNSEEN, _UNSEEN_DECAY, _GHOST_DOUBT = 0.03, 0.8, 0.25
"""The chance that a better class was cut: at no slack, its decay with slack, and with a ghost."""


@dataclass(frozen=True)
class Sums:
    plan: SumPlan
    rungs: tuple[Rung, ...]
    crew: Crew
    reach: Reach | None = None
    """Without one, it settles every shot."""
    least_slack: float = -np.inf
    """A shot with less stays open."""
    name = "damped BP, and a beam search that sums the explanations"

    def judge(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        is_taken = self.reach.takes(batch, shots) if self.reach else np.ones(len(shots), bool)
        found = self._climb(batch, shots[is_taken])
        is_settled = self._is_settled(found)
        is_taken[is_taken] = is_settled
        self._add_verdict(batch, shots[is_taken], found[is_settled])
        return shots[~is_taken]

    def _is_settled(self, found: np.ndarray) -> np.ndarray:
        return found[:, SLACK] * self.plan.beliefs.power >= self.least_slack

    def _add_verdict(self, batch: Batch, shots: np.ndarray, found: np.ndarray) -> None:
        slack, doubts = found[:, SLACK, None], found[:, DOUBTS:]
        doubt = abs(doubts)
        if self.plan.has_two_sides and not self.rungs[0].step.is_joint:
            doubt = np.maximum(doubt, _APART[0] * (doubt / _APART[0]) ** _APART[1])
        unseen = np.where(slack < 0, _GHOST_DOUBT, _UNSEEN * np.exp(-_UNSEEN_DECAY * slack))
        doubt = doubt + unseen * (1 - 2 * doubt)
        pieces = [chance_all_right(doubt[:, columns]) for columns in self.plan.observables_by_piece]
        batch.verdict.add(shots, self.plan.observables, doubts < 0, doubt, np.prod(pieces, axis=0))

    def _climb(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        first, *others = self.rungs[batch.tolerance < _NARROW_DOUBT :]
        found, power = self._weigh(first.step, batch, shots), self.plan.beliefs.power
        for rung in others:
            doubt = abs(found[:, DOUBTS:]).max(axis=1, initial=0)
            is_near = doubt > special.expit(-rung.gap / power)
            if rung.step.is_joint:
                is_near &= self._is_settled(found)
            if len(rows := np.flatnonzero(is_near | (found[:, SLACK] * power < rung.slack))):
                found[rows] = self._joined(
                    rung.step, found[rows], self._weigh(rung.step, batch, shots[rows])
                )
        return found

    def _joined(self, step: Step, old: np.ndarray, new: np.ndarray) -> np.ndarray:
        # With one side, a joint sum is one more sum over the same errors.
        if not (step.is_joint and self.plan.has_two_sides):
            return _heavier(old, new)
        joined = _mean(old, new)
        if np.isfinite(self.least_slack):
            # A class that needs a ghost may be impossible, so such a shot stays open.
            is_overturned = ((joined[:, DOUBTS:] < 0) != (old[:, DOUBTS:] < 0)).any(axis=1)
            joined[is_overturned & (new[:, SLACK] < 0), SLACK] = HAUNTED
        return joined

    def warm_up(self, batch: Batch) -> None:
        self.judge(batch, np.arange(1))

    def _weigh(self, step: Step, batch: Batch, shots: np.ndarray) -> np.ndarray:
        charges = into_lanes(batch.packed[shots])
        chances = None if batch.chances is None else batch.chances[shots]
        results = np.zeros((len(shots), DOUBTS + len(self.plan.observables)))

        def weigh_block(block: int, work: Workspace) -> None:
            work.take_chances(chances, block)
            self.plan.weigh(step, charges[block], work, results[LANES * block :][:LANES])

        self.crew.for_each_block(len(charges), weigh_block)
        return results


def _heavier(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Two sums of the same weights are both lower bounds, so each class takes the larger."""
    both = np.array([old, new])
    doubts = abs(both[..., DOUBTS:])
    weights = np.exp(both[..., TOTAL] - both[..., TOTAL].max(axis=0))[..., None]
    leader = np.argmax(weights[..., 0] * (1 - doubts.max(axis=2)), axis=0)
    joined = both[leader, np.arange(len(leader))]
    agrees = (both[..., DOUBTS:] < 0) == (joined[:, DOUBTS:] < 0)
    pro, con = ((weights * np.where(a, 1 - doubts, doubts)).max(axis=0) for a in (agrees, ~agrees))
    joined[:, DOUBTS:] = np.copysign(con / (pro + con) + NO_DOUBT, joined[:, DOUBTS:])
    slack, is_agreed = joined[:, SLACK], agrees.all(axis=(0, 2))
    joined[:, SLACK] = np.where(is_agreed, both[..., SLACK].max(axis=0), slack * _SHAKEN)
    return joined


def _mean(apart: np.ndarray, joint: np.ndarray) -> np.ndarray:
    """The class is that of one of the two, since a mixture of them may be impossible."""
    doubts = np.array([apart[:, DOUBTS:], joint[:, DOUBTS:]])
    first, second = special.logit(abs(doubts).clip(max=1 - 1e-9)) * np.sign(doubts)
    trust, bound = (
        np.interp(joint[:, SLACK, None], _JOINT_SLACKS, each)
        for each in (_JOINT_TRUST, _JOINT_BOUNDS)
    )
    flipped = (1 - trust) * first + trust * second.clip(-bound, bound)
    leader = np.argmax(((doubts < 0) * flipped).sum(axis=2), axis=0)
    signs, joined = np.sign(doubts[leader, np.arange(len(leader))]), apart.copy()
    joined[:, DOUBTS:] = signs * special.expit(signs * flipped)
    return joined
