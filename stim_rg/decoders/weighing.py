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

_SURE = np.exp(-5)
"""The doubt below which one layout is enough. A lower one costs time, and a higher one mistakes."""
_SPARE = 20
"""One layout's doubt must be so many times below the caller's tolerance."""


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
    adds_layouts: bool
    """Whether a shot gets the layouts after the first only if that leaves it in doubt."""

    @property
    def name(self) -> str:
        count = max(len(part.plans) for part in self.parts)
        layouts = f"{'up to ' * self.adds_layouts}{count} layouts" if count > 1 else "one layout"
        return f"{'wire BP and ' * (self.sweeps is not None)}the RG, on {layouts}"

    def judge(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        charges = into_lanes(batch.packed[shots])
        parts = self.split_parts if self.crew.splits_cells(len(charges)) else self.parts
        in_turn = self.adds_layouts and batch.tolerance > 0 and len(parts[0].plans) > 1
        first = slice(1 if in_turn else None)
        weights = [w[:, : len(shots)] for w in self.weigh(parts, charges, first)]
        outcomes = self._outcomes(parts, weights)
        if in_turn:
            doubt = np.max([1 - 1 / each.sum(axis=1) for each in outcomes], axis=0)
            unsure = np.flatnonzero(doubt > min(_SURE, batch.tolerance / _SPARE))
            if len(unsure):
                more = self.weigh(parts, into_lanes(batch.packed[shots[unsure]]), slice(1, None))
                joined = [
                    np.concatenate([before[:, unsure], after[:, : len(unsure)]])
                    for before, after in zip(weights, more, strict=True)
                ]
                for each, better in zip(outcomes, self._outcomes(parts, joined), strict=True):
                    each[unsure] = better
        for part, each in zip(parts, outcomes, strict=True):
            batch.verdict.add_likeliest(shots, part.observables, each, part.class_flips)
            offsets = out_of_lanes(part.potentials.of(charges), len(shots))
            batch.verdict.add(shots, part.observables, offsets, 0)
        return shots[:0]

    def prepare(self, charges: np.ndarray, work: Workspace) -> None:
        if self.sweeps is not None:
            self.beliefs.propagate(self.sweeps, charges, work)

    def weigh(self, parts: list[Part], charges: np.ndarray, chosen: slice) -> list[np.ndarray]:
        """For each part, the weights [chosen plan, shot, class]."""
        plans = [part.plans[chosen] for part in parts]
        weights = [
            np.zeros((len(each), len(charges), each[0].class_count, LANES), np.float32)
            for each in plans
        ]

        def weigh_block(block: int, work: Workspace) -> None:
            self.prepare(charges[block], work)
            for each, out in zip(plans, weights, strict=True):
                for k, plan in enumerate(each):
                    plan.weigh(charges[block], work, out[k, block])

        self.crew.for_each_block(len(charges), weigh_block)
        return [out.swapaxes(2, 3).reshape(len(out), -1, out.shape[2]) for out in weights]

    def _outcomes(self, parts: list[Part], weights: list[np.ndarray]) -> list[np.ndarray]:
        pairs = zip(parts, weights, strict=True)
        return [part.outcome_weights(each, self.beliefs.power) for part, each in pairs]
