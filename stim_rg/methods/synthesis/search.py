"""The search for a light correction of one shot."""

from __future__ import annotations

import numpy as np

from stim_rg.methods.synthesis.correction import (
    NEVER,
    TIE,
    Correction,
    Table,
    start_correction,
    toggle_all,
)
from stim_rg.methods.synthesis.differences import Differences, Revisits, apply_guess
from stim_rg.methods.synthesis.elimination import Eliminator, Impossible, try_all_cycles
from stim_rg.methods.synthesis.evidence import Evidence
from stim_rg.methods.synthesis.guesses import Guesses
from stim_rg.methods.synthesis.legs import Disputes, run_legs
from stim_rg.methods.synthesis.logicals import lower_gaps, measure_gaps
from stim_rg.methods.synthesis.zones import Zone
from stim_rg.model.gf2 import earliest_solution, mask_of
from stim_rg.tuning.synthesis import Legs

_UNTRIED_LENGTH = 10.0
"""An error that no zone has contained is at least so long, so that the tried ones go first."""


class Search:
    """One thread's memory for the search, and the steps that work on it."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.correction = Correction.allocate(table)
        self.eliminator = Eliminator(table)
        self.logicals = self.eliminator.logicals
        self._zone = Zone.allocate(table)
        self._guesses = Guesses.allocate(table)
        self._disputes = Disputes.allocate(table)
        self._differences = Differences.allocate(table)
        self._is_due = np.zeros(len(self.correction.is_odd), np.uint8)
        self.is_unconverged = np.zeros(table.detector_count, bool)
        """These are the detectors at which BP had not converged when the legs ran out."""

    @property
    def residuals(self) -> np.ndarray:
        return self.correction.is_odd[: self.table.detector_count].view(bool)

    @property
    def flips(self) -> np.ndarray:
        return self.correction.is_odd[self.table.detector_count :].view(bool)

    @property
    def lengths(self) -> np.ndarray:
        return self._disputes.lengths

    def start(self, evidence: Evidence, unsure: float) -> None:
        """Start a new shot from BP's hard decision."""
        self.correction = self.correction._replace(costs=evidence.costs, beliefs=evidence.beliefs)
        self.residuals[:] = evidence.fired
        self.flips[:] = False
        self.logicals.clear()
        self.is_unconverged[:] = False
        self._guesses.is_started[:] = 0
        self._is_due[:] = 0
        start_correction(self.table, self.correction, unsure, self._is_due)
        self._is_due |= self.correction.is_odd
        np.maximum(-evidence.beliefs, _UNTRIED_LENGTH, out=self.lengths)

    def replace(self, is_replaced: np.ndarray, errors: np.ndarray) -> None:
        """Make the correction consist of these errors, among those that `is_replaced` marks."""
        is_different = self.correction.is_on * is_replaced
        is_different[errors] ^= 1
        toggle_all(self.table, self.correction, np.flatnonzero(is_different).astype(np.int32))

    def consider(self, errors: np.ndarray) -> None:
        """Improve the correction with a guess from elsewhere, in the observed basis."""
        is_different = self.correction.is_on.copy()
        is_different[errors] ^= 1
        differing = np.flatnonzero(is_different)
        self._differences.differing[: len(differing)] = differing
        no_revisits = Revisits(0, 0, 0, 0, 0.0)
        apply_guess(
            self.table,
            self.correction,
            len(differing),
            no_revisits,
            self._differences,
            self.logicals,
        )

    def improve(self, is_wanted: np.ndarray, legs: Legs) -> int:
        """Run legs from the wanted detectors at which BP was unsure, and count the legs."""
        is_due = self._is_due[: len(is_wanted)].view(bool)
        seeds = np.flatnonzero(is_due & is_wanted).astype(np.int32)
        is_due[seeds] = False
        memory = (
            self._zone,
            self._guesses,
            self._disputes,
            self._differences,
            self.eliminator.cluster,
        )
        count = run_legs(self.table, self.correction, seeds, legs, *memory, self.logicals)
        if count < 0:
            raise Impossible
        return count

    def explain(self, is_wanted: np.ndarray, legs: Legs) -> None:
        """Leave no residual event in the wanted connected components."""
        if self.improve(is_wanted, legs) == legs.most:
            self.is_unconverged |= self._differences.due >= legs.most
        if len(residuals := np.flatnonzero(self.residuals & is_wanted)):
            self.eliminator.clear(self.correction, self.lengths, residuals)

    def find_ties(self) -> None:
        """Record logical errors for all classes that erased errors can reach."""
        costs = self.correction.costs
        is_tie = abs(costs) < TIE
        only_ties = self.correction._replace(costs=np.where(is_tie, 0, NEVER).astype(np.float32))
        ties = np.flatnonzero(is_tie).astype(np.int32)
        cluster = self.eliminator.cluster
        try_all_cycles(self.table, only_ties, self.lengths, ties, is_tie, cluster, self.logicals)

    def closest_gaps(self) -> np.ndarray:
        """Return each observable's smallest gap, which is infinite if no logical error flips it."""
        gaps = np.full(len(self.flips), np.inf)
        measure_gaps(self.correction, self.logicals)
        lower_gaps(self.table, self.logicals, np.zeros(len(gaps), bool), gaps)
        return gaps

    def change_class(self, flips: np.ndarray) -> None:
        """Move to the class with these `flips`, if the known logical errors lead there."""
        if (self.flips == flips).all():
            return
        gaps = self.logicals.found["gap"][: measure_gaps(self.correction, self.logicals)]
        logicals = [self.logicals.errors_of(logical) for logical in np.argsort(gaps, kind="stable")]
        masks = [mask_of(self.table.observables_of(errors)) for errors in logicals]
        chosen = earliest_solution(masks, mask_of(np.flatnonzero(self.flips != flips)))
        for place in chosen or []:
            toggle_all(self.table, self.correction, logicals[place])
