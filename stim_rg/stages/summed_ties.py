"""The stage that gives the RG's near ties to the beam search, where those are rare."""

from __future__ import annotations

import dataclasses

import numpy as np

from stim_rg.stages.choices import HARD
from stim_rg.stages.engine import Batch
from stim_rg.stages.likeliest import Likeliest
from stim_rg.stages.sums import Sums
from stim_rg.stages.verdict import Verdict


@dataclasses.dataclass(frozen=True)
class SummedTies:
    likeliest: Likeliest
    sums: Sums
    least_doubt: float
    name = "the likeliest class, or a beam search for a near tie"

    def judge(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        of_rg, of_sums = _blank(batch), _blank(batch)
        of_rg.weights = batch.weights
        self.likeliest.judge(of_rg, shots)
        verdict = of_rg.verdict
        ties = shots[(verdict.doubt[shots] > self.least_doubt).any(axis=1)]
        if len(ties):
            # The RG's word stands where the search comes near to losing its best explanation.
            summed = np.setdiff1d(ties, self.sums.judge(of_sums, ties))
            verdict.flips[summed] = of_sums.verdict.flips[summed]
            verdict.doubt[summed] = of_sums.verdict.doubt[summed]
            verdict.all_right[summed] = of_sums.verdict.all_right[summed]
        observables = np.arange(verdict.flips.shape[1])
        said = verdict.flips[shots], verdict.doubt[shots], verdict.all_right[shots]
        batch.verdict.add(shots, observables, *said)
        return shots[:0]

    def warm_up(self, batch: Batch) -> None:
        self.sums.warm_up(batch)


def _blank(batch: Batch) -> Batch:
    shots, observables = batch.verdict.flips.shape
    return Batch(batch.packed, HARD, Verdict(shots, np.zeros(observables, bool)))
