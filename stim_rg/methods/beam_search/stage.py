"""The stage that searches a shot with one beam after another, until its result is clear."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from stim_rg.kernels.compiler.values import LANES
from stim_rg.kernels.runtime.forks import lazy
from stim_rg.kernels.runtime.thread_pool import ThreadPool
from stim_rg.kernels.runtime.workspace import Workspace
from stim_rg.kernels.simd.lanes import into_lanes
from stim_rg.methods.batch import Batch, Output
from stim_rg.methods.beam_search.candidates import Traces, sum_block
from stim_rg.methods.beam_search.combining import heavier, mean_with_joint
from stim_rg.methods.beam_search.frontier import HAS_RESIDUAL
from stim_rg.methods.beam_search.plan import BeamPlan
from stim_rg.methods.beam_search.results import Results
from stim_rg.methods.bp import minsum
from stim_rg.methods.predictions import estimate_confidence
from stim_rg.tuning import beam_search as tuning
from stim_rg.tuning.beam_search import Beam, BeamPass, BeamSchedule


@dataclass(frozen=True)
class BeamSearch:
    """The stage of the beam search, which follows a schedule of ever wider passes."""

    build_plan: Callable[[], BeamPlan]
    schedule: BeamSchedule
    pool: ThreadPool
    takes: Callable[[Batch, np.ndarray], np.ndarray] | None = None
    """If only some shots are narrow enough to try, this function selects them."""

    @property
    def name(self) -> str:
        return "beam search" if self.plan.bp.uses_both_bases else "beam search on one basis"

    @lazy
    def plan(self) -> BeamPlan:
        """The plan waits for the first shot, which on a small graph may never come."""
        return self.build_plan()

    def decode(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        if batch.needs_probabilities and math.isfinite(self.schedule.min_gap):
            return shots
        if not self.takes:
            return self._decode_shots(batch, shots)
        is_tried = self.takes(batch, shots)
        return np.union1d(shots[~is_tried], self._decode_shots(batch, shots[is_tried]))

    def warm_up(self, batch: Batch) -> None:
        """Run both kernels of BP, of which one is for a single shot and the other for a block."""
        if len(minsum.propagate.signatures) > 1 and sum_block.signatures:
            return
        for count in 1, 2:
            self._search(self.schedule.passes[0].beam, batch, np.zeros(count, int))

    def _decode_shots(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        # The first pass misses competing classes of low probability, unless the trellis adds them.
        is_careful = (batch.output is Output.PROBABILITIES) & ~batch.is_covered[shots]
        results = Results.allocate(len(shots), len(self.plan.observables))
        for rows, passes in (
            (~is_careful, self.schedule.passes),
            (is_careful, self.schedule.passes[1:]),
        ):
            if rows.any():
                results.put(rows, self._run_passes(batch, shots[rows], passes))
        is_safe = self._has_enough_pruning_margin(results)
        if math.isfinite(self.schedule.min_gap):
            is_safe &= ~self._is_closer(self.schedule.min_gap, results)
        batch.is_hard[shots[~is_safe]] |= self.plan.bp.uses_both_bases
        self._add_predictions(batch, shots[is_safe], results.rows(is_safe))
        return shots[~is_safe]

    def _run_passes(self, batch: Batch, shots: np.ndarray, passes: tuple[BeamPass, ...]) -> Results:
        first, *others = passes
        traces = self.plan.new_traces(len(shots)) if batch.corrections else None
        results = self._search(
            first.beam, batch, shots, traces if batch.needs_probabilities else None
        )
        for beam_pass in others:
            rows = np.flatnonzero(self._needs(beam_pass, results))
            if len(rows):
                if self.plan.bp.uses_both_bases:
                    batch.is_hard[shots[rows]] |= self._was_nearly_cut(beam_pass, results)[rows]
                own = traces.rows(rows) if traces else None
                wider = self._search(beam_pass.beam, batch, shots[rows], own)
                results.put(rows, self._combined(beam_pass.beam, results.rows(rows), wider))
                if traces and own:
                    traces.packed[rows] = own.packed
                    traces.totals[rows] = own.totals
        if traces and batch.corrections:
            is_traced = np.isfinite(traces.totals)
            batch.corrections.put(shots[is_traced], traces.packed[is_traced])
        return results

    def _needs(self, beam_pass: BeamPass, results: Results) -> np.ndarray:
        is_near_tie = self._is_closer(beam_pass.gap, results)
        if beam_pass.beam.is_joint:
            is_near_tie &= self._has_enough_pruning_margin(results)
        return is_near_tie | self._was_nearly_cut(beam_pass, results)

    def _was_nearly_cut(self, beam_pass: BeamPass, results: Results) -> np.ndarray:
        return results.pruning_margins * self.plan.bp.power < beam_pass.pruning_margin

    def _is_closer(self, gap: float, results: Results) -> np.ndarray:
        """Return whether the log odds between the best two classes are below `gap`."""
        failure_probability = results.failure_probabilities.max(axis=1, initial=0)
        return failure_probability > special.expit(-gap / self.plan.bp.power)

    def _has_enough_pruning_margin(self, results: Results) -> np.ndarray:
        return results.pruning_margins * self.plan.bp.power >= self.schedule.min_pruning_margin

    def _search(
        self, beam: Beam, batch: Batch, shots: np.ndarray, traces: Traces | None = None
    ) -> Results:
        syndromes = into_lanes(batch.packed[shots])
        probabilities = batch.probabilities_of(shots)
        results = Results.allocate(len(shots), len(self.plan.observables))

        def search_block(block: int, work: Workspace) -> None:
            work.load_probabilities(probabilities, block)
            rows = slice(LANES * block, LANES * (block + 1))
            own = traces.rows(rows) if traces else None
            self.plan.search(beam, syndromes[block], work, results.rows(rows), own)

        self.pool.for_each_block(len(syndromes), search_block)
        return results

    def _combined(self, beam: Beam, old: Results, new: Results) -> Results:
        # With only one basis, a joint sum is just another sum over the same errors.
        if not (beam.is_joint and self.plan.has_two_bases):
            return heavier(old, new)
        combined = mean_with_joint(old, new)
        if not self.schedule.takes_all:
            # A class whose correction leaves a residual event may be impossible.
            is_overturned = (combined.flips != old.flips).any(axis=1)
            combined.pruning_margins[is_overturned & (new.pruning_margins < 0)] = HAS_RESIDUAL
        return combined

    def _add_predictions(self, batch: Batch, shots: np.ndarray, results: Results) -> None:
        flips = results.flips
        if not batch.needs_probabilities:
            batch.predictions.flip(shots, self.plan.observables, flips)
            return

        failure_probability = results.failure_probabilities
        summed_one_basis = self.plan.has_two_bases and not self.schedule.passes[0].beam.is_joint
        if summed_one_basis:
            knee, power = tuning.ONE_BASIS_CALIBRATION
            raised = knee * (failure_probability / knee) ** power
            failure_probability = np.maximum(failure_probability, raised)

        pruning_margin = results.pruning_margins[:, None]
        unseen = tuning.UNSEEN_PROBABILITY * np.exp(-tuning.UNSEEN_DECAY * pruning_margin)
        unseen[batch.is_covered[shots]] = 0
        unseen[pruning_margin < 0] = tuning.UNCONVERGED_PROBABILITY
        failure_probability = failure_probability + unseen * (1 - 2 * failure_probability)
        connected_components = [
            estimate_confidence(failure_probability[:, columns])
            for columns in self.plan.observables_by_connected_component
        ]
        batch.predictions.add(
            shots,
            self.plan.observables,
            flips,
            failure_probability,
            np.prod(connected_components, axis=0),
        )
