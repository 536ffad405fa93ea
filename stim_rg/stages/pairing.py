"""The stage that settles the shots whose class pairing leaves in no doubt."""

from __future__ import annotations

import numpy as np

from stim_rg.layout.placed import PlacedSector
from stim_rg.model.graph import Graph
from stim_rg.pairing.margin import assured_doubt, informed_odds
from stim_rg.pairing.plan import PairingPlan, Unpairable
from stim_rg.pairing.settle import OPEN
from stim_rg.simd.crew import Crew
from stim_rg.simd.workspace import Workspace
from stim_rg.stages.choices import HARD
from stim_rg.stages.engine import Batch

_LEAST_SAVING = 0.1
"""Of the RG's time, for pairing to be worth its tables."""


class Pairing:
    def __init__(
        self,
        graph: Graph,
        placed: list[PlacedSector],
        crew: Crew,
        observables: int,
        is_hasty: bool,
    ) -> None:
        """Raises `Unpairable` unless it serves every sector, and pays.

        If it `is_hasty`, noise narrows the margin.
        """
        self._crew, self.plans = crew, []
        informed, share, cost = informed_odds(graph), 1.0, 0.0
        lattices = {id(entry.sector): entry for entry in placed}
        for sector in (sector for sector in graph.sectors if sector.observables.any()):
            plan = PairingPlan(
                sector,
                lattices.get(id(sector)),
                informed[sector.wires],
                is_hasty=is_hasty,
            )
            settled, work = plan.trial()
            share, cost = share * settled, max(cost, work)
            if share < cost + _LEAST_SAVING:
                raise Unpairable("it would settle too few shots")
            self.plans.append(plan)
        self._doubt = np.zeros(observables)
        for plan in self.plans:
            self._doubt[plan.observables] += assured_doubt(plan.margin)
        self.name = f"matching, with a margin of {min(plan.margin for plan in self.plans):.1f}"

    def judge(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        if (is_open := self._cannot_assure(batch, shots)).all():
            return shots
        masks = np.zeros((len(self.plans), len(shots)), np.int32)

        def settle_share(share: slice, work: Workspace) -> None:
            for plan, out in zip(self.plans, masks, strict=True):
                plan.settle(batch.packed, shots[share], work.own(plan.new_memory), out[share])

        self._crew.for_each_share(len(shots), settle_share)
        is_open |= (masks == OPEN).any(axis=0)
        for plan, mask in zip(self.plans, masks, strict=True):
            rows = np.flatnonzero((mask > 0) & ~is_open)
            batch.verdict.flips[shots[rows, None], plan.observables] ^= plan.unpacked(mask[rows])
        return shots[is_open]

    def _cannot_assure(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        """The shots of which the caller needs to know more than the margin tells."""
        if batch.tolerance == HARD:
            return np.zeros(len(shots), bool)
        return (batch.verdict.doubt[shots] + self._doubt > batch.tolerance).any(axis=1)
