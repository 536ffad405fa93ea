"""Building the stage that gives the gaps."""

from __future__ import annotations

import functools

from stim_rg.kernels.runtime.thread_pool import ThreadPool
from stim_rg.methods.matching.plan import MatchingPlan
from stim_rg.methods.trellis.plan import TrellisPlan
from stim_rg.methods.trellis.stage import Duties, TrellisGaps
from stim_rg.pipeline.policy.survey import Survey


def trellis_stage(
    survey: Survey, duties: Duties, matchers: list[MatchingPlan], pool: ThreadPool
) -> TrellisGaps:
    return TrellisGaps(functools.partial(_plan, survey, matchers), duties, pool)


def _plan(survey: Survey, matchers: list[MatchingPlan]) -> TrellisPlan:
    model = survey.model
    if survey.hypergraph:
        return TrellisPlan(survey.hypergraph.synthesis, model.coordinates, matchers)
    assert survey.graph
    if survey.graph.graph.has_heralds:
        matchers = []  # A gap from the matching alone would ignore the heralds.
    return TrellisPlan(survey.graph.synthesis, model.coordinates, matchers)
