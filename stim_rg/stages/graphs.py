"""Building the stages that weigh a graph: BP, the RG and growth."""

from __future__ import annotations

import warnings

from stim_rg.beliefs.errors import ErrorBeliefPlan, has_likely_joints
from stim_rg.beliefs.plan import BeliefPlan
from stim_rg.beliefs.priors import Beliefs
from stim_rg.colour.beliefs import colour_beliefs
from stim_rg.colour.graph import ColourGraph
from stim_rg.growth.plan import GrowthPlan
from stim_rg.layout.fit import graph_misfit
from stim_rg.layout.placed import PlacedSector, place_sector
from stim_rg.model.graph import Graph
from stim_rg.model.wires import NoGraph
from stim_rg.simd.crew import Crew
from stim_rg.simd.workspace import WorkspaceSize
from stim_rg.stages.choices import PLANAR_PRESET, Choices
from stim_rg.stages.effort import choose_effort
from stim_rg.stages.engine import Stage
from stim_rg.stages.graph_ties import GraphTies
from stim_rg.stages.growth import Growth
from stim_rg.stages.likeliest import Likeliest
from stim_rg.stages.near_ties import NearTies
from stim_rg.stages.parts import parts_of
from stim_rg.stages.renormalization import Renormalization
from stim_rg.stages.views import PlainView

_CELL_SWEEPS, _TENSOR_SWEEPS, _THOROUGH_SWEEPS, _PLANAR_SWEEPS = 4, 5, 7, 8
"""Growth and error BP gain from more sweeps than the RG on wire BP does."""


def graph_stages(
    graph: Graph, placed: list[PlacedSector], growths: dict[GrowthPlan, str], choices: Choices
) -> tuple[Renormalization, list[Stage]]:
    """Those that settle every shot. The RG is among them if any sector fits a lattice."""
    plain = _plain_view(graph, choices, only_grows=not placed)
    may_vary = (
        not (choices.is_papers or isinstance(graph, ColourGraph)) and choices.bp_sweeps is None
    )
    effort = choose_effort(graph, placed, choices, plain, may_vary=may_vary)
    parts = split_parts = parts_of(graph, placed, effort, choices, splits_cells=False)
    if choices.threads > 1 and choices.is_papers:
        # The paper's cells are fastest in an order that threads cannot share.
        split_parts = parts_of(graph, placed, effort, choices, splits_cells=True)
    plans = [plan for part in parts + split_parts for plan in part.plans]
    needs_beliefs = bool(growths) or any(plan.needs_beliefs for plan in plans)
    users = [*effort.users, *plans, *growths]
    crew = Crew(choices.threads, WorkspaceSize.for_all(users, effort.beliefs.rows * needs_beliefs))
    views = effort.views * needs_beliefs
    rg = Renormalization(graph, placed, effort, views, parts, split_parts, crew)
    stages: list[Stage] = []
    if growths:
        sectors = [plan.sector for plan in growths]
        ties = GraphTies(graph, sectors) if choices.is_ensemble else None
        stages.append(Growth(graph, growths, effort, crew, ties))
    if parts:
        stages += [rg, NearTies(rg), Likeliest(rg)] if effort.rival_views else [rg, Likeliest(rg)]
    return rg, stages


def _plain_view(graph: Graph, choices: Choices, *, only_grows: bool) -> PlainView:
    sweeps = _CELL_SWEEPS if choices.is_papers else _TENSOR_SWEEPS
    sweeps = _PLANAR_SWEEPS if choices.preset == PLANAR_PRESET else sweeps
    is_joint = (graph.varying or not choices.is_papers) and has_likely_joints(graph)
    beliefs: Beliefs
    if isinstance(graph, ColourGraph):
        beliefs = colour_beliefs(graph)
    elif is_joint:
        beliefs, sweeps = ErrorBeliefPlan(graph), _THOROUGH_SWEEPS
    else:
        beliefs, sweeps = BeliefPlan(graph), _THOROUGH_SWEEPS if only_grows else sweeps
    sweeps = sweeps if choices.bp_sweeps is None else choices.bp_sweeps
    return PlainView(beliefs, beliefs.schedule(sweeps))


def sort_sectors(
    graph: Graph, choices: Choices
) -> tuple[list[PlacedSector], dict[GrowthPlan, str]]:
    """The sectors for the RG, and those for growth, each with the reason."""
    placed, growths = [], {}
    for sector in (sector for sector in graph.sectors if sector.observables.any()):
        reason = None if choices.is_papers else graph_misfit(sector)
        if not reason:
            entry = place_sector(sector)
            reason = entry.misfit()
        if reason and isinstance(graph, ColourGraph):
            raise NoGraph(
                "Its errors flip three or more detectors of one basis, and the graphs that its "
                f"fourth coordinates restrict it to are no lattices: {reason}."
            )
        if reason and not choices.is_papers:
            growths[GrowthPlan(sector)] = reason
            continue
        if reason:
            warnings.warn(
                f"The graph of D{sector.detectors[0]} is no 3D lattice: {reason}. Expect "
                f"{choices.preset} to make more mistakes than matching, and use rg-ensemble.",
                stacklevel=2,
            )
        placed.append(entry)
    return placed, growths
