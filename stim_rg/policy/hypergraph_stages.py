"""Building the stages of a model with hyperedges, which are a beam search and BP synthesis."""

from __future__ import annotations

from typing import NamedTuple

from stim_rg.engine.engine import Stage
from stim_rg.methods.beam_search.plan import BeamPlan
from stim_rg.methods.beam_search.stage import BeamSearch
from stim_rg.methods.mending.stage import Mending
from stim_rg.methods.rg.stage import Renormalization
from stim_rg.policy.route import Route
from stim_rg.policy.survey import HypergraphSurvey
from stim_rg.runtime.crew import Crew
from stim_rg.runtime.workspace import WorkspaceSize


class BuiltStages(NamedTuple):
    stages: tuple[Stage, ...]
    crew: Crew
    thread_bytes: int
    rg: Renormalization | None = None


def hypergraph_stages(survey: HypergraphSurvey, route: Route, threads: int) -> BuiltStages:
    crew = Crew(threads, WorkspaceSize())
    stages: list[Stage] = []
    if route.beam_search:
        plan = BeamPlan(survey.bp, survey.is_observed, route.beam_search.most_states)
        stages.append(BeamSearch(plan, route.beam_search, crew, survey.reach.takes))
    if route.mending:
        stages.append(Mending(survey.mending, survey.reach, route.mending, crew))
    return BuiltStages(tuple(stages), crew, survey.mending.bytes)
