"""The stage that decodes the sectors which fit no lattice: BP, and cluster growth."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from stim_rg.growth.plan import GrowthPlan
from stim_rg.model.graph import Graph
from stim_rg.simd.crew import Crew
from stim_rg.simd.lanes import into_lanes, out_of_lanes
from stim_rg.simd.values import LANES
from stim_rg.simd.workspace import Workspace
from stim_rg.stages.choices import HARD
from stim_rg.stages.effort import Effort
from stim_rg.stages.engine import Batch

_SWEEPS = 7
_LINES = (0.72, 0.7), (0.58, 1.85)
"""The slope and offset from a gap to log odds, with and without correlations. The lower odds hold:
where another sector has the same ring, both can flip it, and neither is evidence for the other."""
_WIDE_GAPS = 0.48, 2
"""A lower line there: near the threshold, many rivals together can outweigh the lightest one."""


@dataclass(frozen=True)
class Growth:
    graph: Graph
    plans: dict[GrowthPlan, str]
    """Each with the reason why its sector fits no lattice."""
    effort: Effort
    crew: Crew

    @property
    def name(self) -> str:
        return f"{self.effort.beliefs.name}, union-find"

    def judge(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        charges, plans = into_lanes(batch.packed[shots]), self.plans
        chances = None if batch.chances is None else batch.chances[shots]
        flips = [np.zeros((len(charges), len(plan.observables)), np.uint16) for plan in plans]
        doubts = [np.zeros((len(charges), LANES, len(plan.observables))) for plan in plans]

        def grow(block: int, work: Workspace) -> None:
            work.take_chances(chances, block)
            self.effort.views[0].prepare(charges[block], work)
            found = [plan.explain(charges[block], work).copy() for plan in plans]
            for plan, wires, out in zip(plans, found, flips, strict=True):
                out[block] = plan.classes(wires)
            if batch.tolerance < HARD:
                self._raise_doubts(found, charges[block], work, [each[block] for each in doubts])

        self.crew.for_each_block(len(charges), grow)
        for plan, masks, each in zip(plans, flips, doubts, strict=True):
            doubt = np.concatenate(each)[: len(shots)]
            batch.verdict.add(shots, plan.observables, out_of_lanes(masks, len(shots)), doubt)
        return shots

    def warm_up(self, batch: Batch) -> None:
        batch.packed = np.zeros((1, self.graph.num_detectors // 8 + 1), np.uint8)
        self.judge(batch, np.arange(1))

    def _raise_doubts(
        self, found: list[np.ndarray], charges: np.ndarray, work: Workspace, out: list[np.ndarray]
    ) -> None:
        beliefs = self.effort.beliefs
        schedules = beliefs.wary_schedules(_SWEEPS) if beliefs.is_correlated else []
        for k, (slope, offset) in enumerate(_LINES[: len(schedules) or 1]):
            if schedules:
                beliefs.propagate(schedules[k], charges, work)
            for plan, wires, doubts in zip(self.plans, found, out, strict=True):
                gaps = plan.gaps(wires, work).clip(min=0) / beliefs.power
                log_odds = np.minimum(slope * gaps + offset, np.polyval(_WIDE_GAPS, gaps))
                np.maximum(doubts, special.expit(-log_odds), out=doubts)
