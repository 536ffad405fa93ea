"""The stage for near ties: BP names the suspects, and their explanations are summed."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from stim_rg.frontier.plan import mechanism_detectors, mechanism_flips, weigh_region
from stim_rg.model.graph import Graph
from stim_rg.simd.lanes import into_lanes
from stim_rg.simd.values import LANES
from stim_rg.simd.workspace import Workspace
from stim_rg.stages.engine import Batch
from stim_rg.stages.parts import Part, relative_weights
from stim_rg.stages.renormalization import Renormalization

_NEAR = 5
"""Log odds between the RG's best two classes. Beyond that, the sum hardly ever overturns them."""
_SUSPECT, _DAMPED_SUSPECT = 1e-6, 3e-5
"""The least odds of a suspect, from either class's BP or from damped BP."""
_DISPUTED, _LIKELY = 0.1, 1e-3
"""A region that is too wide shrinks: to the neighbours of the mechanisms whose probability differs
by so much between the classes, and to those with such odds."""
_TRUST, _MOST_CHANGE = 0.9, 8
"""The sum can miss explanations, which the RG has counted roughly. So the RG keeps a say."""


class NearTies:
    name = "sums for near ties"

    def __init__(self, rg: Renormalization) -> None:
        self._views, self._crew = rg.effort.rival_views, rg.crew
        self._beliefs, self._detectors = self._views[0].beliefs, mechanism_detectors(rg.graph)
        self._parts = [_Outcomes(rg.graph, self._detectors, part) for part in rg.parts]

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
            is_suspect, is_likely, is_disputed = self._suspects(charges[block], work)
            for lane, shot in enumerate(rows):
                odds, fired = self._beliefs.priors(work, lane), charges[block] >> lane & 1
                for k in np.flatnonzero(is_near[:, shot]):
                    suspects = np.flatnonzero(is_suspect[:, lane])
                    weights = self._parts[k].weigh(suspects, odds, fired)
                    if not weights.any():
                        is_close = self._touching(suspects, is_disputed[suspects, lane])
                        suspects = suspects[is_close | is_likely[suspects, lane]]
                        weights = self._parts[k].weigh(suspects, odds, fired)
                    logs[k][shot] += _change(logs[k][shot], weights)

        self._crew.for_each_block(len(charges), refine_block)
        return shots

    def warm_up(self, batch: Batch) -> None:
        count, detectors = self._detectors.shape
        self._parts[0].weigh(np.arange(1), np.ones(count), np.zeros(detectors, np.uint16))

    def _suspects(self, charges: np.ndarray, work: Workspace) -> tuple[np.ndarray, ...]:
        """[mechanism, lane]: which are suspect, which likely, and which disputed."""
        odds = []
        for view in self._views:
            view.prepare(charges, work)
            odds.append(self._beliefs.posteriors(work).copy())
        self._beliefs.propagate_damped(charges, work)
        damped, settled = self._beliefs.posteriors(work), np.maximum(*odds)
        return (
            (settled > _SUSPECT) | (damped > _DAMPED_SUSPECT),
            np.maximum(settled, damped) > _LIKELY,
            abs(1 / (1 + odds[0]) - 1 / (1 + odds[1])) > _DISPUTED,
        )

    def _touching(self, mechanisms: np.ndarray, is_chosen: np.ndarray) -> np.ndarray:
        rows = self._detectors[mechanisms]
        return rows @ (is_chosen @ rows)


class _Outcomes:
    """A part's outcomes in terms of mechanisms. A few of its observables tell them apart."""

    def __init__(self, graph: Graph, detectors: sparse.csr_array, part: Part) -> None:
        columns = np.unique(part.class_flips, axis=1, return_index=True)[1]
        self._part, self._columns, self._bits = part, columns, 1 << np.arange(len(columns))
        self._detectors = detectors
        # Sparse, since a model can have many parts.
        self._flips = sparse.csr_array(
            mechanism_flips(graph, part.sector, part.observables[columns])[None]
        )

    def weigh(self, suspects: np.ndarray, odds: np.ndarray, fired: np.ndarray) -> np.ndarray:
        flips = self._part.class_flips ^ self._part.potentials.of(fired[None])
        masks = self._flips.toarray()[0, suspects]
        weights = weigh_region(self._detectors[suspects], masks, odds[suspects], fired)
        return weights[flips[:, self._columns] @ self._bits]


def _change(logs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Relative to the RG's best class. Where the sum has found nothing, the RG's word stands."""
    best = np.argmax(logs)
    with np.errstate(divide="ignore", invalid="ignore"):
        change = np.log(weights / weights[best]) - (logs - logs[best])
    return _TRUST * np.where(np.isfinite(change), change, 0).clip(-_MOST_CHANGE, _MOST_CHANGE)
