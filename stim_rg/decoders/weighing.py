"""The stage that settles every shot: lanes -> wire BP -> the RG or growth -> observables."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stim_rg.beliefs.priors import Beliefs
from stim_rg.decoders.engine import Batch
from stim_rg.decoders.growth import Grown
from stim_rg.decoders.near_ties import NearTies
from stim_rg.decoders.parts import Part, relative_weights
from stim_rg.decoders.relations import Relations
from stim_rg.decoders.settings import HARD
from stim_rg.decoders.views import View
from stim_rg.growth.plan import GrowthPlan
from stim_rg.layout.placed import PlacedSector
from stim_rg.model.graph import Graph
from stim_rg.simd.crew import Crew
from stim_rg.simd.lanes import into_lanes, out_of_lanes
from stim_rg.simd.values import LANES
from stim_rg.simd.workspace import Workspace

_SPARE = 20
"""With fewer than all layouts, a doubt must be so many times below the caller's tolerance."""


_HOPELESS = 0.6
"""With this share of its detectors fired, a shot is beyond any noise, and gets one layout."""
_ENOUGH_FOR_PROBABILITIES = 3
"""After so many layouts, only a doubt about the class calls for more."""


@dataclass(frozen=True)
class Weighing:
    placed: list[PlacedSector]
    beliefs: Beliefs
    views: list[View]
    """For each layout. Empty if no plan reads BP's results."""
    votes: np.ndarray
    """Each layout's weight in the mean."""
    parts: list[Part]
    split_parts: list[Part]
    """The same, for threads that share one block."""
    growths: dict[GrowthPlan, str]
    """For each sector that fits no lattice, with the reason."""
    crew: Crew
    enough_evidence: float
    """A shot gets no further layout once their log odds for its class add up to this."""
    near_ties: NearTies | None
    relations: list[Relations]

    @property
    def name(self) -> str:
        count, bound = self._layouts, "up to " * (self.enough_evidence < np.inf)
        layouts = f"{bound}{count} layouts" if count > 1 else "one layout"
        ways = [self.beliefs.name] * bool(self.views) + ["cluster growth"] * bool(self.growths)
        ways += [f"the RG on {layouts}"] * bool(self.parts)
        return ", ".join(ways + ["sums for near ties"] * bool(self.near_ties))

    def judge(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        charges = into_lanes(batch.packed[shots])
        parts = self.split_parts if self.crew.splits_cells(len(charges)) else self.parts
        for part in parts:
            offsets = out_of_lanes(part.potentials.of(charges), len(shots))
            batch.verdict.add(shots, part.observables, offsets, 0)
        grown = Grown(list(self.growths), self.beliefs, len(charges), batch.tolerance < HARD)

        count, used = self._layouts, 0
        at_once = 1 if batch.tolerance > 0 else min(count, _ENOUGH_FOR_PROBABILITIES)
        at_once = at_once if self.enough_evidence < np.inf else count
        logs = [np.zeros((len(shots), len(part.class_flips))) for part in parts]
        while len(shots):
            at_once += bool(self.views) and self.views[used + at_once - 1].is_half
            chances = None if batch.chances is None else batch.chances[shots]
            chosen = slice(used, used + at_once)
            weights = self.weigh(parts, charges, chosen, None if used else grown.add_block, chances)
            if not used:
                grown.report(batch.verdict, shots)
            used, at_once = used + at_once, 1
            for part, total, each in zip(parts, logs, weights, strict=True):
                total += part.outcome_logs(each[:, : len(shots)], self.votes[chosen])
            means = [total / self.votes[:used].sum() for total in logs]
            if self.near_ties and used == count:
                self.near_ties.refine(batch.packed[shots], chances, means, self.crew)
            outcomes = [relative_weights(mean / self.beliefs.power) for mean in means]
            done = np.ones(len(shots), bool)
            if used < count:
                done = self._is_sure(outcomes, used, batch.tolerance)
                done |= np.bitwise_count(batch.packed[shots]).mean(axis=1) > 8 * _HOPELESS
            final = [(part, each[done]) for part, each in zip(parts, outcomes, strict=True)]
            for part, each in final:
                batch.verdict.add_likeliest(shots[done], part.observables, each, part.class_flips)
            for relations in self.relations:
                relations.restore(batch.verdict, shots[done], batch.packed, final)
            shots, logs = shots[~done], [total[~done] for total in logs]
            charges = into_lanes(batch.packed[shots])
        return shots

    def warm_up(self, graph: Graph, *, is_soft: bool) -> None:
        """Run every kernel once. Views of a kind share theirs, and the last view has the most."""
        charges = into_lanes(np.zeros((1, len(graph.only_informs) // 8 + 1), np.uint8))
        parts = self.split_parts if self.crew.splits_cells(1) else self.parts
        chances, last = graph.varying.steady[None] if graph.varying else None, self._layouts - 1
        grown = Grown(list(self.growths), self.beliefs, 1, is_soft)
        self.weigh(parts, charges, slice(1), grown.add_block, chances)
        if self.views and self.views[last] is not self.views[0]:
            self.weigh(parts, charges, slice(last - 1, None), None, chances)
        for part in parts:
            part.potentials.of(charges)
        if self.near_ties:
            self.near_ties.warm_up()

    @property
    def _layouts(self) -> int:
        return len(self.votes)

    def prepare(self, charges: np.ndarray, work: Workspace, layout: int = 0) -> None:
        if self.views:
            self.views[layout].prepare(charges, work)

    def weigh(
        self,
        parts: list[Part],
        charges: np.ndarray,
        chosen: slice,
        after_beliefs: Callable[[int, np.ndarray, Workspace], None] | None = None,
        chances: np.ndarray | None = None,
    ) -> list[np.ndarray]:
        """For each part, the weights [chosen plan, shot, class]."""
        plans = [part.plans[chosen] for part in parts]
        weights = [
            np.zeros((len(each), len(charges), each[0].class_count, LANES), np.float32)
            for each in plans
        ]

        def weigh_block(block: int, work: Workspace) -> None:
            if chances is not None:
                work.take_chances(chances[LANES * block :])
            for k, layout in enumerate(range(self._layouts)[chosen]):
                is_spent = k == 0 or (k == 1 and after_beliefs is not None and bool(self.growths))
                if is_spent or (self.views and self.views[layout] is not self.views[layout - 1]):
                    self.prepare(charges[block], work, layout)
                for each, out in zip(plans, weights, strict=True):
                    each[k].weigh(charges[block], work, out[k, block])
                if k == 0 and after_beliefs is not None:
                    after_beliefs(block, charges[block], work)

        self.crew.for_each_block(len(charges), weigh_block)
        return [out.swapaxes(2, 3).reshape(len(out), -1, out.shape[2]) for out in weights]

    def _is_sure(self, outcomes: list[np.ndarray], used: int, tolerance: float) -> np.ndarray:
        odds_against = np.max([each.sum(axis=1) - 1 for each in outcomes], axis=0)
        bound = np.exp(-self.enough_evidence / used)
        if tolerance < HARD and used < _ENOUGH_FOR_PROBABILITIES:
            bound = min(bound, tolerance / _SPARE)
        return odds_against < bound
