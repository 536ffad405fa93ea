"""Sums over the regions of a shot's logical errors, which refine its class and its gaps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stim_rg.compiler.values import LANES
from stim_rg.methods.beam_search.frontier import Frontier, Limits, sum_explanations
from stim_rg.methods.beam_search.states import RESULT, States
from stim_rg.methods.mending.evidence import Evidence
from stim_rg.methods.mending.plan import MendingPlan
from stim_rg.methods.mending.regions import Spread, grow_region
from stim_rg.methods.mending.rivals import measure_gaps
from stim_rg.methods.mending.search import Search
from stim_rg.methods.mending.terms import (
    MOST_TARGETS,
    MOST_TERMS,
    Terms,
    adopt,
    allocate_summands,
    list_terms,
    weigh_reference,
)
from stim_rg.simd.rows import lane_rows
from stim_rg.tuning import mending as tuning
from stim_rg.tuning.mending import Legs, MendingEffort

_SUM_LEAD = 1.0
"""A sum replaces the correction if it leads by these log odds, and is dropped if it trails so."""
_OTHER_BASIS_LEGS = Legs(usual=1, most=2)
"""A sum holds the correction fixed outside its region, so that must be good in both bases."""


class Region(NamedTuple):
    detectors: np.ndarray
    """The detectors are in the order of the sum."""
    is_whole: bool
    """Whether the region contains every detector that is linked to its logical error."""


class Sum(NamedTuple):
    region: Region
    observables: np.ndarray
    doubts: np.ndarray
    headroom: float
    widest_gap: float
    """The logical errors with a smaller gap than this have been given a sum."""


class RegionSums:
    """One thread's memory for the sums, and the steps that work on it."""

    def __init__(self, plan: MendingPlan) -> None:
        self._plan = plan
        self._spread = Spread.allocate(plan.parts)
        self._terms = Terms.allocate(plan.parts, tuning.LARGEST_REGION)
        self._errors, self._suspects = allocate_summands(tuning.LARGEST_REGION)
        self._frontier = Frontier.allocate(tuning.LARGEST_REGION, MOST_TARGETS)
        self._states = States.allocate(
            tuning.REGION_BEAM.states, tuning.LARGEST_REGION, 1, MOST_TERMS
        )
        self._scope = np.arange(tuning.LARGEST_REGION, dtype=np.int32)

    def weigh(self, search: Search, evidence: Evidence, effort: MendingEffort) -> list[Sum]:
        """Sum around the close logical errors, and return the sums that can be trusted."""
        regions = self._regions(search, evidence, effort)
        if not regions:
            return []
        is_inside = np.zeros_like(self._plan.is_observed)
        for region in regions:
            is_inside[region.detectors] = True
        search.mend(is_inside, _OTHER_BASIS_LEGS)
        sums = [self._sum(search, evidence, region, effort.gap) for region in regions]
        return [each for each in sums if each]

    def warm_up(self, search: Search, evidence: Evidence) -> None:
        region = self._grow(search, evidence, np.zeros(1, np.int32), 1)
        self._sum(search, evidence, region, 0)
        adopt(self._plan.parts, search.reference, self._terms, self._states.history, -1)

    def _regions(self, search: Search, evidence: Evidence, effort: MendingEffort) -> list[Region]:
        """Grow a region around each close logical error, unless it lies inside that of a closer
        one.
        """
        plan = self._plan
        rivals = search.rivals
        spread = self._spread
        gaps = rivals.found["gap"][: measure_gaps(search.reference, rivals)]
        close = np.flatnonzero(gaps < effort.gap)
        regions: dict[int, Region] = {}
        for rival in close[np.argsort(gaps[close], kind="stable")].tolist():
            parts = rivals.errors_of(rival)
            own = plan.parts.detectors_of(parts)
            marks = spread.detector_marks[own]
            is_covered = marks[0] in regions and (marks == marks[0]).all()
            if not is_covered and len(own) <= 2 * effort.region:
                region = self._grow(search, evidence, parts, effort.region)
                regions[spread.counts["number"][0]] = region
        return list(regions.values())

    def _grow(self, search: Search, evidence: Evidence, parts: np.ndarray, most: int) -> Region:
        plan = self._plan
        detectors = np.empty(most, np.int32)
        model = plan.parts, plan.links, search.reference, evidence.weights
        size = grow_region(
            *model, parts, float(tuning.REGION_BEAM.least_belief), self._spread, detectors
        )
        return Region(detectors[np.argsort(plan.bp.rank[detectors[:size]])], size < most)

    def _sum(
        self, search: Search, evidence: Evidence, region: Region, widest_gap: float
    ) -> Sum | None:
        plan = self._plan
        terms = self._terms
        power = plan.bp.power
        reference = search.reference
        model = plan.parts, plan.links, reference, evidence.weights
        summands = self._errors, self._suspects
        count = list_terms(
            *model,
            region.detectors,
            float(tuning.REGION_BEAM.least_belief),
            power,
            terms,
            *summands,
        )
        if not count:
            return None
        observables = terms.observables[: terms.counts["observables"][0]].copy()
        flips = np.zeros(len(observables), bool)
        doubts = np.zeros(len(observables))
        states = self._states_for(len(observables))
        total, headroom = sum_explanations(
            self._errors,
            self._suspects._replace(errors=self._suspects.errors[:count]),
            self._scope[: len(region.detectors)],
            terms.fired,
            Limits.untempered(tuning.REGION_BEAM, power),
            self._frontier,
            states,
            flips,
            doubts,
        )
        lead = total * power - weigh_reference(reference, terms)
        if headroom < 0 or lead < -_SUM_LEAD:
            return None
        if lead > _SUM_LEAD:
            adopt(plan.parts, reference, terms, states.history, int(states.lines[RESULT]))
        return Sum(region, observables, doubts, headroom, widest_gap)

    def _states_for(self, observables: int) -> States:
        """Return states for just so many observables, since spare ones would slow the sum."""
        width = LANES * -(-observables // LANES)
        if self._states.doubts.shape[1] != width:
            count = len(self._states.scores)
            classes = np.zeros((count, width // LANES), np.uint16)
            doubts = lane_rows(count * width // LANES, np.float32).reshape(count, width)
            self._states = self._states._replace(classes=classes, doubts=doubts)
        return self._states
