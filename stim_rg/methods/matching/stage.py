"""The stage that decodes the shots for which matching proves a wide margin."""

from __future__ import annotations

import numpy as np

from stim_rg.engine.batch import Batch
from stim_rg.layout.placed import PlacedSector
from stim_rg.methods.matching.margin import informed_odds
from stim_rg.methods.matching.plan import MatchingPlan, Unmatchable
from stim_rg.methods.matching.settle import add_flips
from stim_rg.model.graph import Graph
from stim_rg.runtime.crew import Crew
from stim_rg.runtime.workspace import Workspace

_LEAST_SAVING = 0.1
"""Matching must save this share of the RG's time to be worth its tables."""


class Matching:
    def __init__(
        self,
        graph: Graph,
        placed: list[PlacedSector],
        observables: int,
        crew: Crew,
        *,
        has_relief: bool,
    ) -> None:
        """Plan the matching of every sector, or raise `Unmatchable` if it fails or saves no time.

        If it `has_relief`, the margin is narrowed at high noise.
        """
        self._crew = crew
        self.plans: list[MatchingPlan] = []
        informed = informed_odds(graph)
        lattices = {id(entry.sector): entry for entry in placed}
        saving = 1.0
        cost = 0.0
        for sector in graph.observed_sectors:
            lattice = lattices.get(id(sector))
            plan = MatchingPlan(sector, lattice, informed[sector.edges], has_relief=has_relief)
            settled, work = plan.trial()
            saving *= settled
            cost = max(cost, work)
            if saving < cost + _LEAST_SAVING:
                raise Unmatchable("it would settle too few shots")
            self.plans.append(plan)
        self._columns = np.zeros((len(self.plans), observables), np.int32)
        for plan, columns in zip(self.plans, self._columns, strict=True):
            columns[: len(plan.observables)] = plan.observables
        self.name = f"matching, with a margin of {min(plan.margin for plan in self.plans):.1f}"

    def judge(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        # The margin bounds the average failure rate, but says little about a single shot.
        return shots if batch.needs_doubts else self._settle(batch, shots)

    def warm_up(self, batch: Batch) -> None:
        self._settle(batch, np.arange(1))

    def _settle(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        masks = np.empty((len(self.plans), len(shots)), np.int32)

        def settle_share(share: slice, work: Workspace) -> None:
            for k, plan in enumerate(self.plans):
                plan.settle(batch.packed, shots[share], work.own(plan.new_memory), masks[k, share])

        self._crew.for_each_share(len(shots), settle_share)
        still_open = np.empty_like(shots)
        flips = batch.verdict.flips
        batch.matched_flips = np.zeros_like(flips)
        count = add_flips(masks, shots, self._columns, flips, batch.matched_flips, still_open)
        return still_open[:count]
