"""Which shots a beam search over the whole model can take. BP synthesis takes the others."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from stim_rg.bp.damped import DampedBP
from stim_rg.engine.batch import Batch
from stim_rg.methods.mending.plan import MendingPlan
from stim_rg.methods.mending.proofs import observed_parts_suffice
from stim_rg.model.mechanisms import Varying
from stim_rg.model.sets import pieces_of
from stim_rg.tuning import route as tuning


class Reach:
    def __init__(self, plan: MendingPlan, varying: Varying | None) -> None:
        bp = plan.bp
        self._columns = bp.columns
        steady = bp.mechanisms.probability.copy()
        steady[bp.varied] = 0
        shares = _shares_of_cuts(bp, plan.is_observed[bp.sides.parts.firsts])
        self._steady_faults = steady @ shares
        self._varied_shares = shares[bp.varied]
        self.open_faults = float((bp.mechanisms.probability @ shares).max(initial=0))
        """So many faults cross a cut of the widest connected component, with typical probabilities.
        """

        is_certain = steady > 0
        if varying:
            is_certain[bp.varied] = varying.steady[bp.columns] > 0
        self._suffices = observed_parts_suffice(plan, np.ones_like(is_certain))
        self._always_suffices = self._suffices
        if self._suffices and not is_certain.all():
            self._always_suffices = observed_parts_suffice(plan, is_certain)

    @property
    def takes_any(self) -> bool:
        return self._suffices and self._steady_faults.max(initial=0) <= tuning.MOST_OPEN_FAULTS

    def takes(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        if batch.chances is None:
            return np.full(len(shots), self.takes_any)
        faults = batch.chances[shots][:, self._columns] @ self._varied_shares + self._steady_faults
        return (faults <= tuning.MOST_OPEN_FAULTS).all(axis=1) & ~self.needs_proof(batch, shots)

    def needs_proof(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        """Return whether the observed basis alone might accept an impossible shot or class, by
        shot.
        """
        if self._always_suffices or not self._suffices or batch.chances is None:
            return np.full(len(shots), not self._suffices)
        return (batch.chances[shots][:, self._columns] == 0).any(axis=1)


def _shares_of_cuts(bp: DampedBP, is_observed: np.ndarray) -> sparse.csr_array:
    """Return the share of a connected component's cuts that a mechanism crosses, for each pair."""
    parts = bp.sides.parts
    parts_of = bp.sides.parts_of
    piece = pieces_of(parts.detectors)
    places = np.argsort(np.lexsort([bp.rank, piece]))[parts.detectors.indices]
    starts = parts.detectors.indptr[:-1]
    spans = np.maximum.reduceat(places, starts) - np.minimum.reduceat(places, starts)
    own = piece[parts.firsts]
    shares = is_observed * spans / np.bincount(piece)[own]
    mechanism, side = np.nonzero(parts_of >= 0)
    part = parts_of[mechanism, side]
    used, column = np.unique(own[part], return_inverse=True)
    return sparse.csr_array((shares[part], (mechanism, column)), (len(parts_of), len(used)))
