"""Building the stages that work on a model's own errors: the beam search, and mending."""

from __future__ import annotations

import math
from typing import NamedTuple

from stim_rg.bp.damped import DampedBP
from stim_rg.engine.engine import Stage
from stim_rg.methods.beam_search.order import detector_ranks
from stim_rg.methods.beam_search.plan import BeamPlan
from stim_rg.methods.beam_search.stage import BeamSearch
from stim_rg.methods.mending.stage import Mending
from stim_rg.model.graph import Graph
from stim_rg.model.grounding import parts_near_observables
from stim_rg.model.mechanisms import Model
from stim_rg.model.sides import split_into_sides
from stim_rg.policy.route import Route
from stim_rg.policy.survey import HypergraphSurvey
from stim_rg.runtime.crew import Crew
from stim_rg.runtime.workspace import WorkspaceSize
from stim_rg.tuning.beam_search import Ladder


class BuiltStages(NamedTuple):
    stages: tuple[Stage, ...]
    crew: Crew
    thread_bytes: int


def hypergraph_stages(survey: HypergraphSurvey, route: Route, threads: int) -> BuiltStages:
    crew = Crew(threads, WorkspaceSize())
    stages: list[Stage] = []
    if route.beam_search:
        plan = BeamPlan(survey.bp, survey.is_observed, route.beam_search.most_states)
        stages.append(BeamSearch(plan, route.beam_search, crew, survey.reach.takes))
    if route.mending:
        stages.append(Mending(survey.mending, survey.reach, route.mending, crew))
    return BuiltStages(tuple(stages), crew, survey.mending.bytes)


def graph_beam_search(model: Model, graph: Graph, ladder: Ladder, crew: Crew) -> BeamSearch:
    """The graph's sectors give the two sides."""
    mechanisms = model.mechanisms[graph.mechanism_numbers]
    sides = split_into_sides(mechanisms, graph.sector_labels())
    bp = DampedBP(mechanisms, sides, detector_ranks(mechanisms.detectors), None, ladder.bp_sweeps)
    settles_all = ladder.min_headroom == -math.inf
    plan = BeamPlan(bp, parts_near_observables(sides), ladder.most_states, settles_all=settles_all)
    return BeamSearch(plan, ladder, crew)
