"""Shortcuts for quiet shots. Which apply depends on the model alone, never on the batch."""

from __future__ import annotations

import numpy as np

from stim_rg.decoders.crew import Crew
from stim_rg.decoders.lanes import ParitySums
from stim_rg.decoders.settings import Settings
from stim_rg.kernels.settle import settle
from stim_rg.kernels.simd import LANES
from stim_rg.model.graph import Graph
from stim_rg.plans.beliefs import BeliefPlan
from stim_rg.plans.halving import table
from stim_rg.plans.running import Workspace

FAULTS_WITH_REPEATS = 6
"""With more faults than this in a mean shot, hardly two shots of a batch are alike."""
SWEEPS = [3]
DOUBT = [0.01]


def distinct_shots(packed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows, and each shot's place among them."""
    rows = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, place = np.unique(rows, return_index=True, return_inverse=True)
    return packed[first], place


def is_worth_screening(graph: Graph, settings: Settings) -> bool:
    return False


class Screen:
    """Settles the shots that a few sweeps of wire BP explain beyond doubt."""

    def __init__(self, graph: Graph, beliefs: BeliefPlan) -> None:
        self._beliefs = beliefs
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
        """As lanes: the shots that are not settled, and the flips [block, observable] of the rest."""
        unexplained = charges.copy()
        flips = np.zeros((len(charges), len(self._wires)), np.uint16)
        doubt = np.zeros((len(charges), 1, LANES), np.float32)

        def settle_block(block: int, work: Workspace) -> None:
            self._beliefs.propagate(charges[block], work, SWEEPS[0])
            settle(self._wires, work.beliefs, unexplained[block], flips[block], doubt[block])

        crew.for_each_block(len(charges), settle_block)
        doubtful = np.packbits(doubt[:, 0] > DOUBT[0], axis=1, bitorder="little").view("<u2")[:, 0]
        return doubtful | np.bitwise_or.reduce(
            unexplained[:, self._detectors], axis=1
        ), self._observables.of(flips)
