"""The stage of BP synthesis, which decodes any shot in linear time at any width."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from stim_rg.kernels.compiler.values import LANES
from stim_rg.kernels.runtime.forks import lazy
from stim_rg.kernels.runtime.thread_pool import ThreadPool
from stim_rg.kernels.runtime.workspace import Workspace
from stim_rg.kernels.simd.lanes import into_lanes
from stim_rg.methods.batch import Batch
from stim_rg.methods.predictions import estimate_confidence
from stim_rg.methods.synthesis.elimination import Impossible
from stim_rg.methods.synthesis.evidence import Evidence, gather_evidence
from stim_rg.methods.synthesis.plan import SynthesisPlan
from stim_rg.methods.synthesis.reach import Reach
from stim_rg.methods.synthesis.shots import Synthesizer
from stim_rg.model.trials import trial_shots
from stim_rg.tuning.synthesis import SynthesisEfforts
from stim_rg.tuning.trellis import FEW_EVENTS


class Synthesis:
    name = "BP synthesis"

    def __init__(
        self, plan: SynthesisPlan, reach: Reach, efforts: SynthesisEfforts, pool: ThreadPool
    ) -> None:
        self.plan = plan
        self._reach = reach
        self._efforts = efforts
        self._pool = pool

    def decode(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        needs_proof = self._reach.needs_proof(batch, shots)
        is_careful = batch.needs_probabilities & ~batch.is_covered[shots]
        usual_shares = self._usual_shares(batch, shots) if is_careful.any() else None
        is_found = np.zeros(len(shots), bool)
        corrections = np.zeros((len(shots), (len(self.plan.components.splits) + 7) // 8), np.uint8)
        flips = np.zeros((len(shots), len(self.plan.observables)), bool)
        failure_probabilities = np.zeros(flips.shape)
        together = np.ones(len(shots))

        def settle(row: int, synthesizer: Synthesizer, evidence: Evidence) -> None:
            efforts = self._efforts
            effort = efforts.for_probabilities if is_careful[row] else efforts.for_predictions
            try:
                flips[row] = synthesizer.predict(evidence, effort, needs_proof=needs_proof[row])
            except Impossible:
                batch.predictions.impossible[shots[row]] = True
                return
            if batch.corrections:
                is_found[row] = True
                corrections[row] = np.packbits(synthesizer.correction, bitorder="little")
                batch.is_hard[shots[row]] |= self._has_few_events(synthesizer.correction, evidence)
            if batch.needs_probabilities:
                share = usual_shares[row] if usual_shares is not None and is_careful[row] else None
                failure_probabilities[row] = synthesizer.failure_probabilities(flips[row], share)
                together[row] = synthesizer.observables_per_logical()

        self._for_each_shot(batch.packed[shots], batch.probabilities_of(shots), settle)
        if batch.corrections:
            batch.corrections.put(shots[is_found], corrections[is_found])
        confidence = estimate_confidence(failure_probabilities, together)
        batch.predictions.add(
            shots, self.plan.observables, flips, failure_probabilities, confidence
        )
        return shots[:0]

    def warm_up(self, batch: Batch) -> None:
        def run_kernels(_: int, synthesizer: Synthesizer, evidence: Evidence) -> None:
            synthesizer.warm_up(evidence, self._efforts.for_predictions)

        # With errors that always happen, the shot without events may be impossible.
        self._for_each_shot(np.zeros_like(batch.packed), batch.probabilities, run_kernels)

    def _has_few_events(self, correction: np.ndarray, evidence: Evidence) -> bool:
        """Return whether most of the correction's detectors cancel, as along a logical error."""
        faults = np.flatnonzero(correction & self.plan.is_observed_component)
        events = int(np.count_nonzero(evidence.fired & self.plan.is_observed))
        return events < FEW_EVENTS * len(self.plan.components.detectors_of(faults))

    def _usual_shares(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        """Return the expected share of observables that have a competing class, for each shot."""
        # A shot that the beam search has tried and given up is as hard as any.
        shares = self._reach.takes(batch, shots).astype(float)
        if batch.probabilities is None and not shares.all():
            shares[:] = self._share_in_trials
        return shares

    @lazy
    def _share_in_trials(self) -> float:
        packed = trial_shots(self.plan.bp.mechanisms, fewest=LANES, most=16 * LANES)
        shares = np.zeros(len(packed))

        def try_shot(row: int, synthesizer: Synthesizer, evidence: Evidence) -> None:
            synthesizer.predict(evidence, self._efforts.for_probabilities, needs_proof=False)
            shares[row] = synthesizer.share_with_logicals()

        self._for_each_shot(packed, None, try_shot)
        return float(shares.mean())

    def _for_each_shot(
        self,
        packed: np.ndarray,
        probabilities: np.ndarray | None,
        job: Callable[[int, Synthesizer, Evidence], None],
    ) -> None:
        syndromes = into_lanes(packed)

        def work_on_block(block: int, work: Workspace) -> None:
            rows = range(LANES * block, min(LANES * (block + 1), len(packed)))
            work.load_probabilities(probabilities, block)
            found = gather_evidence(self.plan, syndromes[block], range(len(rows)), work)
            for row, evidence in zip(rows, found, strict=True):
                job(row, work.own(self._allocate), evidence)

        self._pool.for_each_block(len(syndromes), work_on_block)

    def _allocate(self) -> Synthesizer:
        return Synthesizer(self.plan)
