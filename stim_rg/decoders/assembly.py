"""Choosing and building the stages for a model and a preset. A decoder family plugs in here."""

from __future__ import annotations

import collections
import warnings

from stim_rg.cells import planar_qubits
from stim_rg.cells.plan import CellPlan
from stim_rg.decoders.copies import Copies
from stim_rg.decoders.effort import Effort, choose_effort, width_of
from stim_rg.decoders.engine import Engine, Stage
from stim_rg.decoders.exact import ExactTable
from stim_rg.decoders.gauge import GaugeFixing
from stim_rg.decoders.near_ties import NearTies
from stim_rg.decoders.pairing import Pairing
from stim_rg.decoders.parity import ParityCheck
from stim_rg.decoders.parts import LatticePlan, Part
from stim_rg.decoders.relations import Relations
from stim_rg.decoders.repeats import FAULTS_WITH_REPEATS, Repeats
from stim_rg.decoders.settings import CELL_PRESETS, PLANAR_PRESET, TENSOR_PRESETS, Settings
from stim_rg.decoders.weighing import Weighing
from stim_rg.decoders.windows import Windows
from stim_rg.growth.plan import GrowthPlan
from stim_rg.layout.cuts import Layout
from stim_rg.layout.fit import graph_misfit
from stim_rg.layout.placed import PlacedSector, place_sector
from stim_rg.model.graph import Graph, Sector
from stim_rg.model.limits import check_workspace
from stim_rg.model.slabs import cut_into_slabs
from stim_rg.pairing.plan import Unpairable
from stim_rg.simd.crew import Crew
from stim_rg.simd.values import LANES
from stim_rg.simd.workspace import WorkspaceSize
from stim_rg.tensor.plan import TensorPlan

_SPARE_ROUNDS = 2
"""A slab has half the code's width in rounds and these. Thin slabs are quick, but cut rivals."""
_BATCH_SHOTS = 16384
_BATCH_BYTES = 2**24


