"""The stage that decodes the shots for which matching proves a wide margin."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from stim_rg.kernels.runtime.thread_pool import ThreadPool
from stim_rg.kernels.runtime.workspace import Workspace
from stim_rg.methods.batch import Batch
from stim_rg.methods.layout.placed import PlacedSector
from stim_rg.methods.matching.margin import informed_odds
from stim_rg.methods.matching.plan import MatchingPlan, Unmatchable
from stim_rg.methods.matching.shots import add_flips
from stim_rg.model.graph import Graph

_LEAST_SAVING = 0.1
"""Matching must save this share of the RG's time to be worth its tables."""


class Matching:
    def __init__(
        self,
        graph: Graph,
        placed: list[PlacedSector],
        observables: int,
        pool: ThreadPool,
        *,
        has_relief: bool,
        running: Collection[int] = (),
    ) -> None:
        """Plan the matching of every sector, or raise `Unmatchable` if it fails or saves no time.

        If it `has_relief`, the margin is narrowed at high noise.
        """
        self._pool = pool
        self.plans: list[MatchingPlan] = []
        informed = informed_odds(graph)
        lattices = {id(entry.sector): entry for entry in placed}
        saving = 1.0
        cost = 0.0
        for sector in graph.observed_sectors:
            lattice = lattices.get(id(sector))
            odds = informed[sector.edges]
            plan = MatchingPlan(sector, lattice, odds, has_relief=has_relief, running=running)
            settled, work = plan.trial()
            saving *= settled
            cost = max(cost, work)
            if saving < cost + _LEAST_SAVING:
                raise Unmatchable("it would accept too few shots")
            self.plans.append(plan)
        self._columns = np.zeros((len(self.plans), observables), np.int32)
        for plan, columns in zip(self.plans, self._columns, strict=True):
            columns[: len(plan.observables)] = plan.observables
        self.name = f"matching, with a margin of {min(plan.margin for plan in self.plans):.1f}"

    def decode(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        # The margin bounds the average failure rate, but says little about a single shot.
        return shots if batch.needs_probabilities else self._decode_shots(batch, shots)

    def warm_up(self, batch: Batch) -> None:
        self._decode_shots(batch, np.arange(1))

    def _decode_shots(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        masks = np.empty((len(self.plans), len(shots)), np.int32)

        def match_share(share: slice, work: Workspace) -> None:
            for k, plan in enumerate(self.plans):
                plan.match(batch.packed, shots[share], work.own(plan.new_memory), masks[k, share])

        self._pool.for_each_share(len(shots), match_share)
        still_open = np.empty_like(shots)
        flips = batch.predictions.flips
        batch.matched_flips = np.zeros_like(flips)
        count = add_flips(masks, shots, self._columns, flips, batch.matched_flips, still_open)
        return still_open[:count]
