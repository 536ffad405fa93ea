"""The grids of a layout: shifted copies of it, whose weights for the classes are averaged."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from stim_rg.layout.cuts import parity
from stim_rg.layout.halving import Level
from stim_rg.model.graph import Sector
from stim_rg.runtime.workspace import NeedsRoom, Workspace
from stim_rg.simd.lanes import ParitySums


class GridPlan(NeedsRoom, Protocol):
    """The paper's cells, or the tensor RG, on one grid.

    Each observable is the sum of some bits of the class, and of some detectors.
    """

    class_count: int
    needs_beliefs: bool
    cuts: dict[int, int]
    """For each observable, those bits."""
    potentials: dict[int, np.ndarray]
    """For each observable, those detectors."""

    def weigh(self, charges: np.ndarray, work: Workspace, out: np.ndarray) -> None:
        """Write the weight of each class, for the block of shots with these charges."""

    def levels(self, charges: np.ndarray, work: Workspace) -> Iterator[Level]:
        """The RG flow of the block's first shot."""


class LayoutGrids:
    """An *outcome* is a row of `class_flips`. Classes that flip the same observables share one."""

    def __init__(self, plans: Sequence[GridPlan], sector: Sector) -> None:
        self.plans = plans
        self.sector = sector
        cuts = dict(sorted(plans[0].cuts.items()))
        self.observables = np.array(list(cuts))
        self.potentials = ParitySums.over([plans[0].potentials[k] for k in cuts])
        classes = np.arange(plans[0].class_count)
        flips = parity(classes[:, None] & np.array(list(cuts.values())))
        self.class_flips, outcome_of = np.unique(flips, axis=0, return_inverse=True)
        self._classes = [np.flatnonzero(outcome_of == k) for k in range(len(self.class_flips))]

    def outcome_logs(self, weights: np.ndarray) -> np.ndarray:
        """From weights [grid, shot, class] to logs [shot, outcome], summed over the grids."""
        by_outcome = [sum(weights[..., k].astype(float) for k in own) for own in self._classes]
        return np.log(np.stack(by_outcome, axis=-1)).sum(axis=0)


def relative_weights(logs: np.ndarray) -> np.ndarray:
    """With 1 as each shot's largest."""
    return np.exp(logs - logs.max(axis=1, keepdims=True))
