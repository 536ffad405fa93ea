"""Weighing the classes: BP, and the RG on one grid after another while a shot is in doubt."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stim_rg.bp.base import PlainBP
from stim_rg.compiler.values import LANES
from stim_rg.engine.batch import Batch, Output
from stim_rg.methods.rg.class_bp import ClassBP
from stim_rg.methods.rg.grids import LayoutGrids, relative_weights
from stim_rg.runtime.crew import Crew
from stim_rg.runtime.workspace import Workspace
from stim_rg.simd.lanes import into_lanes, out_of_lanes
from stim_rg.tuning import rg as tuning
from stim_rg.tuning.trellis import NEAR_TIE_ODDS


@dataclass(frozen=True)
class Weights:
    """The lists have an array for each layout, with a row for each shot that was weighed."""

    offsets: list[np.ndarray]
    """The flips that the detectors give, to be added to an outcome's."""
    logs: list[np.ndarray]
    """Of each outcome's weight, tempered as BP's odds are."""
    had_all_grids: np.ndarray


@dataclass(frozen=True, kw_only=True)
class Weigher:
    layouts: list[LayoutGrids]
    split_layouts: list[LayoutGrids]
    """The same, for threads that share one block."""
    bps: list[PlainBP | ClassBP]
    """What runs before each grid. Empty if no grid reads BP's results."""
    enough_evidence: float
    """A shot gets no further grid once their log odds for its class add up to this."""
    power: float
    """BP's odds, and so all weights, are the true ones to this power."""
    num_detectors: int
    """Of the graph, which for a colour code has two copies of the model's."""
    crew: Crew

    @property
    def grids(self) -> int:
        return len(self.layouts[0].plans)

    @property
    def stops_early(self) -> bool:
        return self.enough_evidence < math.inf

    def weigh(self, batch: Batch, shots: np.ndarray) -> Weights:
        charges = into_lanes(batch.packed[shots])
        layouts = self._layouts_for(len(charges))
        totals = [np.zeros((len(shots), len(layout.class_flips))) for layout in layouts]
        found = Weights(
            offsets=[out_of_lanes(layout.potentials.of(charges), len(shots)) for layout in layouts],
            logs=[np.zeros_like(total) for total in totals],
            had_all_grids=np.zeros(len(shots), bool),
        )

        rows = np.arange(len(shots))  # Those still in doubt. `totals` has just these.
        used = 0
        while len(rows):
            grids = self._next_grids(used)
            used = grids.stop
            weights = self._weigh_grids(layouts, grids, charges, batch.chances_of(shots[rows]))
            for layout, total, own in zip(layouts, totals, weights, strict=True):
                total += layout.outcome_logs(own[:, : len(rows)])
            means = [total / used for total in totals]
            for logs, mean in zip(found.logs, means, strict=True):
                logs[rows] = mean
            if used == self.grids:
                found.had_all_grids[rows] = True
                break

            odds_against = self._odds_against(means)
            is_done = odds_against < np.exp(-self.enough_evidence / used)
            batch.is_hard[shots[rows[~is_done]]] = True
            if batch.output is Output.PROBABILITIES and used < tuning.GRIDS_FOR_NEAR_TIES:
                is_done &= batch.is_covered[shots[rows]] & (odds_against < NEAR_TIE_ODDS)
            is_done |= _is_hopeless(batch.packed[shots[rows]])
            rows = rows[~is_done]
            totals = [total[~is_done] for total in totals]
            charges = into_lanes(batch.packed[shots[rows]])
        return found

    def warm_up(self, batch: Batch) -> None:
        """BPs of a kind share their kernels, and the last two have the most."""
        charges = into_lanes(np.zeros((1, self.num_detectors // 8 + 1), np.uint8))
        layouts = self._layouts_for(blocks=1)
        self._weigh_grids(layouts, range(1), charges, batch.chances)
        if self.bps and self.bps[-1] is not self.bps[0]:
            self._weigh_grids(layouts, range(self.grids - 2, self.grids), charges, batch.chances)
        for layout in layouts:
            layout.potentials.of(charges)

    def _layouts_for(self, blocks: int) -> list[LayoutGrids]:
        return self.split_layouts if self.crew.splits_cells(blocks) else self.layouts

    def _next_grids(self, used: int) -> range:
        """Those that run before the next look at the doubt."""
        if not self.stops_early:
            return range(self.grids)
        end = used + 1
        if self.bps and self.bps[end - 1].is_half:
            end += 1
        return range(used, end)

    def _weigh_grids(
        self,
        layouts: list[LayoutGrids],
        grids: range,
        charges: np.ndarray,
        chances: np.ndarray | None,
    ) -> list[np.ndarray]:
        """For each layout, the weights [one of `grids`, shot, class]."""
        weights = [
            np.zeros((len(grids), len(charges), layout.plans[0].class_count, LANES), np.float32)
            for layout in layouts
        ]

        def weigh_block(block: int, work: Workspace) -> None:
            work.take_chances(chances, block)
            prepared = None
            for place, grid in enumerate(grids):
                if self.bps and self.bps[grid] is not prepared:
                    prepared = self.bps[grid]
                    prepared.prepare(charges[block], work)
                for layout, out in zip(layouts, weights, strict=True):
                    layout.plans[grid].weigh(charges[block], work, out[place, block])

        self.crew.for_each_block(len(charges), weigh_block)
        return [out.swapaxes(2, 3).reshape(len(grids), -1, out.shape[2]) for out in weights]

    def _odds_against(self, means: list[np.ndarray]) -> np.ndarray:
        outcomes = [relative_weights(mean / self.power) for mean in means]
        return np.max([each.sum(axis=1) - 1 for each in outcomes], axis=0)


def _is_hopeless(packed: np.ndarray) -> np.ndarray:
    return np.bitwise_count(packed).mean(axis=1) > 8 * tuning.HOPELESS_SHARE
