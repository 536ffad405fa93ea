"""The tables of wire BP."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from stim_rg.kernels import wire_bp
from stim_rg.plans.halving import offsets
from stim_rg.plans.running import Workspace

_ODDS_FLOOR = 1 / wire_bp.ODDS_LIMIT


class BeliefPlan:
    def __init__(
        self, ends: np.ndarray, mechanism_wires: sparse.csr_array, odds: np.ndarray, detectors: int
    ) -> None:
        """`odds` has an entry for each mechanism, a row of `mechanism_wires`."""
        sizes = np.diff(mechanism_wires.indptr)
        self.wire_odds = np.maximum(odds @ mechanism_wires, _ODDS_FLOOR)
        self.is_correlated = bool((sizes > 1).any())
        self.rows = wire_bp.WIRE_ROWS * len(ends)
        self._start = np.ones(self.rows, np.float32)
        self._start[:: wire_bp.WIRE_ROWS] = self.wire_odds

        attached = np.flatnonzero(ends.ravel() >= 0)
        detector = ends.ravel()[attached]
        self._ends = attached[np.argsort(detector, kind="stable")].astype(np.int32)
        self._starts = offsets(detector, detectors)
        self.arena_rows = max(4 * int(np.diff(self._starts).max(initial=0)), len(ends))

        alone = ((odds * (sizes == 1)) @ mechanism_wires).astype(np.float32)
        self._links = alone, *self._links_of(mechanism_wires[sizes > 1], odds[sizes > 1])

    def propagate(self, charges: np.ndarray, work: Workspace, sweeps: int) -> None:
        wire_bp.reset_beliefs(self._start, work.beliefs)
        for sweep in range(sweeps):
            if sweep and self.is_correlated:
                wire_bp.correlate(*self._links, work.beliefs, work.arena)
            wire_bp.sweep_detectors(self._starts, self._ends, charges, work.beliefs, work.arena)

    def _links_of(self, joint: sparse.csr_array, odds: np.ndarray) -> tuple[np.ndarray, ...]:
        """An entry for each wire, each mechanism of that wire, and each other wire of that."""
        sizes = np.diff(joint.indptr)
        mechanism = np.repeat(np.arange(len(odds)), sizes)
        uses = np.argsort(joint.indices, kind="stable")
        others = sizes[mechanism[uses]] - 1
        use = np.repeat(uses, others)
        rank = np.arange(len(use)) - np.repeat(np.cumsum(others) - others, others)
        partner_use = joint.indptr[mechanism[use]] + rank
        partner = joint.indices[partner_use + (partner_use >= use)]

        q = odds[mechanism[use]]
        goes_on = rank < sizes[mechanism[use]] - 2
        r = np.maximum(self.wire_odds[partner] - q, _ODDS_FLOOR)
        terms = np.column_stack([np.where(goes_on, -1, q), r]).astype(np.float32).ravel()
        return offsets(joint.indices[use], joint.shape[1]), partner.astype(np.int32), terms
