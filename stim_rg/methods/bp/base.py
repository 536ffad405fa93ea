"""The base class of the kinds of BP that run on a decoding graph."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from stim_rg.kernels.runtime.workspace import Workspace
from stim_rg.methods.bp.sweep import EDGE_ROWS, ODDS_LIMIT
from stim_rg.model.graph import Graph

ODDS_FLOOR = 1 / ODDS_LIMIT
_SMALLEST_TYPICAL_ODDS = 3e-4
"""Smaller odds are raised to a power, so that their products fit in single precision."""


class GraphBP(ABC):
    arena_rows = scratch_rows = mask_count = 0

    def __init__(self, graph: Graph) -> None:
        odds = graph.mechanism_probability / (1 - graph.mechanism_probability)
        self.power = _tempering(odds @ graph.mechanism_edges)
        self.mechanism_odds = odds**self.power
        self.edge_odds = np.maximum(self.mechanism_odds @ graph.mechanism_edges, ODDS_FLOOR)
        self.is_correlated = graph.is_correlated
        self.rows = EDGE_ROWS * (len(graph.ends) + 1)
        self.varied, self._columns = graph.varied_rows()

    def varied_odds(self, work: Workspace) -> np.ndarray:
        """Return the block's odds of the mechanisms that vary, as [one of `varied`, lane]."""
        p = work.probabilities[self._columns]
        odds = p / (1 - p)
        return odds if self.power == 1 else odds**self.power

    @abstractmethod
    def schedule(self, sweeps: int) -> list[np.ndarray]:
        """Return the steps of so many sweeps. Sectors with observables go first and last."""

    def wary_schedules(self, sweeps: int) -> list[list[np.ndarray]]:
        """Return two schedules, in which correlated edges inform each other once and never.

        The list is empty if this kind of BP cannot keep the edges apart.
        """
        return []

    @abstractmethod
    def propagate(self, schedule: list[np.ndarray], syndromes: np.ndarray, work: Workspace) -> None:
        """Fill `work.beliefs` for one block."""


@dataclass(frozen=True, eq=False)
class ScheduledBP:
    """A kind of BP together with its schedule."""

    bp: GraphBP
    schedule: list[np.ndarray]

    def prepare(self, syndromes: np.ndarray, work: Workspace) -> None:
        """Fill `work.beliefs` for one block."""
        self.bp.propagate(self.schedule, syndromes, work)


def _tempering(edge_odds: np.ndarray) -> float:
    """Return the power that lifts very small odds into the range of single precision.

    The methods undo it when they compare classes.
    """
    typical = np.average(edge_odds, weights=edge_odds / edge_odds.max()) if len(edge_odds) else 1
    if typical >= _SMALLEST_TYPICAL_ODDS:
        return 1
    return float(np.log(_SMALLEST_TYPICAL_ODDS) / np.log(typical))
