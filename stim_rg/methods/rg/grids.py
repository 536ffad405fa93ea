"""The grids of a layout, which are shifted copies of it whose log weights are averaged."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from stim_rg.kernels.runtime.workspace import Workspace, WorkspaceUser
from stim_rg.kernels.simd.lanes import ParitySums
from stim_rg.methods.layout.cuts import parity
from stim_rg.methods.layout.halving import Level
from stim_rg.model.graph import Sector


class GridPlan(WorkspaceUser, Protocol):
    """A plan of the paper's cells, or of the tensor RG, on one grid.

    Each observable is the sum of some bits of the class, and of some detectors.
    """

    class_count: int
    needs_beliefs: bool
    cuts: dict[int, int]
    """Each observable has a mask of its bits of the class here."""
    potentials: dict[int, np.ndarray]
    """Each observable has its detectors here."""

    def compute_weights(self, charges: np.ndarray, work: Workspace, out: np.ndarray) -> None:
        """Write the weight of each class to `out`, for the block of shots with these syndromes."""

    def levels(self, charges: np.ndarray, work: Workspace) -> Iterator[Level]:
        """Yield the levels of the RG flow of the block's first shot."""


class LayoutGrids:
    """The grids of one layout.

    An *outcome* is a row of `class_flips`. Classes that flip the same observables share an outcome.
    """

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
        """Turn weights [grid, shot, class] into logs [shot, outcome], summed over the grids."""
        by_outcome = [sum(weights[..., k].astype(float) for k in own) for own in self._classes]
        return np.log(np.stack(by_outcome, axis=-1)).sum(axis=0)


def relative_weights(logs: np.ndarray) -> np.ndarray:
    """Turn log weights [shot, outcome] into weights whose largest is 1 in each shot."""
    return np.exp(logs - logs.max(axis=1, keepdims=True))
