"""The way of a batch: shots -> lanes -> wire BP -> RG -> class weights -> observables."""

from __future__ import annotations

import numpy as np

from stim_rg.decoders.crew import Crew
from stim_rg.decoders.exact import ExactTable
from stim_rg.decoders.parts import build_parts, observables_of, place_sector
from stim_rg.decoders.settings import TENSOR_PRESETS, Settings
from stim_rg.decoders.verdict import Verdict
from stim_rg.kernels import bits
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
        self._power = _tempering(odds @ graph.mechanism_wires)
        self.beliefs = BeliefPlan(
            graph.ends, graph.mechanism_wires, odds**self._power, graph.num_detectors
        )
        self.placed = [place_sector(sector) for sector in graph.sectors if observables_of(sector)]
        self.parts = build_parts(graph, self.placed, self.beliefs, settings)
        self._plans = [plan for part in self.parts for plan in part.plans]
        self._needs_beliefs = any(plan.needs_beliefs for plan in self._plans)
        default_sweeps = 5 if settings.preset in TENSOR_PRESETS else 4
        self._sweeps = settings.bp_sweeps or default_sweeps

        sums = [part.potentials[k] for part in self.parts for k in part.observables]
        starts = np.append(
            graph.even_sets.indptr, graph.even_sets.nnz + np.cumsum([len(s) for s in sums])
        )
        members = np.concatenate([graph.even_sets.indices, *sums])
        self._sums = starts.astype(np.int32), members.astype(np.int32)

        self._arena_rows = max(
            [self.beliefs.arena_rows] + [plan.arena_rows for plan in self._plans]
        )
        self._belief_rows = self.beliefs.rows * self._needs_beliefs
        self.workspace_bytes = NARROW_ROW_BYTES * (self._arena_rows + self._belief_rows) * settings.threads
        check_workspace(self.workspace_bytes)
        self._crew = Crew(settings.threads, self.new_workspace)
        shot_bytes = graph.num_detectors // 8 + 64 * graph.num_observables + 1
        limits = [4096, _BATCH_BYTES // shot_bytes] + [table.shots_at_once for table in self.tables]
        self.batch_size = LANES * max(min(limits) // LANES, settings.threads)

    def new_workspace(self) -> Workspace:
        masks = np.zeros(max((plan.mask_count for plan in self._plans), default=0), np.uint16)
        scratch = max([self.beliefs.scratch_rows] + [plan.scratch_rows for plan in self._plans])
        arena, beliefs = lane_rows(self._arena_rows, NARROW), lane_rows(self._belief_rows, NARROW)
        return Workspace(arena, beliefs, lane_rows(scratch, np.float32), masks)

    def judge(self, packed: np.ndarray) -> Verdict:
        """Decode at most `batch_size` bit-packed shots, from which the fixed flips are gone."""
        verdict = Verdict(len(packed), self.graph.fixed_observables)
        for table in self.tables:
            table.judge(packed, verdict)
        if len(self._sums[0]) == 1:
            return verdict
        charges = into_lanes(packed)
        sums = np.zeros((len(charges), len(self._sums[0]) - 1), np.uint16)
        bits.parities(charges, *self._sums, sums)
        column = self.graph.even_sets.shape[0]
        verdict.impossible |= _out_of_lanes(
            np.bitwise_or.reduce(sums[:, :column], axis=1), len(packed)
        )
        if verdict.impossible.any() or not self.parts:
            return verdict

        weights = iter(self._weigh(charges))
        for part in self.parts:
            by_plan = np.stack([next(weights) for _ in part.plans]).transpose(0, 1, 3, 2)
            by_plan = by_plan.reshape(len(part.plans), len(charges) * LANES, -1)[:, : len(packed)]
            verdict.add(
                part.observables, part.outcome_weights(by_plan, self._power), part.class_flips
            )
            for k in part.observables:
                verdict.flips[:, k] ^= _out_of_lanes(sums[:, column], len(packed))
                column += 1
        return verdict

    def prepare(self, charges: np.ndarray, work: Workspace) -> None:
        """Run wire BP on one block, if any plan reads its results."""
        if self._needs_beliefs:
            self.beliefs.propagate(charges, work, self._sweeps)

    def _weigh(self, charges: np.ndarray) -> list[np.ndarray]:
        """For each plan, the weights [block, class, lane]."""
        weights = [
            np.zeros((len(charges), plan.class_count, LANES), np.float32) for plan in self._plans
        ]

        def decode_block(block: int, work: Workspace) -> None:
            self.prepare(charges[block], work)
            for plan, out in zip(self._plans, weights, strict=True):
                plan.weigh(charges[block], work, out[block])

        self._crew.for_each_block(len(charges), decode_block)
        return weights


def into_lanes(packed: np.ndarray) -> np.ndarray:
    charges = np.zeros((-(-len(packed) // LANES), 8 * packed.shape[1]), np.uint16)
    bits.pack_lanes(packed, charges)
    return charges


def _out_of_lanes(masks: np.ndarray, shots: int) -> np.ndarray:
    return np.unpackbits(masks.astype("<u2").view(np.uint8), count=shots, bitorder="little").view(
        bool
    )


def _tempering(wire_odds: np.ndarray) -> float:
    """The power that lifts very small odds into the range of float32. It is undone at the top."""
    typical = np.median(wire_odds) if len(wire_odds) else 1
    if typical >= _SMALLEST_TYPICAL_ODDS:
        return 1
    return float(np.log(_SMALLEST_TYPICAL_ODDS) / np.log(typical))
