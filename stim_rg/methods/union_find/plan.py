"""The tables of union-find on one sector."""

from __future__ import annotations

import numpy as np

from stim_rg.kernels.compiler.values import LANES
from stim_rg.kernels.runtime.workspace import Workspace
from stim_rg.kernels.simd.lanes import ParitySums
from stim_rg.kernels.simd.tables import offsets, table
from stim_rg.methods.union_find.clusters import grow_block
from stim_rg.methods.union_find.cycles import find_cycles
from stim_rg.methods.union_find.decisions import decide
from stim_rg.methods.union_find.gaps import Walks, find_gaps
from stim_rg.methods.union_find.records import UNITS, Adjacency, Clusters
from stim_rg.model.graph import Sector
from stim_rg.model.sets import label_nodes

_OBSERVABLES_AT_ONCE = 31
_LONGEST_CYCLE = 48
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
        self._has_cycles = any(_has_cycle(ends[inner], f[inner], count) for f in self._flipping)
        self._anchors = np.zeros(len(ends), np.uint16)
        likeliest = np.lexsort([-sector.probability, sector.observables == 0])[:_ANCHORS]
        self._anchors[likeliest] = ~np.uint16(0)
        self.arena_rows = len(ends)
        self.mask_count = len(ends) + count + 1

    def explain(self, syndromes: np.ndarray, work: Workspace) -> np.ndarray:
        """Return the lanes whose correction contains each edge. BP must have run on the block."""
        flips, left = self._decide(syndromes, work)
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
        sources = flips | self._anchors if self._has_cycles else np.zeros_like(flips)
        all_gaps = []
        all_biases = []
        unit = 1 / (2 * UNITS * power)
        for masks, count in self._mask_groups:
            gaps = np.full((LANES, count), int(2 * UNITS * widest))
            biases = np.ones((LANES, count))
            tables = self._adjacency, masks, work.beliefs, flips, sources, self._has_cycles
            find_gaps(*tables, int(2 * UNITS * close), unit, walks, gaps, biases)
            all_gaps.append(gaps)
            all_biases.append(biases)
        return np.hstack(all_gaps) * unit, (1 - np.hstack(all_biases)) / 2

    def two_corrections(
        self, syndromes: np.ndarray, work: Workspace
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the usual correction, and one in the nearest other class if that is close."""
        flips, cycles, _ = self._with_cycle(syndromes, work, _LONGEST_CYCLE, self._has_cycles)
        return flips, flips ^ cycles

    def explain_with_cycle(
        self, syndromes: np.ndarray, work: Workspace, longest: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return a correction, a logical cycle, and the cycle's length outside the clusters.

        A lane has no cycle if that length would be `longest` or more. Where there is a boundary,
        only paths from there are sought, which is much quicker.
        """
        return self._with_cycle(syndromes, work, longest, bool((self.sector.ends >= 0).all()))

    def _with_cycle(
        self, syndromes: np.ndarray, work: Workspace, longest: float, is_from_clusters: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        flips, left = self._decide(syndromes, work)
        cycles = np.zeros_like(flips)
        # The boundary comes last.
        sources = np.append(syndromes[self.sector.detectors], ~np.uint16(0))
        if not is_from_clusters:
            sources[:-1] = 0
        memory = work.arena, left, sources, work.own(self._allocate), flips, cycles
        gaps = np.full(LANES, int(longest * UNITS))
        find_cycles(self._adjacency, self._all_masks, *memory, gaps)
        return flips.copy(), cycles, gaps / UNITS

    def _decide(self, syndromes: np.ndarray, work: Workspace) -> tuple[np.ndarray, np.ndarray]:
        """Return the edges of BP's hard decision, and the residual syndrome that they leave."""
        flips, left = np.split(work.masks[: self.mask_count], [self.arena_rows])
        left[:-1] = syndromes[self.sector.detectors]
        decide(self._adjacency.edges, work.beliefs, left, flips, work.arena)
        return flips, left

    def _allocate(self) -> Clusters:
        return Clusters.allocate(self._adjacency)

    def _allocate_walks(self) -> Walks:
        return Walks.allocate(self._adjacency)


def _has_cycle(ends: np.ndarray, flips: np.ndarray, count: int) -> bool:
    """Return whether a cycle without the boundary flips the observable.

    It does if it joins the two copies of a detector in the graph's double cover.
    """
    first = 2 * ends + np.outer(flips, [0, 1])
    label = label_nodes(np.vstack([first, first ^ 1]), 2 * count)
    return bool((label[::2] == label[1::2]).any())


def _masks(flipping: list[np.ndarray]) -> np.ndarray:
    shifts = np.arange(len(flipping), dtype=np.int32)[:, None] % _OBSERVABLES_AT_ONCE
    return np.bitwise_xor.reduce(np.array(flipping, np.int32, ndmin=2) << shifts)
