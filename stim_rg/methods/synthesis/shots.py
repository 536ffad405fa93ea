"""BP synthesis of one shot, which gives a class with its failure probabilities, or a correction."""

from __future__ import annotations

import contextlib

import numpy as np

from stim_rg.kernels.runtime.forks import lazy
from stim_rg.methods.synthesis.comparison import Comparison
from stim_rg.methods.synthesis.correction import Correction
from stim_rg.methods.synthesis.elimination import Eliminator, Impossible
from stim_rg.methods.synthesis.evidence import Evidence
from stim_rg.methods.synthesis.links import join_components
from stim_rg.methods.synthesis.logicals import measure_gaps
from stim_rg.methods.synthesis.plan import SynthesisPlan
from stim_rg.methods.synthesis.probabilities import (
    failure_probabilities_of,
    share_with_logicals,
    summed_failure_probabilities,
)
from stim_rg.methods.synthesis.search import Search
from stim_rg.methods.synthesis.sums import RegionSums, Sum
from stim_rg.tuning.synthesis import FOR_NEAR_TIES, SynthesisEffort


class Synthesizer:
    """One thread's BP synthesis. Its methods raise `Impossible` if no errors explain the shot."""

    def __init__(self, plan: SynthesisPlan) -> None:
        self._plan = plan
        self._search = Search(plan.components)
        self._sums: list[Sum] = []

    def predict(
        self, evidence: Evidence, effort: SynthesisEffort, *, needs_proof: bool
    ) -> np.ndarray:
        """Return the predicted flips of the plan's observables.

        A shot `needs_proof` if a correction of error components might not be a sum of whole errors.
        """
        plan = self._plan
        search = self._search
        search.start(evidence, effort.unsure)
        search.explain(plan.is_used if needs_proof else plan.is_observed, effort.legs)
        self._sums = self._region_sums.sum_regions(search, evidence, effort)
        correction = self._as_whole_errors(evidence) if needs_proof else search.correction
        return correction.is_odd[len(evidence.fired) :] == 1

    @property
    def correction(self) -> np.ndarray:
        """Whether the last shot's correction contains each error component."""
        return self._search.correction.is_on

    def compare(
        self,
        evidence: Evidence,
        best: np.ndarray,
        competing: np.ndarray,
        effort: SynthesisEffort = FOR_NEAR_TIES,
    ) -> Comparison:
        """Sum over the regions in which two corrections differ, given as error components."""
        search = self._search
        search.start(evidence, effort.unsure)
        # BP's hard decision can look lighter than a correction, since it leaves residual events.
        search.replace(self._plan.is_observed_component, best)
        search.consider(competing)
        search.explain(self._plan.is_observed, effort.legs)
        sums = self._region_sums.sum_regions(search, evidence, effort)
        is_summed = np.zeros(len(search.flips), bool)
        for each in sums:
            is_summed[each.observables] = True
        failure_probabilities = summed_failure_probabilities(sums, len(search.flips))
        return Comparison(
            self._plan.observables, search.flips.copy(), failure_probabilities, is_summed
        )

    def failure_probabilities(self, flips: np.ndarray, usual_share: float | None) -> np.ndarray:
        """Return the failure probabilities of the last predicted `flips`.

        See `failure_probabilities_of` for the share.
        """
        self._search.find_ties()
        failure_probabilities = failure_probabilities_of(
            self._search, self._sums, self._plan.bp.power, usual_share
        )
        return np.where(flips == self._search.flips, failure_probabilities, 0.5)

    def observables_per_logical(self) -> float:
        """Return how many observables the last shot's closest logical error flips.

        Without one, guess a number between 1 and all.
        """
        search = self._search
        if not (count := measure_gaps(search.correction, search.logicals)):
            return max(len(search.flips), 1) ** 0.5
        closest = search.logicals.errors_of(int(np.argmin(search.logicals.found["gap"][:count])))
        return (np.bincount(search.table.observables_of(closest)) % 2).sum()

    def share_with_logicals(self) -> float:
        """Return the share of the last shot's observables that have a competing class."""
        return share_with_logicals(self._search)

    def explain(self, evidence: Evidence, effort: SynthesisEffort) -> np.ndarray:
        """Return the mechanisms of a correction in any class."""
        self._search.start(evidence, effort.unsure)
        self._search.explain(self._plan.is_used, effort.legs)
        return np.flatnonzero(self._as_whole_errors(evidence).is_on)

    def correct(
        self, evidence: Evidence, effort: SynthesisEffort, flips: np.ndarray
    ) -> tuple[np.ndarray, bool]:
        """Return the mechanisms of a correction, and whether it could be given these `flips`."""
        search = self._search
        search.start(evidence, effort.unsure)
        search.explain(self._plan.is_used, effort.legs)
        search.change_class(flips)
        wholes = self._as_whole_errors(evidence)
        is_wrong = wholes.is_odd[len(evidence.fired) :]
        is_wrong ^= flips
        for observable in np.flatnonzero(is_wrong):
            with contextlib.suppress(Impossible):
                self._clear(wholes, evidence, np.array([len(evidence.fired) + observable]))
        return np.flatnonzero(wholes.is_on), not is_wrong.any()

    def warm_up(self, evidence: Evidence, effort: SynthesisEffort) -> None:
        """Run all kernels that a prediction can need, given a shot without detection events."""
        self.failure_probabilities(self.predict(evidence, effort, needs_proof=False), 0)
        self._search.eliminator.clear(self._search.correction, self._search.lengths, np.arange(0))
        self._region_sums.warm_up(self._search, evidence)

    def _as_whole_errors(self, evidence: Evidence) -> Correction:
        plan = self._plan
        components = self._search.correction
        wholes = Correction.allocate(plan.wholes)._replace(costs=evidence.whole_costs)
        residuals = wholes.is_odd[: len(evidence.fired)]
        residuals[:] = evidence.fired
        join_components(plan.links, components, components.is_on.copy(), plan.wholes, wholes)
        if len(seeds := np.flatnonzero(residuals & plan.is_used)):
            self._clear(wholes, evidence, seeds)
        return wholes

    def _clear(self, wholes: Correction, evidence: Evidence, seeds: np.ndarray) -> None:
        lengths = np.where(wholes.is_on, 0, evidence.whole_lengths)
        self._eliminator.logicals.clear()
        self._eliminator.clear(wholes, lengths, seeds)

    @lazy
    def _eliminator(self) -> Eliminator:
        return Eliminator(self._plan.wholes)

    @lazy
    def _region_sums(self) -> RegionSums:
        return RegionSums(self._plan)
