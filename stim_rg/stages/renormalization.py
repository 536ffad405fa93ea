"""The stage that weighs each class: BP, and the RG on more layouts while a shot is in doubt."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stim_rg.layout.placed import PlacedSector
from stim_rg.model.graph import Graph
from stim_rg.simd.crew import Crew
from stim_rg.simd.lanes import into_lanes, out_of_lanes
from stim_rg.simd.values import LANES
from stim_rg.simd.workspace import Workspace
from stim_rg.stages.choices import HARD
from stim_rg.stages.effort import Effort
from stim_rg.stages.engine import Batch, Weights
from stim_rg.stages.parts import Part, relative_weights
from stim_rg.stages.views import View

_SPARE = 20
"""With fewer than all layouts, a doubt must be so many times below the caller's tolerance."""
_HOPELESS = 0.6
"""With this share of its detectors fired, a shot is beyond any noise, and gets one layout."""
_ENOUGH_FOR_PROBABILITIES = 3
"""After so many layouts, only a doubt about the class calls for more."""


@dataclass(frozen=True)
class Renormalization:
    graph: Graph
    placed: list[PlacedSector]
    effort: Effort
    views: list[View]
    """The effort's, or none if no plan reads BP's results."""
    parts: list[Part]
    split_parts: list[Part]
    """The same, for threads that share one block."""
    crew: Crew

    @property
    def name(self) -> str:
        count, bound = len(self.effort.votes), "up to " * (self.effort.enough_evidence < np.inf)
        layouts = f"{bound}{count} grids" if count > 1 else "one grid"
        return f"{self.effort.beliefs.name}, " * bool(self.views) + f"the RG on {layouts}"

    def judge(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        charges, votes = into_lanes(batch.packed[shots]), self.effort.votes
        parts = self.split_parts if self.crew.splits_cells(len(charges)) else self.parts
        logs = [np.zeros((len(shots), len(part.class_flips))) for part in parts]
        offsets = [out_of_lanes(part.potentials.of(charges), len(shots)) for part in parts]
        batch.weights = Weights(offsets, list(map(np.zeros_like, logs)), np.zeros(len(shots), bool))

        count, used, rows = len(votes), 0, np.arange(len(shots))
        at_once = 1 if batch.tolerance > 0 else min(count, _ENOUGH_FOR_PROBABILITIES)
        at_once = at_once if self.effort.enough_evidence < np.inf else count
        while len(rows):
            at_once += bool(self.views) and self.views[used + at_once - 1].is_half
            chances = None if batch.chances is None else batch.chances[shots[rows]]
            chosen = slice(used, used + at_once)
            weights = self.weigh(parts, charges, chosen, chances)
            used, at_once = used + at_once, 1
            for part, total, each in zip(parts, logs, weights, strict=True):
                total += part.outcome_logs(each[:, : len(rows)], votes[chosen])
            means = [total / votes[:used].sum() for total in logs]
            for out, mean in zip(batch.weights.logs, means, strict=True):
                out[rows] = mean
            if used == count:
                batch.weights.had_all_layouts[rows] = True
                break
            done = self._is_sure(means, used, batch.tolerance)
            done |= np.bitwise_count(batch.packed[shots[rows]]).mean(axis=1) > 8 * _HOPELESS
            rows, logs = rows[~done], [total[~done] for total in logs]
            charges = into_lanes(batch.packed[shots[rows]])
        return shots

    def warm_up(self, batch: Batch) -> None:
        """Views of a kind share their kernels, and the last view has the most."""
        charges = into_lanes(np.zeros((1, self.graph.num_detectors // 8 + 1), np.uint8))
        parts = self.split_parts if self.crew.splits_cells(1) else self.parts
        self.weigh(parts, charges, slice(1), batch.chances)
        if self.views and self.views[-1] is not self.views[0]:
            self.weigh(parts, charges, slice(-2, None), batch.chances)
        for part in parts:
            part.potentials.of(charges)

    def prepare(self, charges: np.ndarray, work: Workspace, layout: int = 0) -> None:
        if self.views:
            self.views[layout].prepare(charges, work)

    def weigh(
        self, parts: list[Part], charges: np.ndarray, chosen: slice, chances: np.ndarray | None
    ) -> list[np.ndarray]:
        """For each part, the weights [chosen plan, shot, class]."""
        plans = [part.plans[chosen] for part in parts]
        weights = [
            np.zeros((len(each), len(charges), each[0].class_count, LANES), np.float32)
            for each in plans
        ]

        def weigh_block(block: int, work: Workspace) -> None:
            work.take_chances(chances, block)
            for k, layout in enumerate(range(len(self.effort.votes))[chosen]):
                if k == 0 or (self.views and self.views[layout] is not self.views[layout - 1]):
                    self.prepare(charges[block], work, layout)
                for each, out in zip(plans, weights, strict=True):
                    each[k].weigh(charges[block], work, out[k, block])

        self.crew.for_each_block(len(charges), weigh_block)
        return [out.swapaxes(2, 3).reshape(len(out), -1, out.shape[2]) for out in weights]

    def _is_sure(self, means: list[np.ndarray], used: int, tolerance: float) -> np.ndarray:
        outcomes = [relative_weights(mean / self.effort.beliefs.power) for mean in means]
        odds_against = np.max([each.sum(axis=1) - 1 for each in outcomes], axis=0)
        bound = np.exp(-self.effort.enough_evidence / used)
        if tolerance < HARD and used < _ENOUGH_FOR_PROBABILITIES:
            bound = min(bound, tolerance / _SPARE)
        return odds_against < bound
