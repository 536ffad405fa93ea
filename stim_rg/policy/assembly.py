"""From a model to its engine: survey the model, choose a route, and build the route's stages."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from stim_rg.compiler.turns import in_any_order
from stim_rg.compiler.values import LANES
from stim_rg.engine.batch import Output
from stim_rg.engine.engine import Engine, Stage
from stim_rg.engine.gauge import GaugeFixing
from stim_rg.engine.parity import ParityCheck
from stim_rg.engine.recall import Recall
from stim_rg.methods.exact.stage import ExactTable
from stim_rg.methods.exact.support import KnownSupport
from stim_rg.methods.matching.plan import Unmatchable
from stim_rg.methods.matching.stage import Matching
from stim_rg.model.limits import check_workspace
from stim_rg.model.mechanisms import Mechanisms, Model
from stim_rg.policy.choices import Choices
from stim_rg.policy.choosing import choose_route
from stim_rg.policy.graph_stages import graph_stages
from stim_rg.policy.hypergraph_stages import BuiltStages, hypergraph_stages
from stim_rg.policy.route import Route
from stim_rg.policy.survey import Survey, survey_model
from stim_rg.policy.trellis_stage import trellis_stage
from stim_rg.runtime.crew import Crew
from stim_rg.runtime.workspace import WorkspaceSize

_BATCH_SHOTS = 16384
_BATCH_BYTES = 2**24


@dataclass(frozen=True, kw_only=True)
class RoutedEngine(Engine):
    survey: Survey
    route: Route
    why_no_matching: str
    """If the route had it, but its trial failed."""
    batch_size: int
    """The most shots that `judge` takes at once."""
    workspace_bytes: int


def build_engine(
    model: Model, choices: Choices, more_pieces: Sequence[Mechanisms] = ()
) -> RoutedEngine:
    """`more_pieces` are tiny ones from outside the model, whose tables the engine also reads."""
    survey = survey_model(model, choices)
    route = choose_route(survey.facts(), choices)
    methods = _build_methods(survey, route, choices.threads)
    workspace_bytes = methods.thread_bytes * choices.threads
    check_workspace(workspace_bytes)
    tables = [ExactTable(piece, model.varying) for piece in (*more_pieces, *survey.tiny_pieces)]
    front = _front_stages(survey, route, tables)

    # Kernels are compiled now, or sinter would count that as decoding. Matching's trial needs some.
    trial = _MatchingTrial(survey, route, methods.crew)
    output = Output.PROBABILITIES if choices.discards else Output.PREDICTIONS
    in_any_order([trial.run, *Engine(model, front + methods.stages).warm_ups(output)])
    middle: tuple[Stage, ...] = trial.stages
    if route.trellis:
        matchers = [plan for stage in trial.stages for plan in stage.plans]
        middle += (trellis_stage(survey, route.trellis, matchers, methods.crew),)
    in_any_order(Engine(model, middle).warm_ups(output))

    return RoutedEngine(
        model=model,
        stages=front + middle + methods.stages,
        survey=survey,
        route=replace(route, matching=bool(trial.stages)),
        why_no_matching=trial.refusal,
        batch_size=_batch_size(model, tables, choices.threads),
        workspace_bytes=workspace_bytes,
    )


def _build_methods(survey: Survey, route: Route, threads: int) -> BuiltStages:
    if survey.graph:
        return graph_stages(survey.model, survey.graph, route, threads)
    if survey.hypergraph:
        return hypergraph_stages(survey.hypergraph, route, threads)
    return BuiltStages((), Crew(threads, WorkspaceSize()), thread_bytes=0)


def _front_stages(survey: Survey, route: Route, tables: list[ExactTable]) -> tuple[Stage, ...]:
    stages: list[Stage] = []
    if route.recall:
        stages.append(Recall())
    if survey.model.gauge:
        stages.append(GaugeFixing(survey.model.gauge, survey.model.num_detectors))
    if KnownSupport.applies_to(survey.model):
        stages.append(KnownSupport(survey.model))
    stages += tables
    if survey.even_sets.nnz:
        stages.append(ParityCheck(survey.even_sets))
    return tuple(stages)


@dataclass
class _MatchingTrial:
    """Whether matching pays is known only once its tables are built, and tried on seeded shots."""

    survey: Survey
    route: Route
    crew: Crew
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
                self.crew,
                has_relief=self.route.matching_relief,
            )
        except Unmatchable as reason:
            self.refusal = str(reason)
        else:
            self.stages = (stage,)


def _batch_size(model: Model, tables: list[ExactTable], threads: int) -> int:
    shot_bytes = model.num_detectors // 8 + 64 * model.num_observables + 1
    if model.varying:
        shot_bytes += 8 * len(model.varying.errors)
    limits = [table.shots_at_once for table in tables]
    shots = min(_BATCH_SHOTS, _BATCH_BYTES // shot_bytes, *limits)
    return LANES * max(shots // LANES, threads)
