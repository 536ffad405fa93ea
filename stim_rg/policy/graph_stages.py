"""Building the stages that work on a graph's edges: union-find and the RG, each after BP."""

from __future__ import annotations

import math
from dataclasses import dataclass

from stim_rg.bp.base import GraphBP, PlainBP
from stim_rg.bp.edges import EdgeBP
from stim_rg.bp.errors import ONE_EXCHANGE, ErrorBP
from stim_rg.engine.engine import Stage
from stim_rg.methods.colour.bp import colour_bp
from stim_rg.methods.colour.graph import ColourGraph
from stim_rg.methods.colour.stage import Copies
from stim_rg.methods.rg.class_bp import ClassBP, class_pairs
from stim_rg.methods.rg.likeliest import Likeliest
from stim_rg.methods.rg.near_ties import NearTies
from stim_rg.methods.rg.searched_ties import SearchedTies
from stim_rg.methods.rg.stage import Renormalization
from stim_rg.methods.rg.weighing import Weigher
from stim_rg.methods.union_find.near_ties import MendedTies
from stim_rg.methods.union_find.plan import UnionFindPlan
from stim_rg.methods.union_find.stage import UnionFind
from stim_rg.model.graph import Graph
from stim_rg.model.mechanisms import Model
from stim_rg.policy.grid_plans import plan_layouts
from stim_rg.policy.hypergraph_stages import BuiltStages, graph_beam_search
from stim_rg.policy.route import BeforeGrids, BPKind, PapersCells, Route, TensorRG
from stim_rg.policy.survey import GraphSurvey
from stim_rg.runtime.crew import Crew
from stim_rg.runtime.workspace import NeedsRoom, WorkspaceSize
from stim_rg.tuning.beam_search import THOROUGH


@dataclass(frozen=True)
class _GridBPs:
    first: PlainBP
    each: list[PlainBP | ClassBP]
    room_users: list[NeedsRoom]


def graph_stages(model: Model, survey: GraphSurvey, route: Route, threads: int) -> BuiltStages:
    """Those after matching, which is built once its trial has run."""
    graph = survey.graph
    if route.beam_search and not route.rg:
        search = graph_beam_search(model, graph, route.beam_search, Crew(threads, WorkspaceSize()))
        return BuiltStages((search,), search.crew, search.plan.bytes)

    bp = _graph_bp(graph, route.graph_bp)
    bps = _grid_bps(survey, route, PlainBP(bp, bp.schedule(route.sweeps)))
    union_finds = [UnionFindPlan(sector) for sector, _ in survey.misfits]
    layouts = split_layouts = plan_layouts(survey, route, bp, splits_cells=False)
    if threads > 1 and isinstance(route.rg, PapersCells):
        # The paper's cells are fastest in an order that threads cannot share.
        split_layouts = plan_layouts(survey, route, bp, splits_cells=True)

    grids = [plan for layout in layouts + split_layouts for plan in layout.plans]
    reads_bp = route.union_find or any(plan.needs_beliefs for plan in grids)
    room_users = [*bps.room_users, *grids, *union_finds]
    crew = Crew(threads, WorkspaceSize.for_all(room_users, bp.rows if reads_bp else 0))

    stages: list[Stage] = []
    workspace_bytes = crew.size.bytes
    if isinstance(graph, ColourGraph):
        stages.append(Copies())
    if route.beam_search:
        search = graph_beam_search(model, graph, route.beam_search, crew)
        stages.append(search)
        workspace_bytes += search.plan.bytes
    if route.union_find:
        ties = MendedTies(graph, union_finds, bps.first, crew) if route.mends_ties else None
        stages.append(UnionFind(union_finds, bps.first, ties, crew))
        workspace_bytes += ties.bytes if ties else 0
    if route.rg:
        weigher = Weigher(
            layouts=layouts,
            split_layouts=split_layouts,
            bps=bps.each if reads_bp else [],
            enough_evidence=route.rg.enough_evidence
            if isinstance(route.rg, TensorRG)
            else math.inf,
            power=bp.power,
            num_detectors=graph.num_detectors,
            crew=crew,
        )
        renormalization = _renormalization(model, survey, route.rg, weigher)
        stages.append(renormalization)
        if renormalization.searched_ties:
            workspace_bytes += renormalization.searched_ties.search.plan.bytes
    return BuiltStages(tuple(stages), crew, workspace_bytes)


def _graph_bp(graph: Graph, kind: BPKind | None) -> GraphBP:
    if kind is BPKind.OF_COLOUR_CODE:
        assert isinstance(graph, ColourGraph)
        return colour_bp(graph)
    return ErrorBP(graph) if kind is BPKind.ON_ERRORS else EdgeBP(graph)


def _grid_bps(survey: GraphSurvey, route: Route, plain: PlainBP) -> _GridBPs:
    rg = route.rg if isinstance(route.rg, TensorRG) else TensorRG(grids=1)
    if rg.before_grids is BeforeGrids.PLAIN:
        return _GridBPs(plain, [plain] * rg.grids, [plain.bp])

    on_errors = plain.bp if isinstance(plain.bp, ErrorBP) else ErrorBP(survey.graph)
    if rg.before_grids is BeforeGrids.ONE_EXCHANGE:
        exchanging = PlainBP(on_errors, on_errors.taking_turns(ONE_EXCHANGE))
        return _GridBPs(exchanging, [exchanging] * rg.grids, [plain.bp, on_errors])

    pairs = (rg.grids - 1) // 2
    plain_grids = rg.grids - 2 * pairs
    union_finds = [UnionFindPlan(entry.sector) for entry in survey.placed]
    each: list[PlainBP | ClassBP] = [plain] * plain_grids
    each += class_pairs(pairs, plain, on_errors, union_finds)
    return _GridBPs(plain, each, [plain.bp, on_errors, *union_finds])


def _renormalization(
    model: Model, survey: GraphSurvey, rg: PapersCells | TensorRG, weigher: Weigher
) -> Renormalization:
    near_ties = None
    searched_ties = None
    if isinstance(rg, TensorRG) and rg.sums_near_ties:
        near_ties = NearTies(survey.graph, weigher)
    if isinstance(rg, TensorRG) and rg.searched_doubt:
        search = graph_beam_search(model, survey.graph, THOROUGH, weigher.crew)
        searched_ties = SearchedTies(search, rg.searched_doubt)
    return Renormalization(weigher, near_ties, Likeliest(weigher, survey.placed), searched_ties)
