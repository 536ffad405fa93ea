"""BP synthesis of one shot, which gives a class with its failure probabilities, or a correction."""

from __future__ import annotations

import contextlib

import numpy as np

from stim_rg.methods.mending.comparison import Comparison
from stim_rg.methods.mending.doubts import doubts_of, share_with_rivals, summed_doubts
from stim_rg.methods.mending.elimination import Eliminator, Impossible
from stim_rg.methods.mending.evidence import Evidence
from stim_rg.methods.mending.links import join_parts
from stim_rg.methods.mending.plan import MendingPlan
from stim_rg.methods.mending.reference import Reference
from stim_rg.methods.mending.rivals import measure_gaps
from stim_rg.methods.mending.search import Search
from stim_rg.methods.mending.sums import RegionSums, Sum
from stim_rg.runtime.forks import lazy
from stim_rg.tuning.mending import FOR_NEAR_TIES, MendingEffort


class Mender:
    """One thread's BP synthesis. Its methods raise `Impossible` if no errors explain the shot."""

    def __init__(self, plan: MendingPlan) -> None:
        self._plan = plan
        self._search = Search(plan.parts)
        self._sums: list[Sum] = []

    def predict(
        self, evidence: Evidence, effort: MendingEffort, *, needs_proof: bool
    ) -> np.ndarray:
        """Return the predicted flips of the plan's observables.

        A shot `needs_proof` if a correction of error components might not be a sum of whole errors.
        """
        plan = self._plan
        search = self._search
        search.start(evidence, effort.unsure)
        search.explain(plan.is_used if needs_proof else plan.is_observed, effort.legs)
        self._sums = self._region_sums.weigh(search, evidence, effort)
        reference = self._as_whole_errors(evidence) if needs_proof else search.reference
        return reference.is_odd[len(evidence.fired) :] == 1

    @property
    def correction(self) -> np.ndarray:
        """Whether the last shot's correction contains each error component."""
        return self._search.reference.is_on

    def compare(self, evidence: Evidence, best: np.ndarray, competing: np.ndarray) -> Comparison:
        """Sum over the regions in which two corrections differ, given as error components."""
        search = self._search
        search.start(evidence, FOR_NEAR_TIES.unsure)
        search.consider(best)
        search.consider(competing)
        search.explain(self._plan.is_observed, FOR_NEAR_TIES.legs)
        sums = self._region_sums.weigh(search, evidence, FOR_NEAR_TIES)
        is_summed = np.zeros(len(search.flips), bool)
        for each in sums:
            is_summed[each.observables] = True
        doubts = summed_doubts(sums, len(search.flips))
        return Comparison(self._plan.observables, search.flips.copy(), doubts, is_summed)

    def doubts(self, flips: np.ndarray, usual_share: float | None) -> np.ndarray:
        """Return the failure probabilities of the last predicted `flips`.

        See `doubts_of` for the share.
        """
        self._search.find_ties()
        doubts = doubts_of(self._search, self._sums, self._plan.bp.power, usual_share)
        return np.where(flips == self._search.flips, doubts, 0.5)

    def observables_per_rival(self) -> float:
        """Return how many observables the last shot's closest logical error flips, or else a guess."""
        search = self._search
        if not (count := measure_gaps(search.reference, search.rivals)):
            return max(len(search.flips), 1) ** 0.5
        closest = search.rivals.errors_of(int(np.argmin(search.rivals.found["gap"][:count])))
        return (np.bincount(search.table.observables_of(closest)) % 2).sum()

    def share_with_rivals(self) -> float:
        """Return the share of the last shot's observables that have a competing class."""
        return share_with_rivals(self._search)

    def explain(self, evidence: Evidence, effort: MendingEffort) -> np.ndarray:
        """Return the mechanisms of a correction in any class."""
        self._search.start(evidence, effort.unsure)
        self._search.explain(self._plan.is_used, effort.legs)
        return np.flatnonzero(self._as_whole_errors(evidence).is_on)

    def correct(
        self, evidence: Evidence, effort: MendingEffort, flips: np.ndarray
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

    def warm_up(self, evidence: Evidence, effort: MendingEffort) -> None:
        """Run all kernels that a prediction can need, given a shot without detection events."""
        self.doubts(self.predict(evidence, effort, needs_proof=False), 0)
        self._search.eliminator.clear(self._search.reference, self._search.lengths, np.arange(0))
        self._region_sums.warm_up(self._search, evidence)

    def _as_whole_errors(self, evidence: Evidence) -> Reference:
        plan = self._plan
        parts = self._search.reference
        wholes = Reference.allocate(plan.wholes)._replace(costs=evidence.whole_costs)
        ghosts = wholes.is_odd[: len(evidence.fired)]
        ghosts[:] = evidence.fired
        join_parts(plan.links, parts, parts.is_on.copy(), plan.wholes, wholes)
        if len(seeds := np.flatnonzero(ghosts & plan.is_used)):
            self._clear(wholes, evidence, seeds)
        return wholes

    def _clear(self, wholes: Reference, evidence: Evidence, seeds: np.ndarray) -> None:
        lengths = np.where(wholes.is_on, 0, evidence.whole_lengths)
        self._eliminator.rivals.clear()
        self._eliminator.clear(wholes, lengths, seeds)

    @lazy
    def _eliminator(self) -> Eliminator:
        return Eliminator(self._plan.wholes)

    @lazy
    def _region_sums(self) -> RegionSums:
        return RegionSums(self._plan)
