"""Weighing the RG's near ties again: BP names the suspects, and their explanations are summed."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from stim_rg.compiler.values import LANES
from stim_rg.engine.batch import Batch
from stim_rg.gf2 import Basis, mask_of
from stim_rg.methods.beam_search.regions import RegionPlan, mechanism_flips
from stim_rg.methods.beam_search.states import NO_DOUBT
from stim_rg.methods.rg.class_bp import ClassBP
from stim_rg.methods.rg.grids import LayoutGrids, relative_weights
from stim_rg.methods.rg.weighing import Weigher, Weights
from stim_rg.model.graph import Graph
from stim_rg.runtime.workspace import Workspace, WorkspaceSize
from stim_rg.simd.lanes import into_lanes
from stim_rg.tuning import rg as tuning


class NearTies:
    def __init__(self, graph: Graph, weigher: Weigher) -> None:
        """The weigher must run BP in both classes."""
        self._class_bps = [bp for bp in weigher.bps if isinstance(bp, ClassBP)][:2]
        self._bp = self._class_bps[0].bp
        self._crew = weigher.crew
        self._detectors = graph.num_detectors
        self._outcomes = [_Outcomes(layout) for layout in weigher.layouts]
        flips = [
            mechanism_flips(graph, each.layout.sector, each.observables) for each in self._outcomes
        ]
        self._first_columns = np.cumsum([0, *(each.shape[1] for each in flips)])
        self._plan = RegionPlan(graph.mechanism_detectors(), sparse.hstack(flips, format="csr"))

    def refine(self, batch: Batch, shots: np.ndarray, weights: Weights) -> None:
        """Change the logs of the shots that are still close after all grids."""
        if not weights.had_all_grids.any():
            return
        least = np.exp(-tuning.NEAR_TIE_GAP * self._bp.power)
        is_near = np.array(
            [(relative_weights(logs) > least).sum(axis=1) > 1 for logs in weights.logs]
        )
        near = np.flatnonzero(is_near.any(axis=0) & weights.had_all_grids)
        charges = into_lanes(batch.packed[shots[near]])
        chances = batch.chances_of(shots[near])

        def refine_block(block: int, work: Workspace) -> None:
            work.take_chances(chances, block)
            is_suspect, beliefs = self._suspects(charges[block], work)
            for lane, row in enumerate(near[LANES * block : LANES * (block + 1)]):
                suspects = np.flatnonzero(is_suspect[:, lane])
                fired = charges[block] >> lane & 1
                odds = np.array([self._bp.priors(work, lane)[suspects], beliefs[suspects, lane]])
                doubts = self._plan.weigh(suspects, odds, fired, work)
                if doubts is None:
                    continue
                for layout in np.flatnonzero(is_near[:, row]):
                    first, end = self._first_columns[layout : layout + 2]
                    summed = self._outcomes[layout].weights(doubts[first:end], fired)
                    weights.logs[layout][row] += _change(weights.logs[layout][row], summed)

        self._crew.for_each_block(len(charges), refine_block)

    def warm_up(self, batch: Batch) -> None:
        fired = np.zeros(self._detectors)
        self._plan.weigh(np.arange(1), np.ones((2, 1)), fired, WorkspaceSize().allocate())

    def _suspects(self, charges: np.ndarray, work: Workspace) -> tuple[np.ndarray, np.ndarray]:
        """[mechanism, lane]: which are suspect, and their odds from damped BP."""
        is_suspect: np.ndarray | bool = False
        for class_bp in self._class_bps:
            class_bp.prepare(charges, work)
            is_suspect |= self._bp.posteriors(work) > tuning.LEAST_SUSPECT_ODDS
        self._bp.propagate_damped(charges, work)
        damped = self._bp.posteriors(work)
        return is_suspect | (damped > tuning.LEAST_DAMPED_SUSPECT_ODDS), damped


class _Outcomes:
    """A few independent observables tell a layout's outcomes apart."""

    def __init__(self, layout: LayoutGrids) -> None:
        self.layout = layout
        self._columns: list[int] = []
        basis = Basis()
        for column, flips in enumerate(layout.class_flips.T):
            if basis.add(mask_of(np.flatnonzero(flips))) or not self._columns:
                self._columns.append(column)
        self.observables = layout.observables[self._columns]

    def weights(self, doubts: np.ndarray, fired: np.ndarray) -> np.ndarray:
        """Of each outcome, or 0 where the sum has found none. A negative doubt is of a flip."""
        flips = (self.layout.class_flips ^ self.layout.potentials.of(fired[None]))[:, self._columns]
        against = np.where(abs(doubts) > 2 * NO_DOUBT, abs(doubts), 0)
        return np.where(flips == (doubts < 0), 1 - against, against).prod(axis=1)


def _change(logs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Relative to the RG's best class. Where the sum has found nothing, the RG's word stands."""
    best = np.argmax(logs)
    with np.errstate(divide="ignore", invalid="ignore"):
        change = np.log(weights / weights[best]) - (logs - logs[best])
    change = np.where(np.isfinite(change), change, 0)
    return tuning.SUM_TRUST * change.clip(-tuning.LARGEST_CHANGE, tuning.LARGEST_CHANGE)
