"""The stage that decodes the sectors which fit no lattice: BP, and cluster growth."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from stim_rg.growth.plan import GrowthPlan
from stim_rg.model.graph import Graph
from stim_rg.model.mechanisms import sample_events
from stim_rg.simd.crew import Crew
from stim_rg.simd.forks import lazy
from stim_rg.simd.lanes import into_lanes, out_of_lanes
from stim_rg.simd.values import LANES
from stim_rg.simd.workspace import Workspace
from stim_rg.stages.choices import HARD
from stim_rg.stages.effort import Effort
from stim_rg.stages.engine import Batch
from stim_rg.stages.graph_ties import GraphTies

_SWEEPS = 7
_WIDEST_GAP, _CLOSE_GAP = 26, 9
"""The best rival is sought so far, and those within the second are added up."""
_SHARES_OF_TIES, _LONGEST_TIE = (0.04, 0.25), 16.0
"""A shot is weighed again if its clusters leave less of a ring open than those of all but a share
of the model's shots, and than the longest. That costs about 20 times what growth does. The second
share is for probabilities."""
_TRIAL_DETECTORS, _MOST_TRIAL_BLOCKS = 2**20, 32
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
    ties: GraphTies | None
    """What weighs the near ties again."""

    @property
    def name(self) -> str:
        ties = ", and a beam search around close rivals" if self.ties else ""
        return f"{self.effort.beliefs.name}, union-find{ties}"

    def judge(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        charges, plans = into_lanes(batch.packed[shots]), self.plans
        chances = None if batch.chances is None else batch.chances[shots]
        observables = np.unique(np.concatenate([plan.observables for plan in plans]))
        columns = [np.searchsorted(observables, plan.observables) for plan in plans]
        flips = np.zeros((len(charges), LANES, len(observables)), bool)
        doubts, needs_doubts = np.zeros(flips.shape), batch.tolerance < HARD

        def grow(block: int, work: Workspace) -> None:
            work.take_chances(chances, block)
            self.effort.views[0].prepare(charges[block], work)
            explained = [self._explain(plan, charges[block], work, needs_doubts) for plan in plans]
            found = [wires for wires, _ in explained]
            for plan, wires, own in zip(plans, found, columns, strict=True):
                flips[block][:, own] ^= out_of_lanes(plan.classes(wires)[None], LANES)
            if needs_doubts:
                own_doubts = self._doubts(found, charges[block], work)
                for own, doubt in zip(columns, own_doubts, strict=True):
                    doubts[block][:, own] += doubt * (1 - 2 * doubts[block][:, own])
            if self.ties:
                count = min(LANES, len(shots) - LANES * block)
                answers = flips[block, :count], doubts[block, :count]
                wires, rings = np.concatenate(explained, axis=1)
                self.ties.weigh(charges[block], wires, rings, work, *answers)

        self.crew.for_each_block(len(charges), grow)
        rows = (each.reshape(-1, len(observables))[: len(shots)] for each in (flips, doubts))
        batch.verdict.add(shots, observables, *rows)
        return shots

    def warm_up(self, batch: Batch) -> None:
        batch.packed = np.zeros((1, self.graph.num_detectors // 8 + 1), np.uint8)
        self.judge(batch, np.arange(1))
        if self.ties:
            self.crew.for_each_block(1, lambda _, work: self._warm_up_ties(batch, work))

    def _warm_up_ties(self, batch: Batch, work: Workspace) -> None:
        assert self.ties
        work.take_chances(batch.chances, 0)
        self.ties.warm_up(into_lanes(batch.packed)[0], work)

    def _explain(
        self, plan: GrowthPlan, charges: np.ndarray, work: Workspace, needs_doubts: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The flipped wires, and the ring of each near tie that is to be weighed again."""
        if self.ties:
            return plan.explain_with_ring(charges, work, self._tie_lengths[plan][needs_doubts])[:2]
        flips = plan.explain(charges, work).copy()
        return flips, np.zeros_like(flips)

    @lazy
    def _tie_lengths(self) -> dict[GrowthPlan, list[float]]:
        """From seeded trial shots, with the stand-ins for any probabilities that vary."""
        assert self.ties
        graph, longest = self.graph, _LONGEST_TIE * self.effort.beliefs.power
        blocks = np.clip(_TRIAL_DETECTORS // (LANES * graph.num_detectors), 2, _MOST_TRIAL_BLOCKS)
        fired = sample_events(self.ties.mechanisms, LANES * blocks)
        charges = into_lanes(np.packbits(fired, axis=1, bitorder="little"))
        rows, columns = graph.varied_rows()
        chances = np.zeros((1, len(graph.varying.mechanisms) if graph.varying else 0))
        chances[0, columns] = graph.mechanism_probability[rows]
        gaps = np.zeros((len(self.plans), blocks, LANES))

        def try_block(block: int, work: Workspace) -> None:
            work.take_chances(chances, 0)
            self.effort.views[0].prepare(charges[block], work)
            for plan, out in zip(self.plans, gaps, strict=True):
                out[block] = plan.explain_with_ring(charges[block], work, longest)[2]

        self.crew.for_each_block(blocks, try_block)
        lengths = np.quantile(gaps, np.divide(_SHARES_OF_TIES, len(self.plans)), axis=(1, 2)).T
        return dict(zip(self.plans, lengths.tolist(), strict=True))

    def _doubts(
        self, found: list[np.ndarray], charges: np.ndarray, work: Workspace
    ) -> list[np.ndarray]:
        """For each plan, [lane, observable]."""
        beliefs = self.effort.beliefs
        schedules = beliefs.wary_schedules(_SWEEPS) if beliefs.is_correlated else []
        of_best = [np.zeros((LANES, len(plan.observables))) for plan in self.plans]
        of_close = [np.ones_like(each) for each in of_best]
        for k, (slope, offset) in enumerate(_LINES[: len(schedules) or 1]):
            if schedules:
                beliefs.propagate(schedules[k], charges, work)
            for plan, wires, best, close in zip(self.plans, found, of_best, of_close, strict=True):
                gaps, summed = plan.gaps(wires, work, _WIDEST_GAP, _CLOSE_GAP, beliefs.power)
                gaps = gaps.clip(min=0)
                log_odds = np.minimum(slope * gaps + offset, np.polyval(_WIDE_GAPS, gaps))
                np.maximum(best, special.expit(-log_odds), out=best)
                np.minimum(close, summed, out=close)
        return list(map(np.maximum, of_best, of_close))
