"""Cluster growth in one sector."""

from __future__ import annotations

import numpy as np
from scipy import special

from stim_rg.growth.clusters import grow_block
from stim_rg.growth.decisions import decide
from stim_rg.growth.gaps import OBSERVABLES_AT_ONCE, find_gaps
from stim_rg.growth.records import UNITS, Clusters, Wiring
from stim_rg.model.graph import Sector
from stim_rg.model.sets import components
from stim_rg.simd.lanes import ParitySums
from stim_rg.simd.tables import offsets, table
from stim_rg.simd.values import LANES
from stim_rg.simd.workspace import Workspace

_WIDEST_GAP = 48
"""The search for rings goes no further, which keeps it local."""
_ANY_GAP = 2**22
_CALIBRATION, _DAMPED_CALIBRATION = (0.42, -1.1), (0.31, -0.2)
"""The slope and offset from a gap to the log odds that the answer is right. Fitted to shots."""


class GrowthPlan:
    scratch_rows = 0

    def __init__(self, sector: Sector, *, is_damped: bool = False) -> None:
        self._is_damped = is_damped
        self.sector, count = sector, len(sector.detectors)
        ends = sector.ends % (count + 1)
        by_detector = np.argsort(ends.ravel(), kind="stable")
        self._wiring = Wiring(
            wires=table(sector.wires, ends),
            starts=offsets(ends.ravel(), count + 1),
            incident=(by_detector // 2).astype(np.int32),
        )
        flipping = sector.flips_by_observable()
        self.observables = np.array(list(flipping), np.int64)
        self._flipping = list(flipping.values())
        self._sums = ParitySums.over([np.flatnonzero(flips) for flips in self._flipping])
        self._all_masks, inner = _masks(self._flipping), sector.ends[:, 1] >= 0
        self._has_rings = any(_has_ring(ends[inner], f[inner], count) for f in self._flipping)
        self.arena_rows, self.mask_count = len(ends), len(ends) + count + 1

    def explain(self, charges: np.ndarray, work: Workspace) -> np.ndarray:
        """After wire BP on a block: for each wire, the lanes in which it is flipped."""
        flips, left = self._decide(charges, work)
        grow_block(self._wiring, work.arena, left, work.own(self._allocate), flips)
        return flips

    def predict(self, charges: np.ndarray, work: Workspace) -> np.ndarray:
        """For each of `observables`, the lanes in which it is flipped."""
        return self._sums.of(self.explain(charges, work)[None])[0]

    def gaps(self, charges: np.ndarray, work: Workspace) -> np.ndarray:
        """[lane, observable]"""
        found = []
        for first in range(0, len(self._flipping), OBSERVABLES_AT_ONCE):
            chosen = self._flipping[first : first + OBSERVABLES_AT_ONCE]
            found.append(
                self._search(_masks(chosen), 1 << np.arange(len(chosen)), charges, work)[1]
            )
        return np.hstack(found) / UNITS

    def doubts(self, gaps: np.ndarray) -> np.ndarray:
        slope, offset = _DAMPED_CALIBRATION if self._is_damped else _CALIBRATION
        return special.expit(-(slope * gaps + offset)).clip(max=0.5)

    def explain_otherwise(self, charges: np.ndarray, work: Workspace) -> np.ndarray:
        """As `explain`, but in the nearest other class, if that is within the widest gap."""
        return self._search(self._all_masks, np.array([-1]), charges, work)[0]

    def ring(self, flipping: np.ndarray, charges: np.ndarray, work: Workspace) -> np.ndarray:
        """For each wire, the lanes in which it is on a short ring that has an odd number of the
        `flipping` wires, however long that is. No wire, if there is no such ring."""
        before = self.explain(charges, work).copy()
        return (
            before
            ^ self._search(flipping.astype(np.int32), np.array([1]), charges, work, _ANY_GAP)[0]
        )

    def _search(
        self,
        masks: np.ndarray,
        wanted: np.ndarray,
        charges: np.ndarray,
        work: Workspace,
        widest: int = _WIDEST_GAP,
    ) -> tuple[np.ndarray, np.ndarray]:
        flips, left = self._decide(charges, work)
        sources = np.append(charges[self.sector.detectors] * self._has_rings, ~np.uint16(0))
        sources[0] |= sources[-1] * (widest == _ANY_GAP)
        gaps, clusters = (
            np.full((LANES, len(wanted)), int(widest * UNITS)),
            work.own(self._allocate),
        )
        find_gaps(self._wiring, masks, wanted, work.arena, left, sources, clusters, flips, gaps)
        return flips, gaps

    def _decide(self, charges: np.ndarray, work: Workspace) -> tuple[np.ndarray, np.ndarray]:
        """The wires that BP flips, and the charges that those leave."""
        flips, left = np.split(work.masks[: self.mask_count], [self.arena_rows])
        left[:-1] = charges[self.sector.detectors]
        decide(self._wiring.wires, work.beliefs, left, flips, work.arena, self._is_damped)
        return flips, left

    def _allocate(self) -> Clusters:
        return Clusters.allocate(self._wiring)


def _has_ring(ends: np.ndarray, flips: np.ndarray, count: int) -> bool:
    """On two sheets, between which the flipping wires cross, it joins a detector's two copies."""
    first = 2 * ends + np.outer(flips, [0, 1])
    label = components(np.vstack([first, first ^ 1]), 2 * count)
    return bool((label[::2] == label[1::2]).any())


def _masks(flipping: list[np.ndarray]) -> np.ndarray:
    shifts = np.arange(len(flipping), dtype=np.int32)[:, None] % OBSERVABLES_AT_ONCE
    return np.bitwise_xor.reduce(np.array(flipping, np.int32, ndmin=2) << shifts)
