"""Sums over the regions of a shot's logical errors, which refine its class and its gaps."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np

from stim_rg.kernels.compiler.values import LANES
from stim_rg.kernels.simd.rows import lane_rows
from stim_rg.methods.beam_search.frontier import Frontier, Limits, sum_corrections
from stim_rg.methods.beam_search.states import RESULT, States
from stim_rg.methods.synthesis.evidence import Evidence
from stim_rg.methods.synthesis.logicals import measure_gaps
from stim_rg.methods.synthesis.plan import SynthesisPlan
from stim_rg.methods.synthesis.regions import Spread, grow_region
from stim_rg.methods.synthesis.search import Search
from stim_rg.methods.synthesis.terms import (
    MOST_TARGETS,
    MOST_TERMS,
    Terms,
    adopt,
    allocate_summands,
    correction_log_odds,
    list_terms,
)
from stim_rg.tuning import synthesis as tuning
from stim_rg.tuning.synthesis import Legs, SynthesisEffort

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
    failure_probabilities: np.ndarray
    pruning_margin: float
    widest_gap: float
    """The logical errors with a smaller gap than this have been given a sum."""


class RegionSums:
    """One thread's memory for the sums, and the steps that work on it."""

    def __init__(self, plan: SynthesisPlan) -> None:
        self._plan = plan
        self._spread = Spread.allocate(plan.components)
        self._terms = Terms.allocate(plan.components, tuning.LARGEST_REGION)
        self._errors, self._candidates = allocate_summands(tuning.LARGEST_REGION)
        self._frontier = Frontier.allocate(tuning.LARGEST_REGION, MOST_TARGETS)
        self._states = States.allocate(
            SynthesisEffort.beam.states, tuning.LARGEST_REGION, 1, MOST_TERMS
        )
        self._scope = np.arange(tuning.LARGEST_REGION, dtype=np.int32)

    def sum_regions(self, search: Search, evidence: Evidence, effort: SynthesisEffort) -> list[Sum]:
        """Sum around the close logical errors, and return the sums that can be trusted."""
        regions = self._regions(search, evidence, effort)
        if not regions:
            return []
        is_inside = np.zeros_like(self._plan.is_observed)
        for region in regions:
            is_inside[region.detectors] = True
        search.improve(is_inside, _OTHER_BASIS_LEGS)
        sums = [self._sum(search, evidence, region, effort) for region in regions]
        return [each for each in sums if each]

    def warm_up(self, search: Search, evidence: Evidence) -> None:
        effort = dataclasses.replace(tuning.FOR_NEAR_TIES, region=1)
        region = self._grow(search, evidence, np.zeros(1, np.int32), effort)
        self._sum(search, evidence, region, effort)
        adopt(self._plan.components, search.correction, self._terms, self._states.history, -1)

    def _regions(self, search: Search, evidence: Evidence, effort: SynthesisEffort) -> list[Region]:
        """Grow a region around each close logical error that no earlier region contains."""
        plan = self._plan
        logicals = search.logicals
        spread = self._spread
        gaps = logicals.found["gap"][: measure_gaps(search.correction, logicals)]
        close = np.flatnonzero(gaps < effort.gap)
        regions: dict[int, Region] = {}
        for logical in close[np.argsort(gaps[close], kind="stable")].tolist():
            components = logicals.errors_of(logical)
            own = plan.components.detectors_of(components)
            marks = spread.detector_marks[own]
            is_covered = marks[0] in regions and (marks == marks[0]).all()
            if not is_covered and len(own) <= 2 * effort.region:
                region = self._grow(search, evidence, components, effort)
                regions[spread.counts["number"][0]] = region
        return list(regions.values())

    def _grow(
        self, search: Search, evidence: Evidence, components: np.ndarray, effort: SynthesisEffort
    ) -> Region:
        plan = self._plan
        detectors = np.empty(effort.region, np.int32)
        model = plan.components, plan.links, search.correction, evidence.weights
        size = grow_region(
            *model, components, float(effort.beam.least_belief), self._spread, detectors
        )
        return Region(detectors[np.argsort(plan.bp.rank[detectors[:size]])], size < effort.region)

    def _sum(
        self, search: Search, evidence: Evidence, region: Region, effort: SynthesisEffort
    ) -> Sum | None:
        plan = self._plan
        terms = self._terms
        power = plan.bp.power
        correction = search.correction
        model = plan.components, plan.links, correction, evidence.weights
        summands = self._errors, self._candidates
        count = list_terms(
            *model,
            region.detectors,
            float(effort.beam.least_belief),
            power,
            terms,
            *summands,
        )
        if not count:
            return None
        observables = terms.observables[: terms.counts["observables"][0]].copy()
        flips = np.zeros(len(observables), bool)
        failure_probabilities = np.zeros(len(observables))
        states = self._states_for(len(observables))
        total, pruning_margin = sum_corrections(
            self._errors,
            self._candidates._replace(errors=self._candidates.errors[:count]),
            self._scope[: len(region.detectors)],
            terms.fired,
            Limits.untempered(effort.beam, power),
            self._frontier,
            states,
            flips,
            failure_probabilities,
        )
        lead = total * power - correction_log_odds(correction, terms)
        if pruning_margin < 0 or lead < -_SUM_LEAD:
            return None
        if lead > _SUM_LEAD:
            adopt(plan.components, correction, terms, states.history, int(states.lines[RESULT]))
        return Sum(region, observables, failure_probabilities, pruning_margin, effort.gap)

    def _states_for(self, observables: int) -> States:
        """Return states for just so many observables, since spare ones would slow the sum."""
        width = LANES * -(-observables // LANES)
        if self._states.failure_probabilities.shape[1] != width:
            count = len(self._states.scores)
            classes = np.zeros((count, width // LANES), np.uint16)
            failure_probabilities = lane_rows(count * width // LANES, np.float32).reshape(
                count, width
            )
            self._states = self._states._replace(
                classes=classes, failure_probabilities=failure_probabilities
            )
        return self._states
