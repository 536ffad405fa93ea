"""The stage that finds shots which the model cannot produce."""

from __future__ import annotations

import numpy as np

from stim_rg.decoders.engine import Batch
from stim_rg.model.graph import Graph
from stim_rg.simd.lanes import ParitySums, into_lanes, out_of_lanes


class ParityCheck:
    name = "parity check: refuses shots that the model cannot produce"

    def __init__(self, graph: Graph) -> None:
        self._even_sets = ParitySums(graph.even_sets.indptr, graph.even_sets.indices)

    def judge(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        sums = self._even_sets.of(into_lanes(batch.packed[shots]))
        is_odd = out_of_lanes(np.bitwise_or.reduce(sums, axis=1), len(shots))
        batch.verdict.impossible[shots] |= is_odd
        # One impossible shot fails the whole call.
        return shots[:0] if is_odd.any() else shots
