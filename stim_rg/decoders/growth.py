"""What cluster growth says of the sectors that fit no lattice, and how sure that is."""

from __future__ import annotations

import numpy as np
from scipy import special

from stim_rg.beliefs.priors import Beliefs
from stim_rg.decoders.verdict import Verdict
from stim_rg.growth.plan import GrowthPlan
from stim_rg.simd.lanes import out_of_lanes
from stim_rg.simd.values import LANES
from stim_rg.simd.workspace import Workspace

_SWEEPS = 7
_LINES = (0.72, 0.7), (0.58, 1.85)
"""The slope and offset from a gap to log odds, with and without correlations. The lower odds hold:
where another sector has the same ring, both can flip it, and neither is evidence for the other."""
_WIDE_GAPS = 0.48, 2
"""A lower line there: near the threshold, many rivals together can outweigh the lightest one."""
_COLOUR_SHARE = 0.5
"""Of a gap, since a colour code's error counts in several lattices."""


class Grown:
    """A batch's results, gathered block by block."""

    def __init__(
        self, plans: list[GrowthPlan], beliefs: Beliefs, blocks: int, is_soft: bool
    ) -> None:
        self._plans, self._beliefs, self._is_soft = plans, beliefs, is_soft and bool(plans)
        self._flips = [np.zeros((blocks, len(plan.observables)), np.uint16) for plan in plans]
        self._doubts = [np.zeros((blocks, LANES, len(plan.observables))) for plan in plans]

    def add_block(self, block: int, charges: np.ndarray, work: Workspace) -> None:
        """After BP, whose results it overwrites."""
        explanations = [plan.explain(charges, work).copy() for plan in self._plans]
        for plan, wires, flips in zip(self._plans, explanations, self._flips, strict=True):
            flips[block] = plan.classes(wires)
        if not self._is_soft:
            return
        beliefs = self._beliefs
        schedules = beliefs.wary_schedules(_SWEEPS) if beliefs.is_correlated else []
        for k, (slope, offset) in enumerate(_LINES[: len(schedules) or 1]):
            if schedules:
                beliefs.propagate(schedules[k], charges, work)
            for plan, wires, doubts in zip(self._plans, explanations, self._doubts, strict=True):
                gaps = plan.gaps(wires, work).clip(min=0) / beliefs.power
                gaps *= _COLOUR_SHARE if plan.is_damped else 1
                log_odds = np.minimum(slope * gaps + offset, np.polyval(_WIDE_GAPS, gaps))
                doubts[block] = np.maximum(doubts[block], special.expit(-log_odds))

    def report(self, verdict: Verdict, shots: np.ndarray) -> None:
        for plan, flips, doubts in zip(self._plans, self._flips, self._doubts, strict=True):
            doubt = np.concatenate(doubts)[: len(shots)]
            verdict.add(shots, plan.observables, out_of_lanes(flips, len(shots)), doubt)
