"""Splitting each mechanism into edges, which have two detectors, or one and the boundary."""

from __future__ import annotations

import functools
import itertools
import operator
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from stim_rg.model.mechanisms import Mechanisms
from stim_rg.model.sets import parity_matrix

Edge = tuple[int, int, int]
"""An edge has two detectors, of which the second is -1 at a boundary, and a mask of observables."""

_MAX_SPLITS = 10_000
"""The search for a split gives up after so many steps."""


class NotGraphlike(ValueError):
    """The model is not graphlike. The message names an error that edges cannot stand for."""


def split_into_edges(
    mechanisms: Mechanisms, hints: Mechanisms, splits: sparse.csr_array, sector: np.ndarray
) -> tuple[np.ndarray, np.ndarray, sparse.csr_array]:
    """Return the edges' ends and observables, and a row of edges for each mechanism.

    The sectors are only a guess. A mechanism that does not fit them is split as its `^` says.
    """
    row, ends, size = _components_by_sector(mechanisms, sector)
    is_edge = (mechanisms.sizes <= 2) & (np.bincount(row, minlength=len(mechanisms)) == 1)
    hint_ends = hints.ends()
    in_one_sector = (hint_ends[:, 1] < 0) | (sector[hint_ends[:, 0]] == sector[hint_ends[:, 1]])
    catalogue = _Catalogue(mechanisms[is_edge], hints[in_one_sector], sector)

    # Nearly always, a mechanism's detectors in each sector are one known edge.
    edge = np.where(size <= 2, catalogue.likeliest(ends), -1)
    edge[is_edge[row]] = np.arange(np.count_nonzero(is_edge))
    observables = np.append(catalogue.observables, 0)[edge]
    starts = np.searchsorted(row, np.arange(len(mechanisms)))
    solved = np.bitwise_xor.reduceat(observables, starts) == mechanisms.observables
    solved[row[edge < 0]] = False

    uses = [np.column_stack([row, edge])[solved[row]]]
    is_crowded = np.bincount(row, size > 2, len(mechanisms)) > 0
    sizes = mechanisms.sizes
    unguided = None
    for k in np.flatnonzero(~solved).tolist():
        own = splits.indices[splits.indptr[k] : splits.indptr[k + 1]].tolist()
        found = None if own and is_crowded[k] else catalogue.split(mechanisms, k)
        if found is None:
            components = _chained(hint_ends[own].tolist(), hints.observables[own])
            if not components and sizes[k] <= 2:
                components = _chained([mechanisms.detectors_of(k)], np.zeros(1, object))
            if not components:
                unguided = unguided or _Catalogue(
                    mechanisms[sizes <= 2], hints, np.zeros_like(sector)
                )
                components = unguided.known_split(mechanisms, k)
            if not components:
                raise NotGraphlike(_complaint(mechanisms, k, ~solved | (np.bincount(row) > 2)))
            found = catalogue.adopt(components, mechanisms.observables[k])
        uses.append(np.array([(k, number) for number in found]))
    rows, numbers = np.concatenate(uses).T

    all_ends, all_observables = catalogue.arrays()
    used = np.flatnonzero(np.bincount(numbers, minlength=len(all_ends)))
    used = used[np.lexsort(all_ends[used].T[::-1])]
    renumbered = np.zeros(len(all_ends), np.int64)
    renumbered[used] = np.arange(len(used))
    matrix = parity_matrix(rows, renumbered[numbers], len(mechanisms), len(used))
    return all_ends[used], all_observables[used], matrix


def _complaint(mechanisms: Mechanisms, row: int, is_unsplit: np.ndarray) -> str:
    touched, every = (
        len(np.unique(m.detectors.indices)) for m in (mechanisms[is_unsplit], mechanisms)
    )
    spread = (
        f"Such errors reach {touched} of the {every} detectors, as in a colour code, an LDPC code "
        "or many transversal gates."
    )
    if 2 * touched < every and (mechanisms.sizes[is_unsplit] == 3).any():
        spread = "Errors of three detectors remain in places, as transversal gates leave them."
    return (
        f"{mechanisms.describe(row)} flips {mechanisms.sizes[row]} detectors, has no ^, and is not "
        f"a sum of the model's errors of one or two. {spread}"
    )


def _chained(all_ends: list[list[int]], masks: np.ndarray) -> list[Edge]:
    """Join the edges that share a detector, since their error does not flip that detector."""
    chains: list[tuple[set[int], int]] = []
    for ends, flips in zip(all_ends, masks, strict=True):
        detectors = set(ends) - {-1}
        for chain in [chain for chain in chains if chain[0] & detectors]:
            chains.remove(chain)
            detectors = detectors ^ chain[0]
            flips = flips ^ chain[1]
        chains.append((detectors, flips))
    return [
        (min(ends), max(ends) if len(ends) == 2 else -1, flips) for ends, flips in chains if ends
    ]


