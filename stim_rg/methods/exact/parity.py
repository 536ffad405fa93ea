"""The stage that finds shots which the model cannot produce."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from stim_rg.kernels.simd.lanes import ParitySums, into_lanes, out_of_lanes
from stim_rg.methods.batch import Batch

NO_CORRECTION = "no combination of its errors gives these detection events"


class ParityCheck:
    name = "parity check: refuses shots that the model cannot produce"

    def __init__(self, even_sets: sparse.csr_array) -> None:
        self.even_sets = even_sets
        self._sums = ParitySums(even_sets.indptr, even_sets.indices)

    def decode(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        sums = self._sums.of(into_lanes(batch.packed[shots]))
        is_odd = out_of_lanes(np.bitwise_or.reduce(sums, axis=1), len(shots))
        batch.predictions.impossible[shots] |= is_odd
        # One impossible shot fails the whole call, so the other shots need no decoding.
        return shots[:0] if is_odd.any() else shots

    def warm_up(self, batch: Batch) -> None:
        self.decode(batch, np.arange(1))


def why_impossible(checks: list[ParityCheck], fired: np.ndarray) -> str:
    for check in checks:
        for row in np.flatnonzero(check.even_sets @ fired % 2):
            return _why_odd(check.even_sets[[row]].indices)
    return NO_CORRECTION


def _why_odd(detectors: np.ndarray) -> str:
    if len(detectors) == 1:
        return f"D{detectors[0]} has a value that no error gives it"
    return (
        f"the {len(detectors)} detectors that go with D{detectors.min()} have no boundary, but an "
        "odd number of them fired"
    )
