"""Building the RG's plans for each layout of each lattice."""

from __future__ import annotations

from stim_rg.bp.base import GraphBP
from stim_rg.methods.cells import planar_qubits
from stim_rg.methods.cells.plan import CellPlan
from stim_rg.methods.rg.grids import LayoutGrids
from stim_rg.methods.tensor.plan import TensorPlan
from stim_rg.model.graph import Sector
from stim_rg.policy.route import PapersCells, Route, TensorRG
from stim_rg.policy.survey import GraphSurvey


def plan_layouts(
    survey: GraphSurvey, route: Route, bp: GraphBP, *, splits_cells: bool
) -> list[LayoutGrids]:
    if isinstance(route.rg, PapersCells):
        return _cell_layouts(survey, route.rg, bp, splits_cells)
    return _tensor_layouts(survey, route.rg) if route.rg else []


def _tensor_layouts(survey: GraphSurvey, rg: TensorRG) -> list[LayoutGrids]:
    layouts = []
    for entry in survey.placed:
        for layout in entry.layouts:
            plans = [TensorPlan(entry.sector, entry.tree, layout, grid) for grid in range(rg.grids)]
            layouts.append(LayoutGrids(plans, entry.sector))
    return layouts


def _cell_layouts(
    survey: GraphSurvey, cells: PapersCells, bp: GraphBP, splits_cells: bool
) -> list[LayoutGrids]:
    layouts = []
    duals: list[Sector] = []  # They share the 2D cell of an earlier sector.
    for entry in survey.placed:
        if any(entry.sector is sector for sector in duals):
            continue
        if cells.is_planar:
            planar_qubits.check_planar(entry)
            joint = planar_qubits.joint_plan(
                survey.graph, entry, bp.power, needs_beliefs=cells.uses_bp
            )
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
                uses_beliefs=cells.uses_bp,
                splits_cells=splits_cells,
                axes_per_cell=cells.axes_per_cell,
                axis_order=cells.axis_order,
            )
            layouts.append(LayoutGrids([plan], entry.sector))
    return layouts
