"""The stage that gives each shot its gap, and checks the class that the later stages choose."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stim_rg.kernels.compiler.values import LANES
from stim_rg.kernels.runtime.forks import lazy
from stim_rg.kernels.runtime.thread_pool import ThreadPool
from stim_rg.kernels.runtime.workspace import Workspace
from stim_rg.kernels.simd.lanes import into_lanes
from stim_rg.methods.batch import Batch, Corrections
from stim_rg.methods.predictions import Predictions
from stim_rg.methods.synthesis.elimination import Impossible
from stim_rg.methods.synthesis.evidence import gather_evidence
from stim_rg.methods.synthesis.shots import Synthesizer
from stim_rg.methods.trellis.blocks import Sums
from stim_rg.methods.trellis.combining import combined, odds_against
from stim_rg.methods.trellis.plan import TrellisPlan
from stim_rg.tuning import trellis as tuning

_ALMOST_EVEN = 0.99
"""The odds against a prediction stay below 1, so that its probability rounds to it."""


@dataclass(frozen=True, kw_only=True)
class Duties:
    """What the trellis does on a model, besides giving the large gaps."""

    gives_small_gaps: bool
    """Its small gaps count too. That needs low noise, at which good corrections are easy."""
    replaces_bounds: bool
    """Where it is complete, the other methods drop their bounds for classes that they miss."""
    changes_classes: bool
    """It can change the class of a shot, where it clearly prefers another."""
    checks_predictions: bool
    """It checks the hard shots, even if no probabilities are wanted."""
    checks_many_events: bool
    """It also checks the hard shots whose detection events need at least d/2 faults."""


class TrellisGaps:
    """The trellis's stage, which starts before the methods for hard shots and ends after them.

    If matching shows that a shot has a large gap, it is decoded at once. Any other shot goes on to
    those methods, and the trellis then looks for a class that they have missed.
    """

    name = "trellis: gives the gaps, and checks the stages below"

    def __init__(
        self, build_plan: Callable[[], TrellisPlan], duties: Duties, pool: ThreadPool
    ) -> None:
        self._build_plan = build_plan
        self._duties = duties
        self._pool = pool

    @lazy
    def plan(self) -> TrellisPlan:
        """The plan is built when a shot or a caller first needs it, since that can take seconds."""
        return self._build_plan()

    def decode(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        if batch.needs_probabilities:
            batch.is_covered[shots] = self._duties.replaces_bounds & self._covers(batch, shots)
            if self.plan.matching and self.plan.is_complete:
                shots = self._decode_clear_shots(batch, shots)
        elif not self._duties.checks_predictions:
            return shots
        if len(shots):
            batch.corrections = Corrections(shots)
            # The later stages start from blank predictions, so that theirs can be told apart.
            others = batch.predictions.take_out(shots)
            finish = functools.partial(self._finish, batch, batch.packed, shots, others)
            batch.afterwards.append(finish)
        return shots

    def warm_up(self, batch: Batch) -> None:
        if batch.needs_probabilities:
            batch.corrections = Corrections(np.arange(1))
            self.decode(batch, np.arange(1))
            self._sum_informed(batch, batch.packed, np.arange(1))

    def _covers(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        return self.plan.covers(batch.probabilities_of(shots), len(shots))

    def _decode_clear_shots(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        sums = self._sum_matched(batch.packed, shots)
        odds = self.plan.with_missing_paths(sums.odds)
        is_clear = sums.has_correction & (odds[:, -1] < self.plan.clear_odds)
        odds = odds[is_clear]
        observables = self.plan.basis.observables
        confidence = 1 - odds[:, -1]
        batch.predictions.add(
            shots[is_clear], observables, sums.flips[is_clear], odds[:, :-1], confidence
        )
        return shots[~is_clear]

    def _finish(
        self, batch: Batch, packed: np.ndarray, shots: np.ndarray, others: Predictions
    ) -> None:
        checked = shots[~batch.predictions.impossible[shots]]
        if not batch.needs_probabilities:
            checked = _suspicious(batch, checked)
        elif not self._duties.gives_small_gaps:
            checked = checked[self._covers(batch, checked)]
        if len(checked):
            self._check(batch, packed, checked)
        batch.predictions.add_rows(shots, others)

    def _check(self, batch: Batch, packed: np.ndarray, shots: np.ndarray) -> None:
        predictions = batch.predictions
        if not batch.needs_probabilities:
            if not self._duties.checks_many_events:
                shots = shots[self.plan.has_few_events(packed[shots])]
            if len(shots):
                self._sum_informed(batch, packed, shots)
            return
        sums = self._sum_informed(batch, packed, shots)
        where = shots[:, None], self.plan.basis.observables
        sums = sums._replace(odds=self.plan.with_missing_paths(sums.odds))
        is_same = sums.flips == predictions.flips[where]
        odds = odds_against(is_same, sums.odds[:, :-1])
        # Without a correction the trellis knows nothing, and the shot is certainly a hard one.
        odds[~sums.has_correction] = np.inf
        # At high noise, large odds mostly mean that the trellis started from a poor correction.
        most = _ALMOST_EVEN if self._duties.gives_small_gaps else tuning.MOST_ODDS_AT_HIGH_NOISE
        odds = odds.clip(max=most)
        is_covered = self._covers(batch, shots)
        predictions.failure_probability[where] = combined(
            predictions.failure_probability[where], odds, is_covered
        )

        any_odds = np.where(is_same.all(axis=1), sums.odds[:, -1], most).clip(max=most)[:, None]
        any_wrong = 1 - predictions.confidence[shots, None]
        predictions.confidence[shots] = 1 - combined(any_wrong, any_odds, is_covered)[:, 0]

    def _sum_matched(self, packed: np.ndarray, shots: np.ndarray) -> Sums:
        plan = self.plan
        sums = Sums.allocate(len(shots), len(plan.basis.observables))

        def sum_share(share: slice, work: Workspace) -> None:
            plan.sum_matched(packed, shots[share], work, sums.rows(share))

        self._pool.for_each_share(len(shots), sum_share)
        return sums

    def _sum_informed(self, batch: Batch, packed: np.ndarray, shots: np.ndarray) -> Sums:
        """Sum over the trellis, and decode again where it clearly prefers another class."""
        plan = self.plan
        sums = Sums.allocate(len(shots), len(plan.basis.observables))
        syndromes = into_lanes(packed[shots])
        probabilities = batch.probabilities_of(shots)
        assert batch.corrections
        known = batch.corrections.in_lanes(shots, plan.components)
        sums.has_correction[:] = batch.corrections.are_known(shots)

        def sum_block(block: int, work: Workspace) -> None:
            rows = slice(LANES * block, LANES * (block + 1))
            own = sums.rows(rows)
            work.load_probabilities(probabilities, block)
            plan.sum_informed(syndromes[block], known[block], work, own)
            if self._duties.changes_classes:
                self._reconsider(batch, shots[rows], own, syndromes[block], work)

        self._pool.for_each_block(len(syndromes), sum_block)
        return sums

    def _reconsider(
        self, batch: Batch, shots: np.ndarray, sums: Sums, syndromes: np.ndarray, work: Workspace
    ) -> None:
        """Decode a block's disputed shots again as near ties, from their best two corrections."""
        plan = self.plan
        predictions = batch.predictions
        observables = plan.basis.observables
        differs = sums.flips != predictions.flips[shots[:, None], observables]
        most = np.where(batch.is_hard[shots, None], 1, tuning.DISPUTING_ODDS)
        is_disputed = (differs & (sums.odds[:, :-1] < most)).any(axis=1)
        # Without the other methods' correction or a complete trellis, their class may go unseen.
        assert batch.corrections
        is_disputed &= batch.corrections.are_known(shots) | plan.is_complete
        lanes = np.flatnonzero(is_disputed & sums.has_correction).tolist()
        if not lanes:
            return
        synthesizer = work.own(self._allocate)
        all_evidence = gather_evidence(plan.synthesis, syndromes, lanes, work)
        for lane, evidence in zip(lanes, all_evidence, strict=True):
            corrections = plan.best_two_corrections(syndromes, lane, work)
            # On a graph, the earlier stages also answer some impossible shots.
            with contextlib.suppress(Impossible):
                comparison = synthesizer.compare(evidence, *corrections)
                # The prediction changes only where the trellis and the new sums agree.
                changes = comparison.flips != predictions.flips[shots[lane], observables]
                if changes.any() and not (changes & ~differs[lane]).any():
                    comparison.overrule(predictions, shots[lane])

    def _allocate(self) -> Synthesizer:
        return Synthesizer(self.plan.synthesis)


def _suspicious(batch: Batch, shots: np.ndarray) -> np.ndarray:
    """Return the shots whose prediction is worth a check."""
    is_suspicious = batch.is_hard[shots]
    if batch.matched_flips is not None:
        is_suspicious |= (batch.matched_flips[shots] != batch.predictions.flips[shots]).any(axis=1)
    return shots[is_suspicious & ~batch.is_noisy[shots]]
