"""The stage for near ties: BP names the suspects, and their explanations are summed."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from stim_rg.frontier.regions import RegionPlan, mechanism_detectors, mechanism_flips
from stim_rg.frontier.states import NO_DOUBT
from stim_rg.model.pieces import remainder
from stim_rg.simd.lanes import into_lanes
from stim_rg.simd.values import LANES
from stim_rg.simd.workspace import Workspace, WorkspaceSize
from stim_rg.stages.engine import Batch
from stim_rg.stages.parts import Part, relative_weights
from stim_rg.stages.renormalization import Renormalization

_NEAR = 5
"""Log odds between the RG's best two classes. Beyond that, the sum hardly ever overturns them."""
_SUSPECT, _DAMPED_SUSPECT = 1e-6, 3e-5
"""The least odds of a suspect, from either class's BP or from damped BP."""
_TRUST, _MOST_CHANGE = 0.9, 8
"""The sum can miss explanations, which the RG has counted roughly. So the RG keeps a say."""


class NearTies:
    name = "a beam search for near ties"

    def __init__(self, rg: Renormalization) -> None:
        self._views, self._crew = rg.effort.rival_views, rg.crew
        self._beliefs, self._parts = self._views[0].beliefs, [_Outcomes(p) for p in rg.parts]
        flips = [
            mechanism_flips(rg.graph, each.part.sector, each.observables) for each in self._parts
        ]
        self._starts = np.cumsum([0, *(each.shape[1] for each in flips)])
        self._plan = RegionPlan(mechanism_detectors(rg.graph), sparse.hstack(flips, format="csr"))
        self._detectors = rg.graph.num_detectors

    def judge(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        logs, least = batch.weights.logs, np.exp(-_NEAR * self._beliefs.power)
        if not batch.weights.had_all_layouts.any():
            return shots
        is_near = np.array([(relative_weights(each) > least).sum(axis=1) > 1 for each in logs])
        near = np.flatnonzero(is_near.any(axis=0) & batch.weights.had_all_layouts)
        charges = into_lanes(batch.packed[shots[near]])
        chances = None if batch.chances is None else batch.chances[shots[near]]

        def refine_block(block: int, work: Workspace) -> None:
            rows = near[LANES * block : LANES * (block + 1)]
            work.take_chances(chances, block)
            is_suspect, beliefs = self._suspects(charges[block], work)
            for lane, shot in enumerate(rows):
                suspects, fired = np.flatnonzero(is_suspect[:, lane]), charges[block] >> lane & 1
                odds = [self._beliefs.priors(work, lane)[suspects], beliefs[suspects, lane]]
                doubts = self._plan.weigh(suspects, np.array(odds), fired, work)
                if doubts is None:
                    continue
                for k in np.flatnonzero(is_near[:, shot]):
                    own = doubts[self._starts[k] : self._starts[k + 1]]
                    logs[k][shot] += _change(logs[k][shot], self._parts[k].weights(own, fired))

        self._crew.for_each_block(len(charges), refine_block)
        return shots

    def warm_up(self, batch: Batch) -> None:
        quiet = np.arange(1), np.ones((2, 1)), np.zeros(self._detectors)
        self._plan.weigh(*quiet, WorkspaceSize(0, 0, 0, 0).allocate())

    def _suspects(self, charges: np.ndarray, work: Workspace) -> tuple[np.ndarray, np.ndarray]:
        """[mechanism, lane]: which are suspect, and their odds from damped BP."""
        is_suspect: np.ndarray | bool = False
        for view in self._views:
            view.prepare(charges, work)
            is_suspect |= self._beliefs.posteriors(work) > _SUSPECT
        self._beliefs.propagate_damped(charges, work)
        damped = self._beliefs.posteriors(work)
        return is_suspect | (damped > _DAMPED_SUSPECT), damped


class _Outcomes:
    """A few independent observables tell a part's outcomes apart."""

    def __init__(self, part: Part) -> None:
        masks = [int.from_bytes(np.packbits(column).tobytes()) for column in part.class_flips.T]
        self._columns: list[int] = []
        basis: list[int] = []
        for column, mask in enumerate(masks):
            if (mask := remainder(mask, basis)) or not self._columns:
                basis.append(mask)
                self._columns.append(column)
        self.part, self.observables = part, part.observables[self._columns]

    def weights(self, doubts: np.ndarray, fired: np.ndarray) -> np.ndarray:
        """Of each outcome, or 0 where the sum has found none."""
        flips = (self.part.class_flips ^ self.part.potentials.of(fired[None]))[:, self._columns]
        against = np.where(abs(doubts) > 2 * NO_DOUBT, abs(doubts), 0)
        return np.where(flips == (doubts < 0), 1 - against, against).prod(axis=1)


def _change(logs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Relative to the RG's best class. Where the sum has found nothing, the RG's word stands."""
    best = np.argmax(logs)
    with np.errstate(divide="ignore", invalid="ignore"):
        change = np.log(weights / weights[best]) - (logs - logs[best])
    return _TRUST * np.where(np.isfinite(change), change, 0).clip(-_MOST_CHANGE, _MOST_CHANGE)
