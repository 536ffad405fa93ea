"""The search for a light correction of one shot."""

from __future__ import annotations

import numpy as np

from stim_rg.gf2 import earliest_solution, mask_of
from stim_rg.methods.mending.elimination import Eliminator, Impossible, try_all_cycles
from stim_rg.methods.mending.evidence import Evidence
from stim_rg.methods.mending.guesses import Guesses
from stim_rg.methods.mending.legs import Disputes, run_legs
from stim_rg.methods.mending.pieces import Pieces, Revisits, mend_by_guess
from stim_rg.methods.mending.reference import (
    NEVER,
    TIE,
    Reference,
    Table,
    start_reference,
    toggle_all,
)
from stim_rg.methods.mending.rivals import lower_gaps, measure_gaps
from stim_rg.methods.mending.zones import Zone
from stim_rg.tuning.mending import Legs

_UNTRIED_LENGTH = 10.0
"""An error that no zone has contained is at least so long, so that the tried ones go first."""


class Search:
    """One thread's memory for the search, and the steps that work on it."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.reference = Reference.allocate(table)
        self.eliminator = Eliminator(table)
        self.rivals = self.eliminator.rivals
        self._zone = Zone.allocate(table)
        self._guesses = Guesses.allocate(table)
        self._disputes = Disputes.allocate(table)
        self._pieces = Pieces.allocate(table)
        self._is_due = np.zeros(len(self.reference.is_odd), np.uint8)
        self.is_unsettled = np.zeros(table.detector_count, bool)
        """These are the detectors at which BP had not converged when the legs ran out."""

    @property
    def ghosts(self) -> np.ndarray:
        return self.reference.is_odd[: self.table.detector_count].view(bool)

    @property
    def flips(self) -> np.ndarray:
        return self.reference.is_odd[self.table.detector_count :].view(bool)

    @property
    def lengths(self) -> np.ndarray:
        return self._disputes.lengths

    def start(self, evidence: Evidence, unsure: float) -> None:
        """Start a new shot from BP's hard decision."""
        self.reference = self.reference._replace(costs=evidence.costs, beliefs=evidence.beliefs)
        self.ghosts[:] = evidence.fired
        self.flips[:] = False
        self.rivals.clear()
        self.is_unsettled[:] = False
        self._guesses.is_started[:] = 0
        self._is_due[:] = 0
        start_reference(self.table, self.reference, unsure, self._is_due)
        self._is_due |= self.reference.is_odd
        np.maximum(-evidence.beliefs, _UNTRIED_LENGTH, out=self.lengths)

    def consider(self, errors: np.ndarray) -> None:
        """Improve the correction with a guess from elsewhere, which explains the observed
        detectors.
        """
        is_different = self.reference.is_on.copy()
        is_different[errors] ^= 1
        differing = np.flatnonzero(is_different)
        self._pieces.differing[: len(differing)] = differing
        no_revisits = Revisits(0, 0, 0, 0, 0.0)
        mend_by_guess(
            self.table, self.reference, len(differing), no_revisits, self._pieces, self.rivals
        )

    def mend(self, is_wanted: np.ndarray, legs: Legs) -> int:
        """Run legs from the wanted detectors at which BP was unsure, and return the number of legs."""
        is_due = self._is_due[: len(is_wanted)].view(bool)
        seeds = np.flatnonzero(is_due & is_wanted).astype(np.int32)
        is_due[seeds] = False
        memory = self._zone, self._guesses, self._disputes, self._pieces, self.eliminator.cluster
        count = run_legs(self.table, self.reference, seeds, legs, *memory, self.rivals)
        if count < 0:
            raise Impossible
        return count

    def explain(self, is_wanted: np.ndarray, legs: Legs) -> None:
        """Leave no residual event on the wanted detectors, which must be whole connected
        components.
        """
        if self.mend(is_wanted, legs) == legs.most:
            self.is_unsettled |= self._pieces.due >= legs.most
        if len(ghosts := np.flatnonzero(self.ghosts & is_wanted)):
            self.eliminator.clear(self.reference, self.lengths, ghosts)

    def find_ties(self) -> None:
        """Record logical errors for all classes that erased errors can reach, whatever BP has
        found.
        """
        costs = self.reference.costs
        is_tie = abs(costs) < TIE
        only_ties = self.reference._replace(costs=np.where(is_tie, 0, NEVER).astype(np.float32))
        ties = np.flatnonzero(is_tie).astype(np.int32)
        cluster = self.eliminator.cluster
        try_all_cycles(self.table, only_ties, self.lengths, ties, is_tie, cluster, self.rivals)

    def closest_gaps(self) -> np.ndarray:
        """Return each observable's smallest gap, which is infinite if no logical error flips it."""
        gaps = np.full(len(self.flips), np.inf)
        measure_gaps(self.reference, self.rivals)
        lower_gaps(self.table, self.rivals, np.zeros(len(gaps), bool), gaps)
        return gaps

    def change_class(self, flips: np.ndarray) -> None:
        """Move to the class with these `flips`, by the closest logical errors that lead there, if
        any do.
        """
        if (self.flips == flips).all():
            return
        gaps = self.rivals.found["gap"][: measure_gaps(self.reference, self.rivals)]
        rivals = [self.rivals.errors_of(rival) for rival in np.argsort(gaps, kind="stable")]
        masks = [mask_of(self.table.observables_of(errors)) for errors in rivals]
        chosen = earliest_solution(masks, mask_of(np.flatnonzero(self.flips != flips)))
        for place in chosen or []:
            toggle_all(self.table, self.reference, rivals[place])
