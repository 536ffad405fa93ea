"""Sums over the regions of one shot's rivals, which may change its class, and give its doubts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stim_rg.frontier.frontier import Frontier, Limits, sum_explanations
from stim_rg.frontier.states import RESULT, States
from stim_rg.mending.evidence import Evidence
from stim_rg.mending.legs import Schedule
from stim_rg.mending.plan import LARGEST_REGION, Effort, MendingPlan
from stim_rg.mending.regions import Spread, grow_region
from stim_rg.mending.rivals import measure_gaps
from stim_rg.mending.search import Search
from stim_rg.mending.terms import (
    MOST_TARGETS,
    MOST_TERMS,
    Terms,
    adopt,
    allocate_summands,
    list_terms,
    weigh_reference,
)
from stim_rg.simd.rows import lane_rows
from stim_rg.simd.values import LANES

_LEAST, _STATES, _DEPTH = -13.0, 1024, 14.0
"""As in `Limits`."""
_LEAD = 1.0
"""By so many log odds, a sum must outweigh the reference alone to replace it. If it trails by as
many, its cuts have lost the reference, and it knows less than that does."""
_OTHER_SIDE = Schedule(legs=1, most_legs=2)
"""The sums hold the reference outside their regions, so it must be good on that side too."""


class Region(NamedTuple):
    detectors: np.ndarray
    """In the order of the sum."""
    is_whole: bool
    """Whether it has all that is linked to its rival."""


class Sum(NamedTuple):
    region: Region
    observables: np.ndarray
    doubts: np.ndarray
    slack: float
    widest_gap: float
    """Of the rivals that got a sum."""


class RegionSums:
    """One thread's memory, and its steps."""

    def __init__(self, plan: MendingPlan) -> None:
        self._plan = plan
        self._spread = Spread.allocate(plan.parts)
        self._terms = Terms.allocate(plan.parts, LARGEST_REGION)
        self._errors, self._suspects = allocate_summands(LARGEST_REGION)
        self._frontier = Frontier.allocate(LARGEST_REGION, MOST_TARGETS)
        self._states = States.allocate(_STATES, LARGEST_REGION, 1, MOST_TERMS)
        self._scope = np.arange(LARGEST_REGION, dtype=np.int32)

    def weigh(self, search: Search, evidence: Evidence, effort: Effort) -> list[Sum]:
        """Sum around the close rivals. Returns the sums that can be trusted."""
        regions = self._regions(search, evidence, effort)
        if not regions:
            return []
        is_inside = np.zeros_like(self._plan.is_observed)
        for region in regions:
            is_inside[region.detectors] = True
        search.mend(is_inside, _OTHER_SIDE)
        sums = [self._sum(search, evidence, region, effort.gap) for region in regions]
        return [each for each in sums if each]

    def warm_up(self, search: Search, evidence: Evidence) -> None:
        region = self._grow(search, evidence, np.zeros(1, np.int32), 1)
        self._sum(search, evidence, region, 0)
        adopt(self._plan.parts, search.reference, self._terms, self._states.history, -1)

    def _regions(self, search: Search, evidence: Evidence, effort: Effort) -> list[Region]:
        """The closest rivals come first. One that lies inside an earlier region gets none."""
        plan, rivals, spread = self._plan, search.rivals, self._spread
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
        plan, detectors = self._plan, np.empty(most, np.int32)
        model = plan.parts, plan.links, search.reference, evidence.weights
        size = grow_region(*model, parts, _LEAST, self._spread, detectors)
        return Region(detectors[np.argsort(plan.beliefs.rank[detectors[:size]])], size < most)

    def _sum(
        self, search: Search, evidence: Evidence, region: Region, widest_gap: float
    ) -> Sum | None:
        plan, terms = self._plan, self._terms
        power, reference = plan.beliefs.power, search.reference
        model = plan.parts, plan.links, reference, evidence.weights
        summands = self._errors, self._suspects
        count = list_terms(*model, region.detectors, _LEAST, power, terms, *summands)
        if not count:
            return None
        observables = terms.observables[: terms.counts["observables"][0]].copy()
        doubts = np.zeros(len(observables))
        states = self._states_for(len(observables))
        total, slack = sum_explanations(
            self._errors,
            self._suspects._replace(errors=self._suspects.errors[:count]),
            self._scope[: len(region.detectors)],
            terms.fired,
            Limits.untempered(_LEAST, _STATES, _DEPTH, power),
            self._frontier,
            states,
            doubts,
        )
        lead = total * power - weigh_reference(reference, terms)
        if slack < 0 or lead < -_LEAD:
            return None
        if lead > _LEAD:
            adopt(plan.parts, reference, terms, states.history, int(states.lines[RESULT]))
        return Sum(region, observables, abs(doubts), slack, widest_gap)

    def _states_for(self, observables: int) -> States:
        """A sum takes longer the more observables its states have room for."""
        width = LANES * -(-observables // LANES)
        if self._states.doubts.shape[1] != width:
            count = len(self._states.scores)
            doubts = lane_rows(count * width // LANES, np.float32).reshape(count, width)
            self._states = self._states._replace(doubts=doubts)
        return self._states
