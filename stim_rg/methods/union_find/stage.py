"""The stage that decodes the sectors which fit no lattice: BP, and union-find."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stim_rg.bp.base import PlainBP
from stim_rg.compiler.values import LANES
from stim_rg.engine.batch import Batch
from stim_rg.methods.union_find.doubts import doubts_from_gaps
from stim_rg.methods.union_find.near_ties import MendedTies
from stim_rg.methods.union_find.plan import UnionFindPlan
from stim_rg.runtime.crew import Crew
from stim_rg.runtime.workspace import Workspace
from stim_rg.simd.lanes import into_lanes, out_of_lanes


@dataclass(frozen=True)
class UnionFind:
    """Adds these sectors' part to the verdict. The shots stay open for any that are lattices."""

    plans: list[UnionFindPlan]
    plain: PlainBP
    ties: MendedTies | None
    crew: Crew
    name = "union-find"

    def judge(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        charges = into_lanes(batch.packed[shots])
        chances = batch.chances_of(shots)
        observables = np.unique(np.concatenate([plan.observables for plan in self.plans]))
        columns = [np.searchsorted(observables, plan.observables) for plan in self.plans]
        all_flips = np.zeros((LANES * len(charges), len(observables)), bool)
        all_doubts = np.zeros(all_flips.shape)

        def decode_block(block: int, work: Workspace) -> None:
            flips = all_flips[LANES * block :][:LANES]
            doubts = all_doubts[LANES * block :][:LANES]
            work.take_chances(chances, block)
            self.plain.prepare(charges[block], work)
            edges, rings = self._explain(charges[block], work, batch.needs_doubts)
            for plan, own_edges, own in zip(self.plans, edges, columns, strict=True):
                flips[:, own] ^= out_of_lanes(plan.classes(own_edges)[None], LANES)
            if batch.needs_doubts:
                found = doubts_from_gaps(self.plans, edges, self.plain.bp, charges[block], work)
                for own, doubt in zip(columns, found, strict=True):
                    doubts[:, own] += doubt * (1 - 2 * doubts[:, own])
            if self.ties:
                count = min(LANES, len(shots) - LANES * block)
                self.ties.weigh(charges[block], edges, rings, work, flips[:count], doubts[:count])

        self.crew.for_each_block(len(charges), decode_block)
        batch.verdict.add(shots, observables, all_flips[: len(shots)], all_doubts[: len(shots)])
        return shots

    def warm_up(self, batch: Batch) -> None:
        self.judge(batch, np.arange(1))
        if self.ties:
            self.ties.warm_up(batch)

    def _explain(
        self, charges: np.ndarray, work: Workspace, needs_doubts: bool
    ) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """For each sector, the flipped edges, and the ring of each near tie to be mended."""
        if not self.ties:
            return [plan.explain(charges, work).copy() for plan in self.plans], []
        all_edges = []
        all_rings = []
        for plan, longest in zip(self.plans, self.ties.longest_rings(needs_doubts), strict=True):
            edges, rings, _ = plan.explain_with_ring(charges, work, longest)
            all_edges.append(edges)
            all_rings.append(rings)
        return all_edges, all_rings
