"""Building the general decoder: survey the model, choose a route, and build its stages."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from stim_rg.kernels.compiler.turns import in_any_order
from stim_rg.kernels.runtime.thread_pool import ThreadPool
from stim_rg.kernels.runtime.workspace import WorkspaceSize
from stim_rg.methods.matching.plan import Unmatchable
from stim_rg.methods.matching.stage import Matching
from stim_rg.model.limits import check_workspace
from stim_rg.model.mechanisms import Mechanisms, Model
from stim_rg.pipeline.engine import Engine, Stage
from stim_rg.pipeline.policy.choices import Choices
from stim_rg.pipeline.policy.choosing import choose_route
from stim_rg.pipeline.policy.common import PlannedEngine, exact_stages
from stim_rg.pipeline.policy.graph_stages import graph_stages
from stim_rg.pipeline.policy.hypergraph_stages import BuiltStages, hypergraph_stages
from stim_rg.pipeline.policy.route import Route
from stim_rg.pipeline.policy.screening import first_basis_stages
from stim_rg.pipeline.policy.survey import Survey, survey_model
from stim_rg.pipeline.policy.trellis_stage import trellis_stage


@dataclass(frozen=True, kw_only=True)
class RoutedEngine(PlannedEngine):
    route: Route
    why_no_matching: str
    """If the route had matching but its trial failed, this gives the reason."""


def build_engine(
    model: Model,
    choices: Choices,
    more_submodels: Sequence[Mechanisms] = (),
    running: Collection[int] = (),
) -> RoutedEngine:
    """Build the engine of `rg-ensemble` or `rg-tensor`.

    `more_submodels` go to `exact_stages`. The `running` observables are exposed to further rounds
    of errors, which outweigh any mistake of matching, so it needs no margin for them.
    """
    return engine_of(survey_model(model, choices), choices, more_submodels, running)


def engine_of(
    survey: Survey,
    choices: Choices,
    more_submodels: Sequence[Mechanisms] = (),
    running: Collection[int] = (),
) -> RoutedEngine:
    model = survey.model
    route = choose_route(survey.facts(), choices)
    methods = _build_methods(survey, route, choices.threads)
    check_workspace(methods.thread_bytes * choices.threads)
    exact = exact_stages(survey, more_submodels)

    # Kernels are compiled now, or sinter would count that as decoding.
    trial = _MatchingTrial(survey, route, methods.pool, running)
    in_any_order([trial.run, *Engine(model, exact + methods.stages).warm_ups(choices.output)])
    middle: tuple[Stage, ...] = trial.stages
    if route.first_basis and survey.hypergraph:
        middle += first_basis_stages(model, survey.hypergraph, methods.pool)
        route = replace(route, first_basis=bool(middle))
    if route.trellis:
        matchers = [plan for stage in trial.stages for plan in stage.plans]
        middle += (trellis_stage(survey, route.trellis, matchers, methods.pool),)
    in_any_order(Engine(model, middle).warm_ups(choices.output))

    return RoutedEngine(
        model=model,
        stages=exact + middle + methods.stages,
        survey=survey,
        rg=methods.rg,
        threads=choices.threads,
        thread_bytes=methods.thread_bytes,
        route=replace(route, matching=bool(trial.stages)),
        why_no_matching=trial.refusal,
    )


def _build_methods(survey: Survey, route: Route, threads: int) -> BuiltStages:
    if survey.graph:
        return graph_stages(survey.graph, route, threads)
    if survey.hypergraph:
        return hypergraph_stages(survey.hypergraph, route, threads)
    return BuiltStages((), ThreadPool(threads, WorkspaceSize()), thread_bytes=0)


@dataclass
class _MatchingTrial:
    """Matching, which is kept only if it saves time on seeded trial shots."""

    survey: Survey
    route: Route
    pool: ThreadPool
    running: Collection[int]
    stages: tuple[Matching, ...] = ()
    refusal: str = ""

    def run(self) -> None:
        found = self.survey.graph
        if not (found and self.route.matching):
            return
        try:
            stage = Matching(
                found.graph,
                found.placed,
                self.survey.model.num_observables,
                self.pool,
                has_relief=self.route.matching_relief,
                running=self.running,
            )
        except Unmatchable as reason:
            self.refusal = str(reason)
        else:
            self.stages = (stage,)
