"""The stage that searches a shot with one beam after another, until its result is clear."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from stim_rg.compiler.values import LANES
from stim_rg.engine.batch import Batch, Output
from stim_rg.engine.verdict import chance_all_right
from stim_rg.methods.beam_search.combining import heavier, mean_with_joint
from stim_rg.methods.beam_search.frontier import HAUNTED
from stim_rg.methods.beam_search.plan import BeamPlan
from stim_rg.methods.beam_search.results import Results
from stim_rg.methods.beam_search.suspects import Traces
from stim_rg.runtime.crew import Crew
from stim_rg.runtime.workspace import Workspace
from stim_rg.simd.lanes import into_lanes
from stim_rg.tuning import beam_search as tuning
from stim_rg.tuning.beam_search import Beam, Ladder, Rung


@dataclass(frozen=True)
class BeamSearch:
    """The stage of the beam search, which follows a schedule of ever wider passes."""

    plan: BeamPlan
    ladder: Ladder
    crew: Crew
    takes: Callable[[Batch, np.ndarray], np.ndarray] | None = None
    """If only some shots are narrow enough to try, this function selects them."""
    name = "beam search"

    def judge(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        if batch.needs_doubts and math.isfinite(self.ladder.min_gap):
            return shots
        if not self.takes:
            return self._settle(batch, shots)
        is_tried = self.takes(batch, shots)
        return np.union1d(shots[~is_tried], self._settle(batch, shots[is_tried]))

    def warm_up(self, batch: Batch) -> None:
        """Run both kernels of BP, of which one is for a single shot and the other for a block."""
        for count in 1, 2:
            self._search(self.ladder.rungs[0].beam, batch, np.zeros(count, int))

    def _settle(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        # The first pass misses competing classes of low probability, unless the trellis adds them.
        is_careful = (batch.output is Output.PROBABILITIES) & ~batch.is_covered[shots]
        results = Results.allocate(len(shots), len(self.plan.observables))
        for rows, rungs in (~is_careful, self.ladder.rungs), (is_careful, self.ladder.rungs[1:]):
            if rows.any():
                results.put(rows, self._run_passes(batch, shots[rows], rungs))
        is_safe = self._has_enough_headroom(results)
        if math.isfinite(self.ladder.min_gap):
            is_safe &= ~self._is_closer(self.ladder.min_gap, results)
        batch.is_hard[shots[~is_safe]] = True
        self._add_verdict(batch, shots[is_safe], results.rows(is_safe))
        return shots[~is_safe]

    def _run_passes(self, batch: Batch, shots: np.ndarray, rungs: tuple[Rung, ...]) -> Results:
        first, *others = rungs
        traces = self.plan.new_traces(len(shots)) if batch.corrections else None
        results = self._search(first.beam, batch, shots, traces if batch.needs_doubts else None)
        for rung in others:
            rows = np.flatnonzero(self._needs(rung, results))
            if len(rows):
                batch.is_hard[shots[rows]] |= self._was_nearly_cut(rung, results.rows(rows))
                own = traces.rows(rows) if traces else None
                wider = self._search(rung.beam, batch, shots[rows], own)
                results.put(rows, self._combined(rung.beam, results.rows(rows), wider))
                if traces and own:
                    traces.packed[rows] = own.packed
                    traces.totals[rows] = own.totals
        if traces and batch.corrections:
            is_traced = np.isfinite(traces.totals)
            batch.corrections.put(shots[is_traced], traces.packed[is_traced])
        return results

    def _needs(self, rung: Rung, results: Results) -> np.ndarray:
        is_near_tie = self._is_closer(rung.gap, results)
        if rung.beam.is_joint:
            is_near_tie &= self._has_enough_headroom(results)
        return is_near_tie | self._was_nearly_cut(rung, results)

    def _was_nearly_cut(self, rung: Rung, results: Results) -> np.ndarray:
        return results.headrooms * self.plan.bp.power < rung.headroom

    def _is_closer(self, gap: float, results: Results) -> np.ndarray:
        """Return whether the log odds between the best two classes are below `gap`."""
        doubt = results.doubts.max(axis=1, initial=0)
        return doubt > special.expit(-gap / self.plan.bp.power)

    def _has_enough_headroom(self, results: Results) -> np.ndarray:
        return results.headrooms * self.plan.bp.power >= self.ladder.min_headroom

    def _search(
        self, beam: Beam, batch: Batch, shots: np.ndarray, traces: Traces | None = None
    ) -> Results:
        charges = into_lanes(batch.packed[shots])
        chances = batch.chances_of(shots)
        results = Results.allocate(len(shots), len(self.plan.observables))

        def search_block(block: int, work: Workspace) -> None:
            work.take_chances(chances, block)
            rows = slice(LANES * block, LANES * (block + 1))
            own = traces.rows(rows) if traces else None
            self.plan.weigh(beam, charges[block], work, results.rows(rows), own)

        self.crew.for_each_block(len(charges), search_block)
        return results

    def _combined(self, beam: Beam, old: Results, new: Results) -> Results:
        # With only one basis, a joint sum is just another sum over the same errors.
        if not (beam.is_joint and self.plan.has_two_sides):
            return heavier(old, new)
        combined = mean_with_joint(old, new)
        if not self.ladder.takes_all:
            # A class whose correction leaves a residual event may be impossible.
            is_overturned = (combined.flips != old.flips).any(axis=1)
            combined.headrooms[is_overturned & (new.headrooms < 0)] = HAUNTED
        return combined

    def _add_verdict(self, batch: Batch, shots: np.ndarray, results: Results) -> None:
        flips = results.flips
        if not batch.needs_doubts:
            batch.verdict.flip(shots, self.plan.observables, flips)
            return

        doubt = results.doubts
        summed_sides_apart = self.plan.has_two_sides and not self.ladder.rungs[0].beam.is_joint
        if summed_sides_apart:
            knee, power = tuning.ONE_BASIS_CALIBRATION
            raised = knee * (doubt / knee) ** power
            doubt = np.maximum(doubt, raised)

        headroom = results.headrooms[:, None]
        unseen = tuning.UNSEEN_PROBABILITY * np.exp(-tuning.UNSEEN_DECAY * headroom)
        unseen[batch.is_covered[shots]] = 0
        unseen[headroom < 0] = tuning.UNCONVERGED_PROBABILITY
        doubt = doubt + unseen * (1 - 2 * doubt)
        pieces = [chance_all_right(doubt[:, columns]) for columns in self.plan.observables_by_piece]
        batch.verdict.add(shots, self.plan.observables, flips, doubt, np.prod(pieces, axis=0))
