"""The tensor RG on a batch, which averages more shifted grids while a shot has a small gap."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stim_rg.kernels.simd.lanes import into_lanes
from stim_rg.methods.batch import Batch, Output
from stim_rg.methods.rg.grids import relative_weights
from stim_rg.methods.rg.stage import Renormalization
from stim_rg.tuning import rg as tuning
from stim_rg.tuning.trellis import NEAR_TIE_ODDS

_HOPELESS_SHARE = 0.6
"""No noise fires this share of the detectors, so further grids would not help such a shot."""


@dataclass(frozen=True, kw_only=True)
class TensorRG(Renormalization):
    enough_evidence: float
    """A shot gets no further grid once the gaps of its grids add up to this, in natural logs."""
    enough_if_noisy: float
    """This applies instead to a shot whose own probabilities make it noisy."""

    def log_weights(self, batch: Batch, shots: np.ndarray) -> list[np.ndarray]:
        grids = len(self.layouts[0].plans)
        grids_at_once = 1 if self.enough_evidence < math.inf else grids
        totals = [np.zeros((len(shots), len(layout.class_flips))) for layout in self.layouts]
        counts = np.zeros((len(shots), 1))
        rows = np.arange(len(shots))
        for first in range(0, grids, grids_at_once):
            used = first + grids_at_once
            charges = into_lanes(batch.packed[shots[rows]])
            probabilities = batch.probabilities_of(shots[rows])
            logs = self._run_grids(self.layouts, range(first, used), charges, probabilities)
            for total, own in zip(totals, logs, strict=True):
                total[rows] += own[: len(rows)]
            counts[rows] = used
            if used < grids:
                means = [total[rows] / used for total in totals]
                rows = rows[self._needs_more_grids(batch, shots[rows], means, used)]
            if not len(rows):
                break
        return [total / counts for total in totals]

    def _needs_more_grids(
        self, batch: Batch, shots: np.ndarray, means: list[np.ndarray], used: int
    ) -> np.ndarray:
        outcomes = [relative_weights(mean / self.power) for mean in means]
        odds_against = np.max([each.sum(axis=1) - 1 for each in outcomes], axis=0)
        enough = np.where(batch.is_noisy[shots], self.enough_if_noisy, self.enough_evidence)
        needs_more = odds_against >= np.exp(-enough / used)
        batch.is_hard[shots[needs_more]] = True
        if batch.output is Output.PROBABILITIES and used < tuning.GRIDS_FOR_NEAR_TIES:
            needs_more |= ~batch.is_covered[shots] | (odds_against >= NEAR_TIE_ODDS)
        events_per_byte = np.bitwise_count(batch.packed[shots]).mean(axis=1)
        return needs_more & (events_per_byte <= 8 * _HOPELESS_SHARE)
