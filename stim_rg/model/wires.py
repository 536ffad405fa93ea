"""Splitting each mechanism into wires, which have two detectors, or one and a boundary."""

from __future__ import annotations

import functools
import itertools
import operator
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from stim_rg.model.mechanisms import Mechanisms

Wire = tuple[int, int, int]
"""Two detectors (the second is -1 at a boundary) and a mask of observables."""

_MAX_SPLITS = 10_000
"""The search for a split gives up after so many steps."""


def split_into_wires(
    mechanisms: Mechanisms, hints: Mechanisms, sector: np.ndarray
) -> tuple[np.ndarray, np.ndarray, sparse.csr_array]:
    """The wires' ends and observables, and a row of wires for each mechanism."""
    row, ends, size = _parts_by_sector(mechanisms, sector)
    is_wire = (mechanisms.sizes <= 2) & (np.bincount(row, minlength=len(mechanisms)) == 1)
    hint_ends = hints.ends()
    in_one_sector = (hint_ends[:, 1] < 0) | (sector[hint_ends[:, 0]] == sector[hint_ends[:, 1]])
    catalogue = _Catalogue(mechanisms[is_wire], hints[in_one_sector], sector)

    # Nearly always, a mechanism's detectors in each sector are one known wire.
    wire = np.where(size <= 2, catalogue.likeliest(ends), -1)
    wire[is_wire[row]] = np.arange(np.count_nonzero(is_wire))
    observables = np.append(catalogue.observables, 0)[wire]
    starts = np.searchsorted(row, np.arange(len(mechanisms)))
    solved = np.bitwise_xor.reduceat(observables, starts) == mechanisms.observables
    solved[row[wire < 0]] = False

    uses = [np.column_stack([row, wire])[solved[row]]]
    for k in np.flatnonzero(~solved).tolist():
        uses.append(np.array([(k, number) for number in catalogue.split(mechanisms, k)]))
    rows, numbers = np.concatenate(uses).T

    all_ends, all_observables = catalogue.arrays()
    used = np.flatnonzero(np.bincount(numbers, minlength=len(all_ends)))
    used = used[np.lexsort(all_ends[used].T[::-1])]
    renumbered = np.zeros(len(all_ends), np.int64)
    renumbered[used] = np.arange(len(used))
    entries = np.ones(len(rows), np.uint8), (rows, renumbered[numbers])
    matrix = sparse.csr_array(entries, shape=(len(mechanisms), len(used)))
    return all_ends[used], all_observables[used], matrix


def _parts_by_sector(
    mechanisms: Mechanisms, sector: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each mechanism and sector: the mechanism, its first two detectors, and their number."""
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
    """The wires that errors of their own or `^` vouch for, and those that a split adds."""

    def __init__(self, plain: Mechanisms, hints: Mechanisms, sector: np.ndarray) -> None:
        self._sector = sector
        self._plain_count = len(plain)
        hints = hints[~np.isin(self._key(hints.ends()), self._key(plain.ends()))]
        self._ends = np.concatenate([plain.ends(), hints.ends()])
        self.observables = np.concatenate([plain.observables, hints.observables])
        keys = self._key(self._ends)
        self._order = np.lexsort([-np.concatenate([plain.probability, hints.probability]), keys])
        self._keys = keys[self._order]
        self._added: dict[Wire, int] = {}

    def likeliest(self, ends: np.ndarray) -> np.ndarray:
        keys = self._key(ends)
        place = np.searchsorted(self._keys, keys)
        found = np.append(self._keys, -1)[place] == keys
        return np.where(found, np.append(self._order, -1)[place], -1)

    def arrays(self) -> tuple[np.ndarray, np.ndarray]:
        added = np.array(list(self._added), object).reshape(-1, 3)
        ends = np.concatenate([self._ends, added[:, :2].astype(np.int64)])
        return ends, np.concatenate([self.observables, added[:, 2]])

    def split(self, mechanisms: Mechanisms, row: int) -> list[int]:
        """Wires that add up to the mechanism: known ones if possible, or else one new one."""
        detectors, observables = mechanisms.detectors_of(row), mechanisms.observables[row]
        parts: dict[int, list[int]] = {}
        for detector in detectors:
            parts.setdefault(self._sector[detector], []).append(detector)
        crowded = {d for part in parts.values() if len(part) > 2 for d in part}
        for wires in self._pairings(detectors, crowded, itertools.count()):
            if self._flips(wires) == observables:
                return wires

        ends = [(*part, -1)[:2] for part in parts.values()]
        known = self.likeliest(np.array(ends)).tolist()
        missing = known.count(-1)
        if crowded or missing > 1 or (missing == 0 and len(known) > 2):
            raise ValueError(_refusal(mechanisms.describe(row), max(map(len, parts.values()))))
        # With no wire missing, the new one runs beside the wire that already flips observables.
        place = known.index(-1) if missing else int(np.argmax(self.observables[known] != 0))
        del known[place]
        u, v = ends[place]
        new = u, v, observables ^ self._flips(known)
        return [*known, len(self._ends) + self._added.setdefault(new, len(self._added))]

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
            for wire in self._order[first:stop].tolist():
                # Stim can write a colour code's error as a pair and a boundary that does not exist.
                if v < 0 and u in crowded and wire >= self._plain_count:
                    continue
                for rest in self._pairings([d for d in others if d != v], crowded, steps):
                    yield [wire, *rest]

    def _flips(self, wires: list[int]) -> int:
        return functools.reduce(operator.xor, self.observables[wires], 0)

    def _key(self, ends: np.ndarray) -> np.ndarray:
        return ends[:, 0].astype(np.int64) * (len(self._sector) + 1) + ends[:, 1] + 1


def _refusal(error: str, in_one_sector: int) -> str:
    cause = (
        f"flips {in_one_sector} detectors of one sector"
        if in_one_sector > 2
        else "flips more than two detectors"
    )
    return (
        f"{error} {cause}, and is no sum of the model's errors of one or two detectors. So this "
        "is not a toric-, surface- or repetition-code model (a colour code or an LDPC code?). Try "
        "chromobius for colour codes and BP+OSD for LDPC codes; if it is one after all, make its "
        "model with decompose_errors=True."
    )
