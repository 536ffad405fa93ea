"""The tables of union-find on one sector."""

from __future__ import annotations

import numpy as np

from stim_rg.compiler.values import LANES
from stim_rg.methods.union_find.clusters import grow_block
from stim_rg.methods.union_find.decisions import decide
from stim_rg.methods.union_find.gaps import Walks, find_gaps
from stim_rg.methods.union_find.records import UNITS, Adjacency, Clusters
from stim_rg.methods.union_find.rings import find_rings
from stim_rg.model.graph import Sector
from stim_rg.model.sets import components
from stim_rg.runtime.workspace import Workspace
from stim_rg.simd.lanes import ParitySums
from stim_rg.simd.tables import offsets, table

_OBSERVABLES_AT_ONCE = 31
_LONGEST_RING = 48
"""The search for another class stops at these log odds, which keeps it local."""
_ANCHORS = 4
"""A logical error without a flipped edge is sought from so many of the likeliest edges."""


class UnionFindPlan:
    scratch_rows = 0

    def __init__(self, sector: Sector) -> None:
        self.sector = sector
        count = len(sector.detectors)
        ends = sector.ends % (count + 1)
        by_detector = np.argsort(ends.ravel(), kind="stable")
        self._adjacency = Adjacency(
            edges=table(sector.edges, ends),
            starts=offsets(ends.ravel(), count + 1),
            incident=(by_detector // 2).astype(np.int32),
        )
        flipping = sector.flips_by_observable()
        self.observables = np.array(list(flipping), np.int64)
        self._flipping = list(flipping.values())
        self._sums = ParitySums.over([np.flatnonzero(flips) for flips in self._flipping])
        self._all_masks = _masks(self._flipping)
        inner = sector.ends[:, 1] >= 0
        starts = range(0, len(flipping), _OBSERVABLES_AT_ONCE)
        groups = [self._flipping[first : first + _OBSERVABLES_AT_ONCE] for first in starts]
        self._mask_groups = [(_masks(group), len(group)) for group in groups]
        self._has_rings = any(_has_ring(ends[inner], f[inner], count) for f in self._flipping)
        self._anchors = np.zeros(len(ends), np.uint16)
        likeliest = np.lexsort([-sector.probability, sector.observables == 0])[:_ANCHORS]
        self._anchors[likeliest] = ~np.uint16(0)
        self.arena_rows = len(ends)
        self.mask_count = len(ends) + count + 1

    def explain(self, charges: np.ndarray, work: Workspace) -> np.ndarray:
        """Return the lanes whose correction contains each edge. BP must have run on the block."""
        flips, left = self._decide(charges, work)
        grow_block(self._adjacency, work.arena, left, work.own(self._allocate), flips)
        return flips

    def classes(self, flips: np.ndarray) -> np.ndarray:
        """Return the lanes in which a correction flips each of `observables`."""
        return self._sums.of(flips[None])[0]

    def gaps(
        self, flips: np.ndarray, work: Workspace, widest: float, close: float, power: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return a correction's gaps and its failure probabilities, each as [lane, observable].

        The gaps are to the nearest other class, up to `widest`. The probabilities count only the
        logical errors within the `close` gap. Both use BP's priors, whose logs are `power` times
        the true ones.
        """
        walks = work.own(self._allocate_walks)
        sources = flips | self._anchors if self._has_rings else np.zeros_like(flips)
        all_gaps = []
        all_biases = []
        unit = 1 / (2 * UNITS * power)
        for masks, count in self._mask_groups:
            gaps = np.full((LANES, count), int(2 * UNITS * widest))
            biases = np.ones((LANES, count))
            tables = self._adjacency, masks, work.beliefs, flips, sources, self._has_rings
            find_gaps(*tables, int(2 * UNITS * close), unit, walks, gaps, biases)
            all_gaps.append(gaps)
            all_biases.append(biases)
        return np.hstack(all_gaps) * unit, (1 - np.hstack(all_biases)) / 2

    def two_corrections(
        self, charges: np.ndarray, work: Workspace
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the usual correction, and one in the nearest other class if that is close."""
        flips, rings, _ = self._with_ring(charges, work, _LONGEST_RING, self._has_rings)
        return flips, flips ^ rings

    def explain_with_ring(
        self, charges: np.ndarray, work: Workspace, longest: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return a correction, a logical cycle, and the length of it that the clusters leave
        uncovered.

        A lane has no cycle if that length would be `longest` or more. Where there is a boundary,
        only paths from there are sought, which is much quicker.
        """
        return self._with_ring(charges, work, longest, bool((self.sector.ends >= 0).all()))

    def _with_ring(
        self, charges: np.ndarray, work: Workspace, longest: float, is_from_clusters: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        flips, left = self._decide(charges, work)
        rings = np.zeros_like(flips)
        # The boundary comes last.
        sources = np.append(charges[self.sector.detectors], ~np.uint16(0))
        if not is_from_clusters:
            sources[:-1] = 0
        memory = work.arena, left, sources, work.own(self._allocate), flips, rings
        gaps = np.full(LANES, int(longest * UNITS))
        find_rings(self._adjacency, self._all_masks, *memory, gaps)
        return flips.copy(), rings, gaps / UNITS

    def _decide(self, charges: np.ndarray, work: Workspace) -> tuple[np.ndarray, np.ndarray]:
        """Return the edges of BP's hard decision, and the residual syndrome that they leave."""
        flips, left = np.split(work.masks[: self.mask_count], [self.arena_rows])
        left[:-1] = charges[self.sector.detectors]
        decide(self._adjacency.edges, work.beliefs, left, flips, work.arena)
        return flips, left

    def _allocate(self) -> Clusters:
        return Clusters.allocate(self._adjacency)

    def _allocate_walks(self) -> Walks:
        return Walks.allocate(self._adjacency)


def _has_ring(ends: np.ndarray, flips: np.ndarray, count: int) -> bool:
    """Return whether a cycle without the boundary flips the observable.

    It does if it joins the two copies of a detector in the graph's double cover.
    """
    first = 2 * ends + np.outer(flips, [0, 1])
    label = components(np.vstack([first, first ^ 1]), 2 * count)
    return bool((label[::2] == label[1::2]).any())


def _masks(flipping: list[np.ndarray]) -> np.ndarray:
    shifts = np.arange(len(flipping), dtype=np.int32)[:, None] % _OBSERVABLES_AT_ONCE
    return np.bitwise_xor.reduce(np.array(flipping, np.int32, ndmin=2) << shifts)
