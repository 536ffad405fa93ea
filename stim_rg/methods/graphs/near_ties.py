"""Decoding a near tie again, by summing the corrections around its logical error.

The RG and union-find take the edges of a graph as independent, whereas the sum uses the model's own
errors in both bases. Union-find supplies a correction in each of the two nearest classes. BP
synthesis improves those, and a beam search sums over the region in which they differ.
"""

from __future__ import annotations

import contextlib

import numpy as np
from scipy import sparse

from stim_rg.kernels.compiler.values import LANES
from stim_rg.kernels.runtime.thread_pool import ThreadPool
from stim_rg.kernels.runtime.workspace import Workspace
from stim_rg.kernels.simd.lanes import into_lanes
from stim_rg.methods.batch import Batch
from stim_rg.methods.bp.base import ScheduledBP
from stim_rg.methods.predictions import Predictions
from stim_rg.methods.synthesis.elimination import Impossible
from stim_rg.methods.synthesis.evidence import gather_evidence
from stim_rg.methods.synthesis.plan import SynthesisPlan
from stim_rg.methods.synthesis.shots import Synthesizer
from stim_rg.methods.union_find.plan import UnionFindPlan
from stim_rg.model.graph import Graph
from stim_rg.model.sets import fingerprints
from stim_rg.tuning import synthesis as tuning
from stim_rg.tuning.synthesis import SynthesisEffort


class NearTies:
    def __init__(
        self,
        graph: Graph,
        union_finds: list[UnionFindPlan],
        bp: ScheduledBP,
        synthesis: SynthesisPlan,
        pool: ThreadPool,
    ) -> None:
        """`union_finds` must have a plan for each sector that flips an observable."""
        self._union_finds = union_finds
        self._bp = bp
        self._synthesis = synthesis
        self._pool = pool
        components = synthesis.bp.bases.components
        numbers = {
            key: k for k, key in enumerate(_keys(components.detectors, components.observables))
        }
        edges = np.concatenate([plan.sector.edges for plan in union_finds])
        edge_keys = _keys(graph.edge_detectors()[edges], graph.edge_observables()[edges])
        self._component_of = np.array([numbers.get(key, -1) for key in edge_keys])
        """Each edge has its error component here, or -1. BP synthesis replaces the latter edges."""

    def refine(self, batch: Batch, shots: np.ndarray, effort: SynthesisEffort) -> None:
        """Change the predictions and failure probabilities of these shots."""
        syndromes = into_lanes(batch.packed[shots])
        probabilities = batch.probabilities_of(shots)

        def refine_block(block: int, work: Workspace) -> None:
            work.load_probabilities(probabilities, block)
            own = shots[LANES * block : LANES * (block + 1)]
            self._refine_block(batch.predictions, own, syndromes[block], work, effort)

        self._pool.for_each_block(len(syndromes), refine_block)

    def warm_up(self, batch: Batch) -> None:
        def run_kernels(_: int, work: Workspace) -> None:
            work.load_probabilities(batch.probabilities, 0)
            # With errors that always happen, the shot without events may be impossible.
            (syndromes,) = into_lanes(np.zeros_like(batch.packed))
            self._refine_block(
                batch.predictions, np.arange(1), syndromes, work, tuning.FOR_NEAR_TIES
            )
            (evidence,) = gather_evidence(self._synthesis, syndromes, [0], work)
            work.own(self._allocate).warm_up(evidence, tuning.FOR_NEAR_TIES)

        self._pool.for_each_block(1, run_kernels)

    def _refine_block(
        self,
        predictions: Predictions,
        shots: np.ndarray,
        syndromes: np.ndarray,
        work: Workspace,
        effort: SynthesisEffort,
    ) -> None:
        self._bp.prepare(syndromes, work)
        pairs = [plan.two_corrections(syndromes, work) for plan in self._union_finds]
        best, competing = (np.concatenate(edges) for edges in zip(*pairs, strict=True))
        synthesizer = work.own(self._allocate)
        all_evidence = gather_evidence(self._synthesis, syndromes, range(len(shots)), work)
        for lane, (shot, evidence) in enumerate(zip(shots, all_evidence, strict=True)):
            corrections = self._components(best, lane), self._components(competing, lane)
            # Edges can explain a shot that the errors cannot. The earlier prediction then stands.
            with contextlib.suppress(Impossible):
                comparison = synthesizer.compare(evidence, *corrections, effort)
                changes = comparison.flips != predictions.flips[shot, comparison.observables]
                if comparison.is_summed[changes].all():
                    comparison.overrule(predictions, shot)

    def _components(self, edges: np.ndarray, lane: int) -> np.ndarray:
        components = self._component_of[edges >> lane & 1 == 1]
        return components[components >= 0]

    def _allocate(self) -> Synthesizer:
        return Synthesizer(self._synthesis)


def _keys(detectors: sparse.csr_array, observables: np.ndarray) -> list[tuple[int, int]]:
    return list(zip(fingerprints(detectors).tolist(), observables, strict=True))
