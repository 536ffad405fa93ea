"""Shortcuts for quiet shots. Which apply depends on the model alone, never on the batch."""

from __future__ import annotations

import numpy as np

from stim_rg.beliefs.plan import BeliefPlan
from stim_rg.beliefs.settle import settle
from stim_rg.decoders.engine import Batch
from stim_rg.decoders.weighing import Weighing
from stim_rg.layout.cuts import AXIS_BITS
from stim_rg.model.graph import Graph
from stim_rg.simd.crew import Crew
from stim_rg.simd.lanes import ParitySums, into_lanes, out_of_lanes
from stim_rg.simd.tables import table
from stim_rg.simd.values import LANES
from stim_rg.simd.workspace import Workspace

FAULTS_WITH_REPEATS = 6
"""With more faults than this in a mean shot, hardly two shots of a batch are alike."""
_SWEEPS = 3
_LONG_CUT = 10
# For codes whose observables cross fewer planes than `_LONG_CUT`, then for the others: the most
# faults in a mean shot at which screening pays, and the largest odds against any wire's decision.
# In a large code, two nearly equal explanations of a sparse shot are in the same class.
_SMALL_CODE, _LARGE_CODE = (12, 0.1), (100, 1.0)
_SPARSE = 0.012
"""Faults for each detector."""


class Repeats:
    """Lets only one of several equal shots go on."""

    def judge(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        rows = batch.packed[shots].view(f"V{batch.packed.shape[1]}").ravel()
        _, first, place = np.unique(rows, return_index=True, return_inverse=True)
        batch.verdict.note_repeats(shots, shots[first[place]])
        return shots[first]


def screen_for(graph: Graph, weighing: Weighing) -> Screen | None:
    """A screen, if enough of the model's shots would pass it."""
    faults = graph.mechanism_probability.sum()
    cut = min(
        layout.shape[AXIS_BITS & layout.used_bits() > 0].min(initial=_LONG_CUT)
        for entry in weighing.placed
        for layout in entry.layouts
    )
    is_large = cut >= _LONG_CUT and faults < _SPARSE * len(np.unique(graph.ends))
    most_faults, doubt = _LARGE_CODE if is_large else _SMALL_CODE
    return Screen(graph, weighing.beliefs, weighing.crew, doubt) if faults < most_faults else None


class Screen:
    """Settles the shots that a few sweeps of wire BP explain beyond doubt."""

    def __init__(self, graph: Graph, beliefs: BeliefPlan, crew: Crew, doubt: float) -> None:
        self._crew, self._doubt = crew, doubt
        self._beliefs, self._sweeps = beliefs, beliefs.schedule(_SWEEPS)
        sectors = [sector for sector in graph.sectors if sector.observables.any()]
        wires = np.concatenate([sector.wires for sector in sectors])
        self._wires = table(wires, graph.ends[wires])
        self._detectors = np.concatenate([sector.detectors for sector in sectors])
        masks = np.concatenate([sector.observables for sector in sectors])
        flipping = np.flatnonzero(masks)
        self._observables = ParitySums.over(
            [flipping[masks[flipping] >> k & 1 == 1] for k in range(graph.num_observables)]
        )

    def judge(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        if batch.soft:
            return shots
        charges = into_lanes(batch.packed[shots])
        unexplained = charges.copy()
        flips = np.zeros((len(charges), len(self._wires)), np.uint16)
        doubt = np.zeros((len(charges), 1, LANES), np.float32)

        def settle_block(block: int, work: Workspace) -> None:
            self._beliefs.propagate(self._sweeps, charges[block], work)
            settle(self._wires, work.beliefs, unexplained[block], flips[block], doubt[block])

        self._crew.for_each_block(len(charges), settle_block)
        is_open = out_of_lanes(np.bitwise_or.reduce(unexplained[:, self._detectors], 1), len(shots))
        is_open |= doubt.ravel()[: len(shots)] > self._doubt
        settled = out_of_lanes(self._observables.of(flips), len(shots))[~is_open]
        batch.verdict.flips[shots[~is_open]] ^= settled
        return shots[is_open]
