"""Building the stage that gives the gaps."""

from __future__ import annotations

import functools

from stim_rg.methods.matching.plan import MatchingPlan
from stim_rg.methods.trellis.plan import TrellisPlan
from stim_rg.methods.trellis.stage import Duties, TrellisGaps
from stim_rg.policy.survey import Survey
from stim_rg.runtime.crew import Crew


def trellis_stage(
    survey: Survey, duties: Duties, matchers: list[MatchingPlan], crew: Crew
) -> TrellisGaps:
    return TrellisGaps(functools.partial(_plan, survey, matchers), duties, crew)


def _plan(survey: Survey, matchers: list[MatchingPlan]) -> TrellisPlan:
    model = survey.model
    if survey.hypergraph:
        return TrellisPlan(survey.hypergraph.mending, model.coordinates, matchers)
    assert survey.graph
    if survey.graph.graph.has_heralds:
        matchers = []  # A gap from the matching alone would ignore the heralds.
    return TrellisPlan(survey.graph.mending, model.coordinates, matchers)
