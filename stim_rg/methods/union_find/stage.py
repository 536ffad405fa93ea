"""BP and union-find on a batch of shots, for the sectors that are not lattices."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stim_rg.kernels.compiler.values import LANES
from stim_rg.kernels.runtime.forks import lazy
from stim_rg.kernels.runtime.thread_pool import ThreadPool
from stim_rg.kernels.runtime.workspace import Workspace
from stim_rg.kernels.simd.lanes import into_lanes, out_of_lanes
from stim_rg.methods.batch import Batch
from stim_rg.methods.bp.base import ScheduledBP
from stim_rg.methods.union_find.plan import UnionFindPlan
from stim_rg.methods.union_find.probabilities import failure_probabilities_from_gaps
from stim_rg.model.graph import Graph
from stim_rg.model.mechanisms import Mechanisms
from stim_rg.model.trials import trial_shots
from stim_rg.tuning import union_find as tuning

_LONGEST_TIE = 16.0
"""A shot with a larger cluster gap is never a near tie, however rare those are."""


@dataclass(frozen=True, kw_only=True)
class UnionFind:
    graph: Graph
    mechanisms: Mechanisms
    """These are the errors that flip the graph's edges."""
    plans: list[UnionFindPlan]
    bp: ScheduledBP
    finds_near_ties: bool
    pool: ThreadPool

    name = "union-find"

    def decode(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        """Add the predictions of these sectors, and return whether each shot is a near tie."""
        syndromes = into_lanes(batch.packed[shots])
        probabilities = batch.probabilities_of(shots)
        observables = np.unique(np.concatenate([plan.observables for plan in self.plans]))
        columns = [np.searchsorted(observables, plan.observables) for plan in self.plans]
        all_flips = np.zeros((LANES * len(syndromes), len(observables)), bool)
        all_failure_probabilities = np.zeros(all_flips.shape)
        is_near_tie = np.zeros((len(syndromes), LANES), bool)

        def decode_block(block: int, work: Workspace) -> None:
            flips = all_flips[LANES * block :][:LANES]
            failure_probabilities = all_failure_probabilities[LANES * block :][:LANES]
            work.load_probabilities(probabilities, block)
            self.bp.prepare(syndromes[block], work)
            edges, is_near_tie[block] = self._correct(
                syndromes[block], work, batch.needs_probabilities
            )
            for plan, own_edges, own in zip(self.plans, edges, columns, strict=True):
                flips[:, own] ^= out_of_lanes(plan.classes(own_edges)[None], LANES)
            if batch.needs_probabilities:
                found = failure_probabilities_from_gaps(
                    self.plans, edges, self.bp.bp, syndromes[block], work
                )
                for own, failure_probability in zip(columns, found, strict=True):
                    failure_probabilities[:, own] += failure_probability * (
                        1 - 2 * failure_probabilities[:, own]
                    )

        self.pool.for_each_block(len(syndromes), decode_block)
        batch.predictions.add(
            shots, observables, all_flips[: len(shots)], all_failure_probabilities[: len(shots)]
        )
        return is_near_tie.ravel()[: len(shots)]

    def warm_up(self, batch: Batch) -> None:
        self.decode(batch, np.arange(1))

    def _correct(
        self, syndromes: np.ndarray, work: Workspace, needs_probabilities: bool
    ) -> tuple[list[np.ndarray], np.ndarray]:
        """Return the flipped edges of each sector, and whether each lane is a near tie."""
        is_near_tie = np.zeros(LANES, bool)
        if not self.finds_near_ties:
            return [plan.explain(syndromes, work).copy() for plan in self.plans], is_near_tie
        for_predictions, for_probabilities = self._near_tie_gaps
        limits = for_probabilities if needs_probabilities else for_predictions
        all_edges = []
        for plan, limit in zip(self.plans, limits, strict=True):
            edges, cycles, _ = plan.explain_with_cycle(syndromes, work, limit)
            all_edges.append(edges)
            is_near_tie |= out_of_lanes(np.bitwise_or.reduce(cycles)[None], LANES)
        return all_edges, is_near_tie

    @lazy
    def _near_tie_gaps(self) -> list[list[float]]:
        """Return the cluster gaps below which a shot is a near tie, as [output, sector].

        They are quantiles over trial shots, so that near ties take a fixed share of the time.
        """
        graph = self.graph
        syndromes = into_lanes(trial_shots(self.mechanisms, fewest=2 * LANES, most=32 * LANES))
        rows, columns = graph.varied_rows()
        probabilities = np.zeros((1, len(graph.varying.mechanisms) if graph.varying else 0))
        probabilities[0, columns] = graph.mechanism_probability[rows]
        longest = _LONGEST_TIE * self.bp.bp.power
        gaps = np.zeros((len(self.plans), len(syndromes), LANES))

        def try_block(block: int, work: Workspace) -> None:
            work.load_probabilities(probabilities, 0)
            self.bp.prepare(syndromes[block], work)
            for plan, out in zip(self.plans, gaps, strict=True):
                _, _, out[block] = plan.explain_with_cycle(syndromes[block], work, longest)

        self.pool.for_each_block(len(syndromes), try_block)
        shares = tuning.TIE_SHARE_FOR_PREDICTIONS, tuning.TIE_SHARE_FOR_PROBABILITIES
        return np.quantile(gaps, np.divide(shares, len(self.plans)), axis=(1, 2)).tolist()
