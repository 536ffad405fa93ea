"""The stage that settles every shot: lanes -> wire BP -> class weights -> observables."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stim_rg.beliefs.plan import BeliefPlan
from stim_rg.decoders.engine import Batch
from stim_rg.decoders.parts import Part
from stim_rg.layout.placed import PlacedSector
from stim_rg.simd.crew import Crew
from stim_rg.simd.lanes import into_lanes, out_of_lanes
from stim_rg.simd.values import LANES
from stim_rg.simd.workspace import Workspace


@dataclass(frozen=True)
class Weighing:
    placed: list[PlacedSector]
    beliefs: BeliefPlan
    sweeps: list[np.ndarray] | None
    """Wire BP's schedule, if any plan reads its results."""
    parts: list[Part]
    split_parts: list[Part]
    """The same, for threads that share one block."""
    crew: Crew

    def judge(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        charges = into_lanes(batch.packed[shots])
        parts = self.split_parts if self.crew.splits_cells(len(charges)) else self.parts
        for part, weights in zip(parts, self.weigh(parts, charges), strict=True):
            outcomes = part.outcome_weights(weights[:, : len(shots)], self.beliefs.power)
            batch.verdict.add_likeliest(shots, part.observables, outcomes, part.class_flips)
            offsets = out_of_lanes(part.potentials.of(charges), len(shots))
            batch.verdict.add(shots, part.observables, offsets, 0)
        return shots[:0]

    def prepare(self, charges: np.ndarray, work: Workspace) -> None:
        if self.sweeps is not None:
            self.beliefs.propagate(self.sweeps, charges, work)

    def weigh(self, parts: list[Part], charges: np.ndarray) -> list[np.ndarray]:
        """For each part, its weights [plan, shot, class]."""
        weights = [
            np.zeros((len(part.plans), len(charges), part.plans[0].class_count, LANES), np.float32)
            for part in parts
        ]

        def weigh_block(block: int, work: Workspace) -> None:
            self.prepare(charges[block], work)
            for part, out in zip(parts, weights, strict=True):
                for k, plan in enumerate(part.plans):
                    plan.weigh(charges[block], work, out[k, block])

        self.crew.for_each_block(len(charges), weigh_block)
        return [out.swapaxes(2, 3).reshape(len(out), -1, out.shape[2]) for out in weights]