def _components_by_sector(
    mechanisms: Mechanisms, sector: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a row for each mechanism and sector.

    It has the mechanism, its first two detectors there, and the number of those detectors.
    """
    detectors = mechanisms.detectors.indices
    rows = np.repeat(np.arange(len(mechanisms)), mechanisms.sizes)
    key = rows * len(sector) + sector[detectors]
    order = np.argsort(key, kind="stable")
    starts = np.flatnonzero(np.diff(key[order], prepend=-1))
    size = np.diff(starts, append=len(key))
    detectors = np.append(detectors[order], -1)
    second = np.where(size > 1, detectors[starts + 1], -1)
    return rows[starts], np.column_stack([detectors[starts], second]), size


class _Catalogue:
    """The edges that are errors of the model or are named by `^`, and those that splits add."""

    def __init__(self, plain: Mechanisms, hints: Mechanisms, sector: np.ndarray) -> None:
        self._sector = sector
        self._plain_count = len(plain)
        hints = hints[~np.isin(self._key(hints.ends()), self._key(plain.ends()))]
        self._ends = np.concatenate([plain.ends(), hints.ends()])
        self.observables = np.concatenate([plain.observables, hints.observables])
        keys = self._key(self._ends)
        self._order = np.lexsort([-np.concatenate([plain.probability, hints.probability]), keys])
        self._keys = keys[self._order]
        self._added: dict[Edge, int] = {}

    def likeliest(self, ends: np.ndarray) -> np.ndarray:
        keys = self._key(ends)
        place = np.searchsorted(self._keys, keys)
        found = np.append(self._keys, -1)[place] == keys
        return np.where(found, np.append(self._order, -1)[place], -1)

    def arrays(self) -> tuple[np.ndarray, np.ndarray]:
        added = np.array(list(self._added), object).reshape(-1, 3)
        ends = np.concatenate([self._ends, added[:, :2].astype(np.int64)])
        return ends, np.concatenate([self.observables, added[:, 2]])

    def split(self, mechanisms: Mechanisms, row: int) -> list[int] | None:
        """Return edges that add up to the mechanism, of which at most one is new, or None."""
        detectors = mechanisms.detectors_of(row)
        observables = mechanisms.observables[row]
        components: dict[int, list[int]] = {}
        for detector in detectors:
            components.setdefault(self._sector[detector], []).append(detector)
        crowded = {d for component in components.values() if len(component) > 2 for d in component}
        if edges := self._known_sum(detectors, observables, crowded):
            return edges

        ends = [(*component, -1)[:2] for component in components.values()]
        known = self.likeliest(np.array(ends)).tolist()
        missing = known.count(-1)
        if crowded or missing > 1 or (missing == 0 and len(known) > 2):
            return None
        # With no edge missing, the new one runs beside the edge that already flips observables.
        place = known.index(-1) if missing else int(np.argmax(self.observables[known] != 0))
        del known[place]
        u, v = ends[place]
        return [*known, self._number((u, v, observables ^ self._flips(known)))]

    def known_split(self, mechanisms: Mechanisms, row: int) -> list[Edge]:
        detectors = mechanisms.detectors_of(row)
        edges = self._known_sum(detectors, mechanisms.observables[row], set(detectors))
        return [(*self._ends[k].tolist(), self.observables[k]) for k in edges]

    def adopt(self, edges: list[Edge], observables: int) -> list[int]:
        """Return these edges' numbers.

        The first takes on any observables that they fail to add up to.
        """
        (u, v, _), *others = edges
        first = u, v, functools.reduce(operator.xor, (mask for *_, mask in others), observables)
        return [self._number(edge) for edge in (first, *others)]

    def _number(self, edge: Edge) -> int:
        if edge in self._known:
            return self._known[edge]
        return len(self._ends) + self._added.setdefault(edge, len(self._added))

    @functools.cached_property
    def _known(self) -> dict[Edge, int]:
        edges = zip(*self._ends.T.tolist(), self.observables, strict=True)
        return {edge: number for number, edge in enumerate(edges)}

    def _known_sum(self, detectors: list[int], observables: int, crowded: set[int]) -> list[int]:
        splits = self._pairings(detectors, crowded, itertools.count())
        return next((edges for edges in splits if self._flips(edges) == observables), [])

    def _pairings(
        self, detectors: list[int], crowded: set[int], steps: Iterator[int]
    ) -> Iterator[list[int]]:
        if not detectors:
            yield []
            return
        u, *others = detectors
        for v in [*others, -1]:
            if next(steps) > _MAX_SPLITS:
                return
            key = self._key(np.array([[u, v]]))[0]
            first, stop = np.searchsorted(self._keys, [key, key + 1])
            for edge in self._order[first:stop].tolist():
                # Stim can write a colour code's error as a pair and a boundary that does not exist.
                if v < 0 and u in crowded and edge >= self._plain_count:
                    continue
                for rest in self._pairings([d for d in others if d != v], crowded, steps):
                    yield [edge, *rest]

    def _flips(self, edges: list[int]) -> int:
        return functools.reduce(operator.xor, self.observables[edges], 0)

    def _key(self, ends: np.ndarray) -> np.ndarray:
        return ends[:, 0].astype(np.int64) * (len(self._sector) + 1) + ends[:, 1] + 1
