"""Choosing and building the stages for a model and a preset."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from stim_rg.colour.graph import ColourGraph, looks_like_colour_code, view_as_lattices
from stim_rg.model.graph import GraphView, view_as_graph
from stim_rg.model.limits import check_workspace
from stim_rg.model.mechanisms import Mechanisms, Model
from stim_rg.model.pieces import split_pieces
from stim_rg.model.sets import flipped_detectors
from stim_rg.model.strain import find_strain
from stim_rg.model.wires import NoGraph
from stim_rg.pairing.plan import Unpairable
from stim_rg.simd.crew import Crew
from stim_rg.simd.turns import in_any_order
from stim_rg.simd.values import LANES
from stim_rg.simd.workspace import WorkspaceSize
from stim_rg.stages.choices import HARD, SOFT, Choices
from stim_rg.stages.copies import Copies
from stim_rg.stages.effort import sums_suffice
from stim_rg.stages.engine import Engine, Stage
from stim_rg.stages.exact import ExactTable
from stim_rg.stages.gauge import GaugeFixing
from stim_rg.stages.graphs import graph_stages, sort_sectors
from stim_rg.stages.hypergraphs import (
    CHEAP_LADDER,
    THOROUGH_LADDER,
    graph_sums,
    hypergraph_stages,
    tie_sums,
)
from stim_rg.stages.likeliest import Likeliest
from stim_rg.stages.pairing import Pairing
from stim_rg.stages.parity import ParityCheck
from stim_rg.stages.recall import FAULTS_WITH_REPEATS, Recall
from stim_rg.stages.summed_ties import SummedTies

_BATCH_SHOTS, _BATCH_BYTES = 16384, 2**24


@dataclass
class _Route:
    """How the pieces that are too large for a table are decoded."""

    tiny_pieces: list[Mechanisms]
    even_sets: sparse.csr_array
    stages: list[Stage] = field(default_factory=list)
    memory: int = 0
    notes: list[str] = field(default_factory=list)
    jobs: list[Callable[[], None]] = field(default_factory=list)
    """The rest of the planning, which needs kernels."""


def build_engine(model: Model, choices: Choices) -> Engine:
    detectors, observables = len(model.coordinates), len(model.fixed_observables)
    try:
        route = _graph_route(model, choices)
    except NoGraph as reason:
        if choices.is_papers:
            raise ValueError(
                f"{choices.preset} cannot decode a model that is no graph: {reason} "
                "Use rg-ensemble."
            ) from None
        route = _sum_route(model, choices, str(reason))
    check_workspace(route.memory)
    tables = [ExactTable(piece, model.varying) for piece in route.tiny_pieces]
    repeats = model.mechanisms.probability.sum() < FAULTS_WITH_REPEATS and not model.varying
    stages: list[Stage] = [Recall()] if repeats and route.stages else []
    stages += [GaugeFixing(model.gauge, detectors)] if model.gauge else []
    stages += tables + [ParityCheck(route.even_sets)] * bool(route.even_sets.nnz)
    # Otherwise sinter would count compiling the kernels as decoding.
    so_far = Engine(model, stages + route.stages, 0, 0, [])
    in_any_order([*route.jobs, *so_far.warm_ups(SOFT if choices.min_confidence else HARD)])

    shot_bytes = detectors // 8 + 64 * observables + 1
    shot_bytes += 8 * len(model.varying.errors) if model.varying else 0
    shots = min(_BATCH_SHOTS, _BATCH_BYTES // shot_bytes, *(t.shots_at_once for t in tables))
    batch_size = LANES * max(shots // LANES, choices.threads)
    return Engine(model, stages + route.stages, batch_size, route.memory, route.notes)


def _graph_route(model: Model, choices: Choices) -> _Route:
    view = _view(model, choices)
    graph, route = view.graph, _Route(view.tiny_pieces, view.even_sets)
    if not any(sector.observables.any() for sector in graph.sectors):
        return route
    is_colour, (placed, growths) = isinstance(graph, ColourGraph), sort_sectors(graph, choices)
    if not (growths or is_colour) and sums_suffice(graph, placed, choices):
        crew = Crew(choices.threads, WorkspaceSize(0, 0, 0, 0))
        sums = graph_sums(model, graph, crew)
        route.stages, route.memory = [sums], sums.plan.bytes * choices.threads
        route.notes.append("effort: quiet and narrow, so a beam search takes the place of the RG")
    else:
        rg, stages = graph_stages(graph, placed, growths, choices)
        crew, route.stages = rg.crew, [Copies(), *stages] if is_colour else stages
        if rg.effort.summed_doubt and graph.is_plain_planar and not (growths or model.varying):
            sums = tie_sums(model, graph, crew)
            route.stages[-1] = SummedTies(Likeliest(rg), sums, rg.effort.summed_doubt)
        route.memory = crew.size.bytes * choices.threads
        route.notes += [rg.effort.summary] * bool(rg.parts)

    def add_pairing() -> None:
        try:
            # A torus has more rivals, and heralds can overturn a wide margin.
            is_hasty = choices.is_ensemble and graph.is_plain_planar
            pairing = Pairing(graph, placed, crew, len(model.fixed_observables), is_hasty)
            route.stages.insert(0, pairing)
        except Unpairable as reason:
            route.notes.append(f"no matching, since {reason}")

    # Pairing knows neither a shot's own probabilities, nor wires that only ever flip together.
    route.jobs += [add_pairing] * (not (choices.is_papers or model.varying or is_colour))
    return route


def _view(model: Model, choices: Choices) -> GraphView:
    """The paper's presets have no other way than a graph, and so take a `^` at its word."""
    try:
        view = view_as_graph(model)
        strain = find_strain(view.graph, model.mechanisms)
        if strain and (not choices.is_papers or looks_like_colour_code(model)):
            raise NoGraph(strain)
    except NoGraph:
        if choices.is_papers or not (lattices := view_as_lattices(model)):
            raise
        return lattices
    if strain:
        warnings.warn(f"{strain} rg-ensemble makes fewer mistakes.", stacklevel=2)
    return view


def _sum_route(model: Model, choices: Choices, reason: str) -> _Route:
    tiny_pieces, remains, _ = split_pieces(model.mechanisms)
    idle = ~flipped_detectors(model.mechanisms.detectors)
    idle_sets = sparse.eye_array(len(idle), dtype=np.uint8, format="csr")[idle]
    route = _Route(tiny_pieces, idle_sets, notes=[f"no graph: {reason}"])
    if len(remains):
        ladder = THOROUGH_LADDER if choices.is_ensemble else CHEAP_LADDER
        crew = Crew(choices.threads, WorkspaceSize(0, 0, 0, 0))
        mechanisms = model.mechanisms[remains]
        found = hypergraph_stages(mechanisms, model.varying, ladder, choices.bp_sweeps, crew)
        route.stages, route.memory = found.stages, found.bytes * choices.threads
        route.notes.append(found.note)
    return route
