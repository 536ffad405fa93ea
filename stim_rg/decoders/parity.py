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


def why_impossible(graph: Graph, packed: np.ndarray) -> str:
    fired = np.unpackbits(packed, count=graph.num_detectors, bitorder="little").astype(int)
    odd = np.flatnonzero(graph.even_sets @ fired % 2)
    if not len(odd):
        return "no combination of its errors gives these detection events"
    detectors = graph.even_sets[odd[:1]].indices
    if len(detectors) == 1:
        return f"D{detectors[0]} has a value that no error gives it"
    return f"the sector of D{detectors.min()} has no boundary, but an odd charge"
