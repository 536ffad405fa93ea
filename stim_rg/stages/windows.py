"""The stage that, in a long experiment, decodes only the rounds around each rival of the pairing.

Without it, one doubtful moment would cost a pass over all rounds, and a long shot has many.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence

import numpy as np

from stim_rg.model.graph import Graph
from stim_rg.model.slabs import Slabs
from stim_rg.pairing.records import BOUNDARY
from stim_rg.pairing.settle import OPEN
from stim_rg.stages.engine import Batch, Stage, run_stages
from stim_rg.stages.pairing import Pairing
from stim_rg.stages.verdict import Verdict

_WINDOW_SLABS = 4, 6, 9, 14, 24, 48
"""The sizes that windows have. With few, they share their plans and fill their lanes."""
_Kinds = tuple[int, ...]


class Windows:
    name = "windows: the rounds around each rival, decoded on their own"

    def __init__(
        self, graph: Graph, slabs: Slabs, pairing: Pairing, build: Callable[[Graph], list[Stage]]
    ) -> None:
        self._graph, self._slabs, self._pairing, self._build = graph, slabs, pairing, build
        self._stages: dict[_Kinds, list[Stage]] = {}
        self._lock = threading.Lock()

    def judge(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        starts, kinds, plans = self._slabs.starts, self._slabs.kinds, self._pairing.plans
        if (is_open := self._pairing.cannot_assure(batch, shots)).all():
            return shots
        in_doubt = np.zeros((len(shots), len(kinds) - 1), bool)
        masks, pairs = zip(
            *(plan.locate(batch.packed, shots, in_doubt) for plan in plans), strict=True
        )
        is_open |= (np.array(masks) == OPEN).any(axis=0)

        alike: dict[_Kinds, list[tuple[int, int, int]]] = {}
        for row in np.flatnonzero(~is_open).tolist():
            windows = _windows(np.flatnonzero(in_doubt[row]).tolist(), len(kinds))
            keys = [tuple(kinds[first:end]) for first, end in windows]
            # A rival that lies in no window needs the whole experiment.
            is_open[row] = not (windows and all(map(self._stages_for, keys)))
            if not is_open[row]:
                for key, (first, end) in zip(keys, windows, strict=True):
                    alike.setdefault(key, []).append((row, starts[first], starts[end]))

        for plan, mask in zip(plans, masks, strict=True):
            batch.verdict.add(shots[~is_open], plan.observables, plan.unpacked(mask[~is_open]), 0)
        everything = np.arange(batch.verdict.flips.shape[1])
        for key, members in sorted(alike.items()):
            rows, firsts, ends = np.array(members).T
            fired = _bits(batch.packed, shots[rows], firsts, ends[0] - firsts[0])
            change = Verdict(len(rows), np.zeros(len(everything), bool))
            self._take_out_pairs(fired, rows, firsts, pairs, change)
            packed = np.packbits(fired, axis=1, bitorder="little")
            run_stages(self._stages_for(key), Batch(packed, batch.tolerance, change))
            # A shot can have several windows of one kind, which must add to it in turn.
            turn = np.arange(len(rows)) - np.searchsorted(rows, rows)
            for now in (turn == k for k in range(turn.max() + 1)):
                batch.verdict.add(
                    shots[rows[now]], everything, change.flips[now], change.doubt[now]
                )
        return shots[is_open]

    def _take_out_pairs(
        self, fired: np.ndarray, rows: np.ndarray, firsts: np.ndarray, pairs: Sequence, out: Verdict
    ) -> None:
        """Take the pairs that leave each window out of `fired`, and undo the others' flips."""
        detectors, size = np.int64(self._graph.num_detectors), fired.shape[1]
        for plan, each in zip(self._pairing.plans, pairs, strict=True):
            places, origins = each["shot"] * detectors + each["detector"], rows * detectors + firsts
            low, high = np.searchsorted(places, [origins, origins + size])
            window = np.repeat(np.arange(len(rows)), high - low)
            found = each[np.arange(len(window)) + (high - np.cumsum(high - low))[window]]
            own, partner = found["detector"] - firsts[window], found["partner"] - firsts[window]
            leaves = (found["partner"] != BOUNDARY) & ((partner < 0) | (partner >= size))
            fired[window[leaves], own[leaves]] = 0
            masks, once = np.zeros(len(rows), np.int32), ~leaves & (partner < own)
            np.bitwise_xor.at(masks, window[once], found["flips"][once])
            out.flips[:, plan.observables] ^= plan.unpacked(masks)

    def _stages_for(self, key: _Kinds) -> list[Stage]:
        """Built on first use. None if the window's own wires leave a sector in pieces."""
        with self._lock:
            if key not in self._stages:
                # From the first window of its kind, so that it does not depend on who asks first.
                kinds, count = self._slabs.kinds, len(key)
                slab = next(k for k in range(len(kinds)) if tuple(kinds[k : k + count]) == key)
                part = self._graph.between(*self._slabs.starts[[slab, slab + count]].tolist())
                observed = [sector for sector in part.sectors if sector.observables.any()]
                is_whole = len(observed) == len(self._pairing.plans)
                self._stages[key] = self._build(part) if is_whole else []
            return self._stages[key]


def _bits(packed: np.ndarray, shots: np.ndarray, firsts: np.ndarray, count: int) -> np.ndarray:
    columns = np.minimum(firsts[:, None] // 8 + np.arange(count // 8 + 2), packed.shape[1] - 1)
    bits = np.unpackbits(packed[shots[:, None], columns], axis=1, bitorder="little")
    return np.take_along_axis(bits, firsts[:, None] % 8 + np.arange(count), axis=1)


def _windows(doubts: list[int], slabs: int) -> list[tuple[int, int]]:
    """Separate runs of slabs that hold the doubts well inside. Empty if one grows too long."""
    windows: list[tuple[int, int]] = []
    first_doubts: list[int] = []
    for last in doubts:
        first = last
        while True:
            # Two doubts in a row are mostly one rival, in the slab that they share.
            needed = last - first + 3 + (last - first != 1)
            size = next((size for size in _WINDOW_SLABS if size >= needed), slabs)
            if size > slabs // 2:
                return []
            start = min(max((first + last + 2 - size) // 2, 0), slabs - size)
            if not windows or windows[-1][1] <= start:
                break
            first = first_doubts.pop()
            windows.pop()
        windows.append((start, start + size))
        first_doubts.append(first)
    return windows
