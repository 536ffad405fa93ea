"""Decoding a near tie again, by summing the corrections around its logical error.

The RG and union-find take the edges of a graph as independent, whereas the sum uses the model's own
errors in both bases. Union-find supplies a correction in each of the two nearest classes. BP
synthesis improves those, and a beam search sums over the region in which they differ.
"""

from __future__ import annotations

import contextlib

import numpy as np
from scipy import sparse

from stim_rg.bp.base import PlainBP
from stim_rg.compiler.values import LANES
from stim_rg.engine.batch import Batch
from stim_rg.engine.verdict import Verdict
from stim_rg.methods.mending.elimination import Impossible
from stim_rg.methods.mending.evidence import gather_evidence
from stim_rg.methods.mending.plan import MendingPlan
from stim_rg.methods.mending.shots import Mender
from stim_rg.methods.union_find.plan import UnionFindPlan
from stim_rg.model.graph import Graph
from stim_rg.model.sets import fingerprints
from stim_rg.runtime.crew import Crew
from stim_rg.runtime.workspace import Workspace
from stim_rg.simd.lanes import into_lanes
from stim_rg.tuning import mending as tuning


class NearTies:
    def __init__(
        self,
        graph: Graph,
        union_finds: list[UnionFindPlan],
        bp: PlainBP,
        mending: MendingPlan,
        crew: Crew,
    ) -> None:
        """`union_finds` must have a plan for each sector that flips an observable."""
        self._union_finds = union_finds
        self._bp = bp
        self._mending = mending
        self._crew = crew
        parts = mending.bp.sides.parts
        numbers = {key: k for k, key in enumerate(_keys(parts.detectors, parts.observables))}
        edges = np.concatenate([plan.sector.edges for plan in union_finds])
        edge_keys = _keys(graph.edge_detectors()[edges], graph.edge_observables()[edges])
        self._part_of = np.array([numbers.get(key, -1) for key in edge_keys])
        """Each edge has its error component here, or -1. BP synthesis replaces the latter edges."""

    def refine(self, batch: Batch, shots: np.ndarray) -> None:
        """Change the predictions and failure probabilities of these shots."""
        charges = into_lanes(batch.packed[shots])
        chances = batch.chances_of(shots)

        def refine_block(block: int, work: Workspace) -> None:
            work.take_chances(chances, block)
            own = shots[LANES * block : LANES * (block + 1)]
            self._refine_block(batch.verdict, own, charges[block], work)

        self._crew.for_each_block(len(charges), refine_block)

    def warm_up(self, batch: Batch) -> None:
        def run_kernels(_: int, work: Workspace) -> None:
            work.take_chances(batch.chances, 0)
            # With errors that always happen, the shot without events may be impossible.
            (charges,) = into_lanes(np.zeros_like(batch.packed))
            self._refine_block(batch.verdict, np.arange(1), charges, work)
            (evidence,) = gather_evidence(self._mending, charges, [0], work)
            work.own(self._allocate).warm_up(evidence, tuning.FOR_NEAR_TIES)

        self._crew.for_each_block(1, run_kernels)

    def _refine_block(
        self, verdict: Verdict, shots: np.ndarray, charges: np.ndarray, work: Workspace
    ) -> None:
        self._bp.prepare(charges, work)
        pairs = [plan.two_corrections(charges, work) for plan in self._union_finds]
        best, competing = (np.concatenate(edges) for edges in zip(*pairs, strict=True))
        mender = work.own(self._allocate)
        all_evidence = gather_evidence(self._mending, charges, range(len(shots)), work)
        for lane, (shot, evidence) in enumerate(zip(shots, all_evidence, strict=True)):
            corrections = self._parts(best, lane), self._parts(competing, lane)
            # Edges can explain a shot that the errors cannot. The earlier prediction then stands.
            with contextlib.suppress(Impossible):
                comparison = mender.compare(evidence, *corrections)
                changes = comparison.flips != verdict.flips[shot, comparison.observables]
                if comparison.is_summed[changes].all():
                    comparison.overrule(verdict, shot)

    def _parts(self, edges: np.ndarray, lane: int) -> np.ndarray:
        parts = self._part_of[edges >> lane & 1 == 1]
        return parts[parts >= 0]

    def _allocate(self) -> Mender:
        return Mender(self._mending)


def _keys(detectors: sparse.csr_array, observables: np.ndarray) -> list[tuple[int, int]]:
    return list(zip(fingerprints(detectors).tolist(), observables, strict=True))
