"""Shortcuts for quiet shots. Which apply depends on the model alone, never on the batch."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stim_rg.decoders.crew import Crew
from stim_rg.decoders.lanes import ParitySums
from stim_rg.kernels.settle import settle
from stim_rg.kernels.simd import LANES
from stim_rg.layout.cuts import AXIS_BITS, Layout
from stim_rg.model.graph import Graph
from stim_rg.plans.beliefs import BeliefPlan
from stim_rg.plans.halving import table
from stim_rg.plans.running import Workspace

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


def distinct_shots(packed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows, and each shot's place among them."""
    rows = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, place = np.unique(rows, return_index=True, return_inverse=True)
    return packed[first], place


def screen_for(graph: Graph, beliefs: BeliefPlan, layouts: Sequence[Layout]) -> Screen | None:
    """A screen, if enough of the model's shots would pass it."""
    faults = graph.mechanism_probability.sum()
    cut = min(
        layout.shape[AXIS_BITS & layout.used_bits() > 0].min(initial=_LONG_CUT)
        for layout in layouts
    )
    is_large = cut >= _LONG_CUT and faults < _SPARSE * len(np.unique(graph.ends))
    most_faults, doubt = _LARGE_CODE if is_large else _SMALL_CODE
    return Screen(graph, beliefs, doubt) if faults < most_faults else None


class Screen:
    """Settles the shots that a few sweeps of wire BP explain beyond doubt."""

    def __init__(self, graph: Graph, beliefs: BeliefPlan, doubt: float) -> None:
        self._doubt = doubt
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

    def settle(self, charges: np.ndarray, crew: Crew) -> tuple[np.ndarray, np.ndarray]:
        """As lanes: the shots that stay open, and the flips [block, observable] of the rest."""
        unexplained = charges.copy()
        flips = np.zeros((len(charges), len(self._wires)), np.uint16)
        doubt = np.zeros((len(charges), 1, LANES), np.float32)

        def settle_block(block: int, work: Workspace) -> None:
            self._beliefs.propagate(self._sweeps, charges[block], work)
            settle(self._wires, work.beliefs, unexplained[block], flips[block], doubt[block])

        crew.for_each_block(len(charges), settle_block)
        doubtful = np.packbits(doubt[:, 0] > self._doubt, axis=1, bitorder="little").view("<u2")[
            :, 0
        ]
        return doubtful | np.bitwise_or.reduce(
            unexplained[:, self._detectors], axis=1
        ), self._observables.of(flips)
