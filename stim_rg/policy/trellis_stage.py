"""Building the stage that gives the gaps."""

from __future__ import annotations

import functools

from stim_rg.bp.damped import DampedBP
from stim_rg.methods.beam_search.order import detector_ranks
from stim_rg.methods.matching.plan import MatchingPlan
from stim_rg.methods.mending.plan import MendingPlan
from stim_rg.methods.trellis.plan import TrellisPlan
from stim_rg.methods.trellis.stage import Duties, TrellisGaps
from stim_rg.model.grounding import parts_near_observables
from stim_rg.model.sides import split_into_sides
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
    graph = survey.graph.graph
    mechanisms = model.mechanisms[graph.mechanism_numbers]
    is_colour_code = survey.graph.facts().is_colour_code
    sides = split_into_sides(mechanisms, None if is_colour_code else graph.sector_labels())
    bp = DampedBP(mechanisms, sides, detector_ranks(mechanisms.detectors), model.varying, None)
    if graph.has_heralds:
        matchers = []  # A gap from the matching alone would ignore them.
    return TrellisPlan(MendingPlan(bp, parts_near_observables(sides)), model.coordinates, matchers)