def build_engine(graph: Graph, settings: Settings) -> Engine:
    if graph.colouring and settings.preset not in TENSOR_PRESETS:
        raise ValueError(f"{settings.preset} cannot decode a colour code. Use rg-ensemble.")
    if graph.complaint and settings.preset not in TENSOR_PRESETS:
        raise ValueError(
            f"{graph.complaint} {settings.preset} cannot decode those. Use rg-ensemble."
        )
    tables = [ExactTable(piece, graph) for piece in graph.tiny_pieces]
    stages: list[Stage] = [GaugeFixing(graph.gauge, graph.num_detectors)] if graph.gauge else []
    stages += tables
    if graph.even_sets.nnz:
        stages.append(ParityCheck(graph))
    workspace_bytes, notes = 0, []
    if any(sector.observables.any() for sector in graph.sectors):
        weighing = _weighing(graph, settings)
        workspace_bytes = weighing.crew.size.bytes * settings.threads
        check_workspace(workspace_bytes)
        # Pairing knows neither a shot's own probabilities, nor wires that only ever flip together.
        if settings.preset in TENSOR_PRESETS and not (
            graph.varying or graph.colouring or graph.complaint
        ):
            try:
                stages += _pairing_stages(graph, weighing, settings)
            except Unpairable as reason:
                notes.append(f"no pairing, since {reason}")
        if graph.mechanism_probability.sum() < FAULTS_WITH_REPEATS and not graph.varying:
            stages.append(Repeats())
        stages += [Copies(), weighing] if graph.colouring else [weighing]

    shot_bytes = graph.num_detectors // 8 + 64 * graph.num_observables + 1
    shot_bytes += 8 * graph.varying.targets.shape[0] if graph.varying else 0
    shots = min(_BATCH_SHOTS, _BATCH_BYTES // shot_bytes, *(t.shots_at_once for t in tables))
    return Engine(
        graph, stages, LANES * max(shots // LANES, settings.threads), workspace_bytes, notes
    )


def _pairing_stages(graph: Graph, weighing: Weighing, settings: Settings) -> list[Stage]:
    rounds = width_of(weighing.placed) // 2 + _SPARE_ROUNDS
    slabs = None if weighing.growths else cut_into_slabs(graph, rounds)
    pairing = Pairing(graph, weighing.placed, weighing.crew, slabs)
    if slabs is None:
        return [pairing]
    return [pairing, Windows(graph, slabs, pairing, lambda part: _weighing(part, settings))]


def _weighing(graph: Graph, settings: Settings) -> Weighing:
    placed, growths = _ways(graph, settings)
    effort = choose_effort(graph, placed, settings)
    parts = split_parts = _parts(graph, placed, effort, settings, splits_cells=False)
    if settings.threads > 1 and settings.preset not in TENSOR_PRESETS:
        # The paper's cells are fastest in an order that threads cannot share.
        split_parts = _parts(graph, placed, effort, settings, splits_cells=True)
    plans = [plan for part in parts + split_parts for plan in part.plans]
    needs_beliefs = bool(growths) or any(plan.needs_beliefs for plan in plans)
    users = [*effort.users, *plans, *growths]
    part_counts = collections.Counter(id(part.sector) for part in parts)
    relations = [Relations(entry) for entry in placed if part_counts[id(entry.sector)] > 1]
    return Weighing(
        placed=placed,
        beliefs=effort.beliefs,
        views=effort.views * needs_beliefs,
        votes=effort.votes,
        parts=parts,
        split_parts=split_parts,
        growths=growths,
        crew=Crew(
            settings.threads, WorkspaceSize.for_all(users, effort.beliefs.rows * needs_beliefs)
        ),
        enough_evidence=effort.enough_evidence,
        near_ties=NearTies(graph, parts, effort.rival_views) if effort.rival_views else None,
        relations=[each for each in relations if len(each)],
    )


def _ways(graph: Graph, settings: Settings) -> tuple[list[PlacedSector], dict[GrowthPlan, str]]:
    """The sectors for the RG, and those for growth, each with the reason."""
    placed, growths, can_grow = [], {}, settings.preset in TENSOR_PRESETS
    for sector in graph.sectors:
        if not sector.observables.any():
            continue
        is_coloured = graph.colouring is not None
        reason = graph_misfit(sector) if can_grow else None
        if graph.colouring and graph.colouring.is_seam[sector.wires].any():
            reason = "seams join its restricted lattices"
        if not reason:
            entry = place_sector(sector)
            reason = entry.misfit()
        if reason and can_grow:
            growths[GrowthPlan(sector, is_damped=is_coloured)] = reason
            continue
        if reason:
            warnings.warn(
                f"The sector of D{sector.detectors[0]} fits no 3D lattice: {reason}. Expect "
                f"{settings.preset} to make more mistakes than matching, and use rg-ensemble.",
                stacklevel=2,
            )
        placed.append(entry)
    return placed, growths


def _parts(
    graph: Graph,
    placed: list[PlacedSector],
    effort: Effort,
    settings: Settings,
    *,
    splits_cells: bool,
) -> list[Part]:
    parts: list[Part] = []
    taken: list[Sector] = []
    for entry in placed:
        if settings.preset == PLANAR_PRESET:
            if any(entry.sector is sector for sector in taken):
                continue
            planar_qubits.check_planar(entry)
            if joint := planar_qubits.joint_plan(
                graph, entry, effort.beliefs.power, needs_beliefs=settings.bp_sweeps != 0
            ):
                parts.append(Part([joint[0]], entry.sector))
                taken.append(joint[1])
                continue
        parts += [
            Part(_plans(entry, layout, effort, settings, splits_cells), entry.sector)
            for layout in entry.layouts
        ]
    return parts


def _plans(
    placed: PlacedSector,
    layout: Layout,
    effort: Effort,
    settings: Settings,
    splits_cells: bool,
) -> list[LatticePlan]:
    if settings.preset in TENSOR_PRESETS:
        return [
            TensorPlan(placed.sector, placed.tree, layout, variant)
            for variant in range(len(effort.views))
        ]
    plan = CellPlan(
        placed.sector,
        placed.tree,
        layout,
        effort.beliefs.wire_odds,
        uses_beliefs=settings.asks_for_beliefs(
            effort.beliefs.is_correlated or len(effort.beliefs.varied) > 0
        ),
        splits_cells=splits_cells,
        # With one type of error, the 2D cell is the 2x2x1 cell on a single plane.
        axes_per_cell=CELL_PRESETS.get(settings.preset, 2),
        axis_order=settings.axis_order,
    )
    return [plan]
