"""The stage that settles any shot, in time that is linear at any width."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from stim_rg.mending.elimination import Impossible
from stim_rg.mending.evidence import Evidence, gather_evidence
from stim_rg.mending.plan import Effort, MendingPlan
from stim_rg.mending.shots import Mender
from stim_rg.model.mechanisms import sample_events
from stim_rg.simd.crew import Crew
from stim_rg.simd.forks import lazy
from stim_rg.simd.lanes import into_lanes
from stim_rg.simd.values import LANES
from stim_rg.simd.workspace import Workspace
from stim_rg.stages.choices import HARD
from stim_rg.stages.engine import Batch
from stim_rg.stages.reach import Reach
from stim_rg.stages.verdict import chance_all_right

_TRIAL_DETECTORS, _MOST_TRIALS = 2**20, 256
"""The volume of the seeded shots that tell how often rivals are found, and their most."""


class Mending:
    name = "BP guesses that mend one explanation, and a beam search around each rival"

    def __init__(
        self, plan: MendingPlan, reach: Reach, efforts: tuple[Effort, Effort], crew: Crew
    ) -> None:
        """The `efforts` are for predictions, and for probabilities."""
        self.plan, self._reach, self._efforts, self._crew = plan, reach, efforts, crew

    def judge(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        needs_proof = self._reach.needs_proof(batch, shots)
        needs_doubts = batch.tolerance < HARD
        effort = self._efforts[needs_doubts]
        usual_shares = self._usual_shares(batch, shots) if needs_doubts else None
        flips = np.zeros((len(shots), len(self.plan.observables)), bool)
        doubts, together = np.zeros(flips.shape), np.ones(len(shots))

        def settle(row: int, mender: Mender, evidence: Evidence) -> None:
            try:
                flips[row] = mender.predict(evidence, effort, needs_proof=needs_proof[row])
            except Impossible:
                batch.verdict.impossible[shots[row]] = True
                return
            if usual_shares is not None:
                doubts[row] = mender.doubts(flips[row], usual_shares[row])
                together[row] = mender.observables_per_rival()

        chances = None if batch.chances is None else batch.chances[shots]
        self._for_each_shot(batch.packed[shots], chances, settle)
        all_right = chance_all_right(doubts, together)
        batch.verdict.add(shots, self.plan.observables, flips, doubts, all_right)
        return shots[:0]

    def warm_up(self, batch: Batch) -> None:
        def run_kernels(_: int, mender: Mender, evidence: Evidence) -> None:
            mender.warm_up(evidence, self._efforts[0])

        # With errors that always happen, the shot without events may be impossible.
        self._for_each_shot(np.zeros_like(batch.packed), batch.chances, run_kernels)

    def _usual_shares(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        """Of observables with a rival, in shots like each of these."""
        # A shot that the beam search has tried and left open is as hard as any.
        shares = self._reach.takes(batch, shots).astype(float)
        if batch.chances is None and not shares.all():
            shares[:] = self._share_in_trials
        return shares

    @lazy
    def _share_in_trials(self) -> float:
        blocks = np.clip(_TRIAL_DETECTORS // len(self.plan.is_used), LANES, _MOST_TRIALS) // LANES
        fired = sample_events(self.plan.beliefs.mechanisms, LANES * blocks)
        shares = np.zeros(len(fired))

        def try_shot(row: int, mender: Mender, evidence: Evidence) -> None:
            mender.predict(evidence, self._efforts[1], needs_proof=False)
            shares[row] = mender.share_with_rivals()

        self._for_each_shot(np.packbits(fired, axis=1, bitorder="little"), None, try_shot)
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
