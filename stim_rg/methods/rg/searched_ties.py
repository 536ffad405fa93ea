"""Giving the RG's near ties to the beam search, on models where those are rare."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stim_rg.engine.batch import Batch
from stim_rg.methods.beam_search.stage import BeamSearch


@dataclass(frozen=True)
class SearchedTies:
    search: BeamSearch
    least_doubt: float

    def overrule(self, batch: Batch, shots: np.ndarray) -> None:
        """The batch's verdict must be the RG's alone."""
        verdict = batch.verdict
        ties = shots[(verdict.doubt[shots] > self.least_doubt).any(axis=1)]
        if not len(ties):
            return
        searched = batch.with_blank_verdict()
        # The RG's word stands where the search comes near to losing its best explanation.
        settled = np.setdiff1d(ties, self.search.judge(searched, ties))
        verdict.flips[settled] = searched.verdict.flips[settled]
        verdict.doubt[settled] = searched.verdict.doubt[settled]
        verdict.all_right[settled] = searched.verdict.all_right[settled]

    def warm_up(self, batch: Batch) -> None:
        self.search.warm_up(batch)
