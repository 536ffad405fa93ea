"""The decoder of Duclos-Cianci and Poulin (arXiv:1304.6100), for `rg` and its variants.

It has no route to choose. Each graph is placed on a lattice, and each shot gets one pass of the RG.
To follow a shot, read these modules of `methods/cells` in turn:

1. `stage` runs BP where edges are correlated, and then each lattice's plan.
2. `plan` lists the levels of a lattice, and runs them.
3. `level` is the kernel of one level: three sweeps of BP between the cells, and their merging.
4. `sums` has the paper's Eq. (7) for the messages, and its Eq. (8) for the coarse priors.
"""

from __future__ import annotations

import warnings

from stim_rg.kernels.compiler.turns import in_any_order
from stim_rg.kernels.runtime.thread_pool import ThreadPool
from stim_rg.kernels.runtime.workspace import WorkspaceSize, WorkspaceUser
from stim_rg.methods.bp.base import GraphBP, ScheduledBP
from stim_rg.methods.bp.edges import EdgeBP
from stim_rg.methods.bp.errors import ErrorBP, has_likely_joints
from stim_rg.methods.cells import planar_qubits
from stim_rg.methods.cells.plan import CellPlan
from stim_rg.methods.cells.stage import CellRG
from stim_rg.methods.colour.graph import looks_like_colour_code
from stim_rg.methods.layout.placed import PlacedSector, place_sector
from stim_rg.methods.rg.grids import LayoutGrids
from stim_rg.methods.rg.likeliest import Likeliest
from stim_rg.model.edges import NotGraphlike
from stim_rg.model.forced_splits import describe_forced_splits
from stim_rg.model.graph import Graph, GraphView, Sector, view_as_graph
from stim_rg.model.limits import check_workspace
from stim_rg.model.mechanisms import Model
from stim_rg.pipeline.policy.choices import CELL_PRESETS, PLANAR_PRESET, Choices
from stim_rg.pipeline.policy.common import PlannedEngine, exact_stages
from stim_rg.pipeline.policy.survey import GraphSurvey, Survey
from stim_rg.tuning import bp as tuning


def build_paper_engine(model: Model, choices: Choices) -> PlannedEngine:
    survey = _survey(model, choices.preset)
    rg = _cell_rg(survey.graph, choices) if survey.graph else None
    engine = PlannedEngine(
        model=model,
        stages=exact_stages(survey) + ((rg,) if rg else ()),
        survey=survey,
        rg=rg,
        threads=choices.threads,
        thread_bytes=rg.pool.size.bytes if rg else 0,
    )
    check_workspace(engine.threads * engine.thread_bytes)
    # Kernels are compiled now, or sinter would count that as decoding.
    in_any_order(engine.warm_ups(choices.output))
    return engine


def _survey(model: Model, preset: str) -> Survey:
    try:
        view = _view_as_graph(model)
    except NotGraphlike as reason:
        raise ValueError(
            f"{preset} cannot decode a model that is not graphlike: {reason} Use rg-ensemble."
        ) from None
    graph = None
    if sectors := view.graph.observed_sectors:
        graph = GraphSurvey(model, view.graph, [_place(sector, preset) for sector in sectors], [])
    return Survey(
        model=model, tiny_submodels=view.tiny_submodels, even_sets=view.even_sets, graph=graph
    )


def _view_as_graph(model: Model) -> GraphView:
    """Accept the model's own decomposition even if it loses distance, except in a colour code."""
    view = view_as_graph(model)
    if complaint := describe_forced_splits(view.graph, model.mechanisms):
        if looks_like_colour_code(model):
            raise NotGraphlike(complaint)
        warnings.warn(f"{complaint} rg-ensemble makes fewer mistakes.", stacklevel=2)
    return view


def _place(sector: Sector, preset: str) -> PlacedSector:
    placed = place_sector(sector)
    if reason := placed.distortion():
        warnings.warn(
            f"The graph of D{sector.detectors[0]} is not a 3D lattice: {reason}. Expect "
            f"{preset} to make more mistakes than matching, and use rg-ensemble.",
            stacklevel=2,
        )
    return placed


def _cell_rg(survey: GraphSurvey, choices: Choices) -> CellRG:
    bp, uses_bp = _choose_bp(survey.graph, choices)
    layouts = split_layouts = _plan_cells(survey, choices, bp.bp, uses_bp, splits_cells=False)
    if choices.threads > 1:
        split_layouts = _plan_cells(survey, choices, bp.bp, uses_bp, splits_cells=True)
    plans = [layout.plans[0] for layout in layouts + split_layouts]
    reads_bp = any(plan.needs_beliefs for plan in plans)
    users: list[WorkspaceUser] = [bp.bp, *plans]
    return CellRG(
        layouts=layouts,
        split_layouts=split_layouts,
        bp=bp if reads_bp else None,
        power=bp.bp.power,
        likeliest=Likeliest(layouts, bp.bp.power, survey.placed),
        pool=ThreadPool(
            choices.threads, WorkspaceSize.for_all(users, bp.bp.rows if reads_bp else 0)
        ),
    )


def _choose_bp(graph: Graph, choices: Choices) -> tuple[ScheduledBP, bool]:
    """Return the BP before the cells, and whether it is wanted.

    The paper's own noise has independent edges, and needs none.
    """
    is_planar = choices.preset == PLANAR_PRESET
    bp: GraphBP
    if graph.varying and has_likely_joints(graph):
        bp = ErrorBP(graph)
        sweeps = tuning.THOROUGH_SWEEPS
    else:
        bp = EdgeBP(graph)
        sweeps = tuning.PLANAR_CELL_SWEEPS if is_planar else tuning.CELL_SWEEPS
    is_wanted = is_planar or graph.is_correlated or len(bp.varied) > 0
    if choices.bp_sweeps is not None:
        sweeps = choices.bp_sweeps
        is_wanted = sweeps > 0
    return ScheduledBP(bp, bp.schedule(sweeps)), is_wanted


def _plan_cells(
    survey: GraphSurvey, choices: Choices, bp: GraphBP, uses_bp: bool, *, splits_cells: bool
) -> list[LayoutGrids]:
    layouts = []
    duals: list[Sector] = []  # These sectors share the 2D cell of an earlier one.
    for entry in survey.placed:
        if any(entry.sector is sector for sector in duals):
            continue
        if choices.preset == PLANAR_PRESET:
            planar_qubits.check_planar(entry)
            joint = planar_qubits.joint_plan(survey.graph, entry, bp.power, needs_beliefs=uses_bp)
            if joint:
                shared_plan, dual = joint
                layouts.append(LayoutGrids([shared_plan], entry.sector))
                duals.append(dual)
                continue
        for layout in entry.layouts:
            plan = CellPlan(
                entry.sector,
                entry.tree,
                layout,
                bp.edge_odds,
                uses_beliefs=uses_bp,
                splits_cells=splits_cells,
                # With one type of error, the 2D cell is the 2x2x1 cell on a single plane.
                axes_per_cell=CELL_PRESETS.get(choices.preset, 2),
                axis_order=choices.axis_order,
            )
            layouts.append(LayoutGrids([plan], entry.sector))
    return layouts
