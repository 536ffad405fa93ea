"""The stage of BP synthesis, which decodes any shot in linear time at any width."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from stim_rg.compiler.values import LANES
from stim_rg.engine.batch import Batch
from stim_rg.engine.verdict import chance_all_right
from stim_rg.methods.mending.elimination import Impossible
from stim_rg.methods.mending.evidence import Evidence, gather_evidence
from stim_rg.methods.mending.plan import MendingPlan
from stim_rg.methods.mending.reach import Reach
from stim_rg.methods.mending.shots import Mender
from stim_rg.model.trials import trial_shots
from stim_rg.runtime.crew import Crew
from stim_rg.runtime.forks import lazy
from stim_rg.runtime.workspace import Workspace
from stim_rg.simd.lanes import into_lanes
from stim_rg.tuning.mending import MendingEfforts
from stim_rg.tuning.trellis import FEW_EVENTS


class Mending:
    name = "mending"

    def __init__(
        self, plan: MendingPlan, reach: Reach, efforts: MendingEfforts, crew: Crew
    ) -> None:
        self.plan = plan
        self._reach = reach
        self._efforts = efforts
        self._crew = crew

    def judge(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        needs_proof = self._reach.needs_proof(batch, shots)
        is_careful = batch.needs_doubts & ~batch.is_covered[shots]
        usual_shares = self._usual_shares(batch, shots) if is_careful.any() else None
        is_found = np.zeros(len(shots), bool)
        corrections = np.zeros((len(shots), (len(self.plan.parts.splits) + 7) // 8), np.uint8)
        flips = np.zeros((len(shots), len(self.plan.observables)), bool)
        doubts = np.zeros(flips.shape)
        together = np.ones(len(shots))

        def settle(row: int, mender: Mender, evidence: Evidence) -> None:
            efforts = self._efforts
            effort = efforts.for_probabilities if is_careful[row] else efforts.for_predictions
            try:
                flips[row] = mender.predict(evidence, effort, needs_proof=needs_proof[row])
            except Impossible:
                batch.verdict.impossible[shots[row]] = True
                return
            if batch.corrections:
                is_found[row] = True
                corrections[row] = np.packbits(mender.correction, bitorder="little")
                batch.is_hard[shots[row]] |= self._has_few_events(mender.correction, evidence)
            if batch.needs_doubts:
                share = usual_shares[row] if usual_shares is not None and is_careful[row] else None
                doubts[row] = mender.doubts(flips[row], share)
                together[row] = mender.observables_per_rival()

        self._for_each_shot(batch.packed[shots], batch.chances_of(shots), settle)
        if batch.corrections:
            batch.corrections.put(shots[is_found], corrections[is_found])
        all_right = chance_all_right(doubts, together)
        batch.verdict.add(shots, self.plan.observables, flips, doubts, all_right)
        return shots[:0]

    def warm_up(self, batch: Batch) -> None:
        def run_kernels(_: int, mender: Mender, evidence: Evidence) -> None:
            mender.warm_up(evidence, self._efforts.for_predictions)

        # With errors that always happen, the shot without events may be impossible.
        self._for_each_shot(np.zeros_like(batch.packed), batch.chances, run_kernels)

    def _has_few_events(self, correction: np.ndarray, evidence: Evidence) -> bool:
        """Return whether most of the correction's detectors cancel, as along a logical error."""
        faults = np.flatnonzero(correction & self.plan.is_observed_part)
        events = int(np.count_nonzero(evidence.fired & self.plan.is_observed))
        return events < FEW_EVENTS * len(self.plan.parts.detectors_of(faults))

    def _usual_shares(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        """Return the expected share of observables that have a competing class, for each shot."""
        # A shot that the beam search has tried and given up is as hard as any.
        shares = self._reach.takes(batch, shots).astype(float)
        if batch.chances is None and not shares.all():
            shares[:] = self._share_in_trials
        return shares

    @lazy
    def _share_in_trials(self) -> float:
        packed = trial_shots(self.plan.bp.mechanisms, fewest=LANES, most=16 * LANES)
        shares = np.zeros(len(packed))

        def try_shot(row: int, mender: Mender, evidence: Evidence) -> None:
            mender.predict(evidence, self._efforts.for_probabilities, needs_proof=False)
            shares[row] = mender.share_with_rivals()

        self._for_each_shot(packed, None, try_shot)
        return float(shares.mean())

    def _for_each_shot(
        self,
        packed: np.ndarray,
        chances: np.ndarray | None,
        job: Callable[[int, Mender, Evidence], None],
    ) -> None:
        charges = into_lanes(packed)

        def work_on_block(block: int, work: Workspace) -> None:
            rows = range(LANES * block, min(LANES * (block + 1), len(packed)))
            work.take_chances(chances, block)
            found = gather_evidence(self.plan, charges[block], range(len(rows)), work)
            for row, evidence in zip(rows, found, strict=True):
                job(row, work.own(self._allocate), evidence)

        self._crew.for_each_block(len(charges), work_on_block)

    def _allocate(self) -> Mender:
        return Mender(self.plan)
