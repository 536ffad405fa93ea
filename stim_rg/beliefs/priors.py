"""What all kinds of BP start from, and offer to the decoder families."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from stim_rg.beliefs.sweep import ODDS_LIMIT, WIRE_ROWS
from stim_rg.model.graph import Graph
from stim_rg.simd.workspace import Workspace

_SMALLEST_TYPICAL_ODDS = 3e-4
ODDS_FLOOR = 1 / ODDS_LIMIT


class Beliefs(ABC):
    name: str
    arena_rows = scratch_rows = mask_count = 0

    def __init__(self, graph: Graph) -> None:
        odds = graph.mechanism_probability / (1 - graph.mechanism_probability)
        self.power = _tempering(odds @ graph.mechanism_wires)
        self.mechanism_odds = odds**self.power
        self.wire_odds = np.maximum(self.mechanism_odds @ graph.mechanism_wires, ODDS_FLOOR)
        self.is_correlated = bool((np.diff(graph.mechanism_wires.indptr) > 1).any())
        self.rows = WIRE_ROWS * (len(graph.ends) + 1)
        self.varied, self._columns = graph.varied_rows()

    def varied_odds(self, work: Workspace) -> np.ndarray:
        """[one of `varied`, lane]"""
        p = work.chances[self._columns]
        odds = p / (1 - p)
        return odds if self.power == 1 else odds**self.power

    @abstractmethod
    def schedule(self, sweeps: int) -> list[np.ndarray]:
        """The sectors with observables go first and last, and the others in between."""

    def wary_schedules(self, sweeps: int) -> list[list[np.ndarray]]:
        """In which wires hear of each other once, and never. None if they cannot be kept apart."""
        return []

    @abstractmethod
    def propagate(self, schedule: list[np.ndarray], charges: np.ndarray, work: Workspace) -> None:
        """Fill `work.beliefs` for one block."""


def _tempering(wire_odds: np.ndarray) -> float:
    """The power that lifts very small odds into the range of float32. It is undone at the top."""
    typical = np.average(wire_odds, weights=wire_odds / wire_odds.max()) if len(wire_odds) else 1
    if typical >= _SMALLEST_TYPICAL_ODDS:
        return 1
    return float(np.log(_SMALLEST_TYPICAL_ODDS) / np.log(typical))
