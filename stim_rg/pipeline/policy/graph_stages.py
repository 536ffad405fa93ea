"""Building the stages of a graphlike model that follow matching."""

from __future__ import annotations

from stim_rg.kernels.compiler.values import LANES
from stim_rg.kernels.runtime.thread_pool import ThreadPool
from stim_rg.kernels.runtime.workspace import WorkspaceSize, WorkspaceUser
from stim_rg.methods.beam_search.plan import BeamPlan
from stim_rg.methods.beam_search.stage import BeamSearch
from stim_rg.methods.bp.base import GraphBP, ScheduledBP
from stim_rg.methods.bp.edges import EdgeBP
from stim_rg.methods.bp.errors import ErrorBP
from stim_rg.methods.bp.minsum import PLANES
from stim_rg.methods.colour.bp import colour_bp
from stim_rg.methods.colour.graph import ColourGraph
from stim_rg.methods.colour.stage import Copies
from stim_rg.methods.graphs.near_ties import NearTies
from stim_rg.methods.graphs.stage import GraphDecoding
from stim_rg.methods.rg.grids import LayoutGrids
from stim_rg.methods.rg.likeliest import Likeliest
from stim_rg.methods.tensor.plan import TensorPlan
from stim_rg.methods.tensor.stage import TensorRG
from stim_rg.methods.union_find.plan import UnionFindPlan
from stim_rg.methods.union_find.stage import UnionFind
from stim_rg.model.graph import Graph
from stim_rg.pipeline.engine import Stage
from stim_rg.pipeline.policy.hypergraph_stages import BuiltStages
from stim_rg.pipeline.policy.route import BPKind, Route
from stim_rg.pipeline.policy.survey import GraphSurvey
from stim_rg.tuning.beam_search import BeamSchedule


def graph_stages(survey: GraphSurvey, route: Route, threads: int) -> BuiltStages:
    if route.beam_search and not route.rg:
        search = _beam_search(survey, route.beam_search, ThreadPool(threads, WorkspaceSize()))
        return BuiltStages((search,), search.pool, _beam_search_bytes(survey.graph))

    decoding, pool = _graph_decoding(survey, route, threads)
    stages: list[Stage] = []
    thread_bytes = pool.size.bytes
    if isinstance(survey.graph, ColourGraph):
        stages.append(Copies())
    if route.beam_search:
        search = _beam_search(survey, route.beam_search, pool)
        stages.append(search)
        thread_bytes += _beam_search_bytes(survey.graph)
    if decoding.near_ties:
        thread_bytes += survey.synthesis.bytes
    return BuiltStages((*stages, decoding), pool, thread_bytes, decoding.rg)


def _beam_search(survey: GraphSurvey, schedule: BeamSchedule, pool: ThreadPool) -> BeamSearch:
    def build_plan() -> BeamPlan:
        bp = survey.damped_bp(schedule.bp_sweeps)
        return BeamPlan(bp, survey.is_observed, schedule.most_states, takes_all=schedule.takes_all)

    return BeamSearch(build_plan, schedule, pool)


def _beam_search_bytes(graph: Graph) -> int:
    """Estimate the memory of damped BP, which has a row for each plane, message and link."""
    rows = (PLANES + 2) * len(graph.ends) + len(graph.mechanism_probability)
    return rows * 4 * LANES


def _graph_decoding(
    survey: GraphSurvey, route: Route, threads: int
) -> tuple[GraphDecoding, ThreadPool]:
    graph = survey.graph
    graph_bp = _graph_bp(graph, route.graph_bp)
    bp = ScheduledBP(graph_bp, graph_bp.schedule(route.sweeps))
    layouts = _tensor_layouts(survey, route.rg.grids) if route.rg else []
    on_other_graphs = [UnionFindPlan(sector) for sector, _ in survey.non_lattices]
    on_lattices = []
    if route.refines_near_ties:
        on_lattices = [UnionFindPlan(entry.sector) for entry in survey.placed]
    grids = [plan for layout in layouts for plan in layout.plans]
    users: list[WorkspaceUser] = [graph_bp, *grids, *on_other_graphs, *on_lattices]
    pool = ThreadPool(threads, WorkspaceSize.for_all(users, graph_bp.rows))

    rg = None
    if route.rg:
        rg = TensorRG(
            layouts=layouts,
            bp=bp,
            power=graph_bp.power,
            likeliest=Likeliest(layouts, graph_bp.power, survey.placed),
            pool=pool,
            enough_evidence=route.rg.enough_evidence,
            enough_if_noisy=route.rg.enough_if_noisy,
        )
    union_find = None
    if on_other_graphs:
        union_find = UnionFind(
            graph=graph,
            mechanisms=survey.mechanisms,
            plans=on_other_graphs,
            bp=bp,
            finds_near_ties=route.refines_near_ties,
            pool=pool,
        )
    near_ties = None
    if route.refines_near_ties:
        near_ties = NearTies(graph, on_other_graphs + on_lattices, bp, survey.synthesis, pool)
    tie_gap = route.rg.near_tie_gap if route.rg else 0
    return GraphDecoding(
        rg=rg, union_find=union_find, near_ties=near_ties, rg_tie_gap=tie_gap
    ), pool


def _graph_bp(graph: Graph, kind: BPKind | None) -> GraphBP:
    if kind is BPKind.OF_COLOUR_CODE:
        assert isinstance(graph, ColourGraph)
        return colour_bp(graph)
    return ErrorBP(graph) if kind is BPKind.ON_ERRORS else EdgeBP(graph)


def _tensor_layouts(survey: GraphSurvey, grids: int) -> list[LayoutGrids]:
    layouts = []
    for entry in survey.placed:
        for layout in entry.layouts:
            plans = [TensorPlan(entry.sector, entry.tree, layout, grid) for grid in range(grids)]
            layouts.append(LayoutGrids(plans, entry.sector))
    return layouts
