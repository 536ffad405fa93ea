"""The stage that merges a shot's gauge detectors in the same way as the model's were merged."""

from __future__ import annotations

import numpy as np

from stim_rg.kernels.simd.lanes import ParitySums, into_lanes, out_of_lanes, packed_shots
from stim_rg.methods.batch import Batch
from stim_rg.model.gauge import Gauge


class GaugeFixing:
    def __init__(self, gauge: Gauge, detectors: int) -> None:
        sums = gauge.substitution[:detectors].T.tocsr()
        self._sums = ParitySums(sums.indptr, sums.indices)
        self._detectors = detectors
        self.name = f"gauge: merges detectors along {gauge.merges} edges of probability 1/2"

    def decode(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        targets = self._sums.of(into_lanes(batch.packed[shots]))
        batch.packed[shots] = packed_shots(targets[:, : self._detectors], len(shots))
        batch.predictions.flips[shots] ^= out_of_lanes(targets[:, self._detectors :], len(shots))
        return shots

    def warm_up(self, batch: Batch) -> None:
        self.decode(batch, np.arange(1))
