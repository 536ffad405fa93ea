"""Building the stages of a model with hyperedges, which are a beam search and BP synthesis."""

from __future__ import annotations

from typing import NamedTuple

from stim_rg.kernels.runtime.thread_pool import ThreadPool
from stim_rg.kernels.runtime.workspace import WorkspaceSize
from stim_rg.methods.beam_search.plan import BeamPlan
from stim_rg.methods.beam_search.stage import BeamSearch
from stim_rg.methods.rg.stage import Renormalization
from stim_rg.methods.synthesis.stage import Synthesis
from stim_rg.pipeline.engine import Stage
from stim_rg.pipeline.policy.route import Route
from stim_rg.pipeline.policy.survey import HypergraphSurvey


class BuiltStages(NamedTuple):
    stages: tuple[Stage, ...]
    pool: ThreadPool
    thread_bytes: int
    rg: Renormalization | None = None


def hypergraph_stages(survey: HypergraphSurvey, route: Route, threads: int) -> BuiltStages:
    pool = ThreadPool(threads, WorkspaceSize())
    stages: list[Stage] = []
    if route.beam_search:
        plan = BeamPlan(survey.bp, survey.is_observed, route.beam_search.most_states)
        stages.append(BeamSearch(lambda: plan, route.beam_search, pool, survey.reach.takes))
    if route.synthesis:
        stages.append(Synthesis(survey.synthesis, survey.reach, route.synthesis, pool))
    return BuiltStages(tuple(stages), pool, survey.synthesis.bytes)
