"""What the decoder families have in common: plans, which weigh the classes of a layout."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from stim_rg.layout.cuts import parity
from stim_rg.layout.halving import Level
from stim_rg.model.graph import Sector
from stim_rg.simd.lanes import ParitySums
from stim_rg.simd.workspace import NeedsRoom, Workspace


class LatticePlan(NeedsRoom, Protocol):
    """Decodes one layout. Its observables are sums of class bits and of some detectors."""

    class_count: int
    needs_beliefs: bool
    cuts: dict[int, int]
    potentials: dict[int, np.ndarray]
    """For each observable, the detectors to add."""

    def weigh(self, charges: np.ndarray, work: Workspace, out: np.ndarray) -> None:
        """Write the weight of each class, for the block of shots with these charges."""

    def levels(self, charges: np.ndarray, work: Workspace) -> Iterator[Level]:
        """The RG flow of the block's first shot."""


class Part:
    """The plans for one layout, whose log weights are averaged."""

    def __init__(self, plans: list[LatticePlan], sector: Sector) -> None:
        self.plans, self.sector = plans, sector
        cuts = dict(sorted(plans[0].cuts.items()))
        self.potentials = ParitySums.over([plans[0].potentials[k] for k in cuts])
        self.observables = np.array(list(cuts))
        flips = parity(np.arange(plans[0].class_count)[:, None] & np.array(list(cuts.values())))
        self.class_flips, self._outcome = np.unique(flips, axis=0, return_inverse=True)

    def outcome_logs(self, weights: np.ndarray, votes: ArrayLike = 1) -> np.ndarray:
        """[plan, shot, class] -> [shot, row of `class_flips`], as logs summed over the plans."""
        classes = [np.flatnonzero(self._outcome == k) for k in range(len(self.class_flips))]
        summed = np.stack(
            [sum(weights[..., j].astype(float) for j in js) for js in classes], axis=-1
        )
        return (np.log(summed) * np.reshape(votes, (-1, 1, 1))).sum(axis=0)


def relative_weights(logs: np.ndarray) -> np.ndarray:
    """With 1 as each shot's largest."""
    return np.exp(logs - logs.max(axis=1, keepdims=True))
