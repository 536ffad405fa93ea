"""The way of a batch: shots -> lanes -> wire BP -> RG -> class weights -> observables."""

from __future__ import annotations

import functools

import numpy as np

from stim_rg.decoders import quiet
from stim_rg.decoders.crew import Crew
from stim_rg.decoders.exact import ExactTable
from stim_rg.decoders.lanes import ParitySums, into_lanes, out_of_lanes
from stim_rg.decoders.parts import build_parts
from stim_rg.decoders.placed import place_sector
from stim_rg.decoders.settings import TENSOR_PRESETS, Settings
from stim_rg.decoders.verdict import Verdict
from stim_rg.kernels.rows import NARROW, NARROW_ROW_BYTES, lane_rows
from stim_rg.kernels.simd import LANES
from stim_rg.model.graph import Graph
from stim_rg.model.limits import check_workspace
from stim_rg.plans.beliefs import BeliefPlan
from stim_rg.plans.running import Workspace

_SMALLEST_TYPICAL_ODDS = 3e-4
_BATCH_BYTES = 2**24


class Engine:
    def __init__(self, graph: Graph, settings: Settings) -> None:
        self.graph = graph
        self.tables = [ExactTable(piece) for piece in graph.tiny_pieces]
        odds = graph.mechanism_probability / (1 - graph.mechanism_probability)
        self.power = _tempering(odds @ graph.mechanism_wires)
        self.beliefs = BeliefPlan(graph, odds**self.power)
        self._sweeps = self.beliefs.schedule(settings.sweeps)
        self.placed = [place_sector(sector) for sector in graph.sectors if sector.observables.any()]
        build = functools.partial(
            build_parts, graph, self.placed, self.beliefs, self.power, settings
        )
        self.parts = self._split_parts = build(splits_cells=False)
        if settings.threads > 1 and settings.preset not in TENSOR_PRESETS:
            # The paper's cells are fastest in an order that threads cannot share.
            self._split_parts = build(splits_cells=True)
        self._plans = [plan for part in self.parts + self._split_parts for plan in part.plans]
        self._needs_beliefs = any(plan.needs_beliefs for plan in self._plans)
        self._even_sets = ParitySums(graph.even_sets.indptr, graph.even_sets.indices)

        self._repeats = (
            bool(self.parts) and graph.mechanism_probability.sum() < quiet.FAULTS_WITH_REPEATS
        )
        self._screen = None
        if self.parts and settings.preset in TENSOR_PRESETS:
            layouts = [layout for entry in self.placed for layout in entry.layouts]
            self._screen = quiet.screen_for(graph, self.beliefs, layouts)

        self._arena_rows = max([self.beliefs.arena_rows] + [p.arena_rows for p in self._plans])
        self._scratch_rows = max(
            [self.beliefs.scratch_rows] + [p.scratch_rows for p in self._plans]
        )
        self._belief_rows = self.beliefs.rows * self._needs_beliefs
        rows = self._arena_rows + self._belief_rows + 2 * self._scratch_rows
        self.workspace_bytes = NARROW_ROW_BYTES * rows * settings.threads
        check_workspace(self.workspace_bytes)
        self._crew = Crew(settings.threads, self.new_workspace)
        shot_bytes = graph.num_detectors // 8 + 64 * graph.num_observables + 1
        limits = [4096, _BATCH_BYTES // shot_bytes] + [table.shots_at_once for table in self.tables]
        self.batch_size = LANES * max(min(limits) // LANES, settings.threads)

    def new_workspace(self) -> Workspace:
        return Workspace(
            arena=lane_rows(self._arena_rows, NARROW),
            beliefs=lane_rows(self._belief_rows, NARROW),
            scratch=lane_rows(self._scratch_rows, np.float32),
            masks=np.zeros(max((plan.mask_count for plan in self._plans), default=0), np.uint16),
        )

    def judge(self, packed: np.ndarray, *, soft: bool) -> Verdict:
        """Decode at most `batch_size` bit-packed shots, from which the fixed flips are gone.

        The verdict's doubts hold only if `soft`.
        """
        if not self._repeats:
            return self._judge_each(packed, soft)
        distinct, place = quiet.distinct_shots(packed)
        verdict = self._judge_each(distinct, soft)
        verdict.take(place)
        return verdict

    def prepare(self, charges: np.ndarray, work: Workspace) -> None:
        """Run wire BP on one block, if any plan reads its results."""
        if self._needs_beliefs:
            self.beliefs.propagate(self._sweeps, charges, work)

    def _judge_each(self, packed: np.ndarray, soft: bool) -> Verdict:
        verdict = Verdict(len(packed), self.graph.fixed_observables)
        for table in self.tables:
            table.judge(packed, verdict)
        if not (self.parts or self.graph.even_sets.nnz):
            return verdict
        charges = into_lanes(packed)
        odd = np.bitwise_or.reduce(self._even_sets.of(charges), axis=1)
        verdict.impossible |= out_of_lanes(odd, len(packed))
        if verdict.impossible.any() or not self.parts:
            return verdict

        if soft or self._screen is None:
            self._renormalize(charges, verdict)
            return verdict
        is_open, flips = (
            out_of_lanes(m, len(packed)) for m in self._screen.settle(charges, self._crew)
        )
        verdict.flips[~is_open] ^= flips[~is_open]
        if is_open.any():
            rest = Verdict(int(is_open.sum()), np.zeros_like(self.graph.fixed_observables))
            self._renormalize(into_lanes(packed[is_open]), rest)
            verdict.flips[is_open] ^= rest.flips
        return verdict

    def _renormalize(self, charges: np.ndarray, verdict: Verdict) -> None:
        parts = self._split_parts if self._crew.splits_cells(len(charges)) else self.parts
        weights = [
            np.zeros((len(charges), len(part.plans), part.plans[0].class_count, LANES), np.float32)
            for part in parts
        ]

        def decode_block(block: int, work: Workspace) -> None:
            self.prepare(charges[block], work)
            for part, out in zip(parts, weights, strict=True):
                for k, plan in enumerate(part.plans):
                    plan.weigh(charges[block], work, out[block, k])

        self._crew.for_each_block(len(charges), decode_block)
        shots = len(verdict.flips)
        for part, out in zip(parts, weights, strict=True):
            by_plan = out.transpose(1, 0, 3, 2).reshape(len(part.plans), -1, out.shape[2])[
                :, :shots
            ]
            verdict.add(
                part.observables, part.outcome_weights(by_plan, self.power), part.class_flips
            )
            verdict.flips[:, part.observables] ^= out_of_lanes(part.potentials.of(charges), shots)


def _tempering(wire_odds: np.ndarray) -> float:
    """The power that lifts very small odds into the range of float32. It is undone at the top."""
    typical = np.average(wire_odds, weights=wire_odds / wire_odds.max()) if len(wire_odds) else 1
    if typical >= _SMALLEST_TYPICAL_ODDS:
        return 1
    return float(np.log(_SMALLEST_TYPICAL_ODDS) / np.log(typical))
