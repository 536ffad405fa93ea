"""Cluster growth in one sector."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from stim_rg.growth import gaps
from stim_rg.growth.clusters import grow_block
from stim_rg.growth.decisions import decide
from stim_rg.growth.records import UNITS, Clusters, Wiring
from stim_rg.model.graph import Sector
from stim_rg.simd.lanes import ParitySums
from stim_rg.simd.tables import offsets, table
from stim_rg.simd.values import LANES
from stim_rg.simd.workspace import Workspace

_SLOPE, _OFFSET = 1.0, 0.0
"""From the gap to the log odds that the answer is right. Fitted to sampled shots."""


class _Memory(NamedTuple):
    clusters: Clusters
    firsts: np.ndarray
    nexts: np.ndarray
    forest: np.ndarray


class GrowthPlan:
    scratch_rows = 0

    def __init__(self, sector: Sector) -> None:
        self.sector, count = sector, len(sector.detectors)
        ends = sector.ends % (count + 1)
        by_detector = np.argsort(ends.ravel(), kind="stable")
        self._wiring = Wiring(
            wires=table(sector.wires, ends),
            starts=offsets(ends.ravel(), count + 1)[:-1],
            incident=(by_detector // 2).astype(np.int32),
        )
        flipping = sector.flips_by_observable()
        self.observables = np.array(list(flipping), np.int64)
        self._flipping = list(flipping.values())
        self._sums = ParitySums.over([np.flatnonzero(flips) for flips in self._flipping])
        self.arena_rows, self.mask_count = len(ends), len(ends) + count + 1

    def explain(self, charges: np.ndarray, work: Workspace) -> np.ndarray:
        """After wire BP on a block: for each wire, the lanes in which it is flipped."""
        flips, left = np.split(work.masks[: self.mask_count], [self.arena_rows])
        left[:-1] = charges[self.sector.detectors]
        decide(self._wiring.wires, work.beliefs, left, flips, work.arena)
        grow_block(self._wiring, work.arena, left, work.own(self._allocate).clusters, flips)
        return flips

    def predict(self, charges: np.ndarray, work: Workspace) -> np.ndarray:
        """For each of `observables`, the lanes in which it is flipped."""
        return self._sums.of(self.explain(charges, work)[None])[0]

    def gaps(self, work: Workspace) -> np.ndarray:
        """After `predict`: [lane, observable], infinite where no other class exists."""
        found, memory = np.full((len(self.observables), LANES), np.inf), work.own(self._allocate)
        for first in range(0, len(found), gaps.OBSERVABLES_AT_ONCE):
            chosen = slice(first, first + gaps.OBSERVABLES_AT_ONCE)
            masks = sum(
                flips.astype(np.int32) << k for k, flips in enumerate(self._flipping[chosen])
            )
            gaps.find_gaps(self._wiring.wires, masks, work.arena, *memory[1:], found[chosen])
        return found.T / UNITS

    def _allocate(self) -> _Memory:
        return _Memory(
            Clusters.allocate(self._wiring),
            np.empty(gaps.STEPS, np.int32),
            np.empty(self.arena_rows, np.int32),
            np.empty((len(self._wiring.starts), 2), np.int32),
        )


def doubt_of(gap: np.ndarray) -> np.ndarray:
    return special.expit(-(_SLOPE * gap + _OFFSET)).clip(max=0.5)
