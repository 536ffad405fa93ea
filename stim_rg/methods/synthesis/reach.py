"""Which shots a beam search over the whole model can take. BP synthesis takes the others."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from stim_rg.methods.batch import Batch
from stim_rg.methods.bp.damped import DampedBP
from stim_rg.methods.synthesis.plan import SynthesisPlan
from stim_rg.methods.synthesis.proofs import observed_components_suffice
from stim_rg.model.sets import connected_components
from stim_rg.model.varying import Varying
from stim_rg.tuning import route as tuning


class Reach:
    def __init__(self, plan: SynthesisPlan, varying: Varying | None) -> None:
        bp = plan.bp
        self._columns = bp.columns
        steady = bp.mechanisms.probability.copy()
        steady[bp.varied] = 0
        shares = _shares_of_cuts(bp, plan.is_observed[bp.bases.components.firsts])
        self._steady_faults = steady @ shares
        self._varied_shares = shares[bp.varied]
        self.open_faults = float((bp.mechanisms.probability @ shares).max(initial=0))
        """So many faults typically cross a cut of the widest connected component."""

        is_certain = steady > 0
        if varying:
            is_certain[bp.varied] = varying.steady[bp.columns] > 0
        self._suffices = observed_components_suffice(plan, np.ones_like(is_certain))
        self._always_suffices = self._suffices
        if self._suffices and not is_certain.all():
            self._always_suffices = observed_components_suffice(plan, is_certain)

    @property
    def takes_any(self) -> bool:
        return self._suffices and self._steady_faults.max(initial=0) <= tuning.MOST_OPEN_FAULTS

    def takes(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        if batch.probabilities is None:
            return np.full(len(shots), self.takes_any)
        faults = (
            batch.probabilities[shots][:, self._columns] @ self._varied_shares + self._steady_faults
        )
        return (faults <= tuning.MOST_OPEN_FAULTS).all(axis=1) & ~self.needs_proof(batch, shots)

    def needs_proof(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        """Return whether one basis alone might give each shot an impossible class."""
        if self._always_suffices or not self._suffices or batch.probabilities is None:
            return np.full(len(shots), not self._suffices)
        return (batch.probabilities[shots][:, self._columns] == 0).any(axis=1)


def _shares_of_cuts(bp: DampedBP, is_observed: np.ndarray) -> sparse.csr_array:
    """Return the share of a connected component's cuts that a mechanism crosses, for each pair."""
    components = bp.bases.components
    components_of = bp.bases.components_of
    connected_component = connected_components(components.detectors)
    places = np.argsort(np.lexsort([bp.rank, connected_component]))[components.detectors.indices]
    starts = components.detectors.indptr[:-1]
    spans = np.maximum.reduceat(places, starts) - np.minimum.reduceat(places, starts)
    own = connected_component[components.firsts]
    shares = is_observed * spans / np.bincount(connected_component)[own]
    mechanism, basis = np.nonzero(components_of >= 0)
    component = components_of[mechanism, basis]
    used, column = np.unique(own[component], return_inverse=True)
    return sparse.csr_array(
        (shares[component], (mechanism, column)), (len(components_of), len(used))
    )
