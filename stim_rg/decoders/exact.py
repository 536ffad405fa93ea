"""Maximum-likelihood decoding of a tiny piece, from a table of its joint distribution."""

from __future__ import annotations

import functools
import operator

import numpy as np

from stim_rg.decoders.engine import Batch
from stim_rg.model.limits import TABLE_BITS
from stim_rg.model.mechanisms import Mechanisms, set_bits
from stim_rg.model.pieces import independent_masks

_SMALLEST_WEIGHT = 1e-300
_ENTRIES_AT_ONCE = 2**20


class ExactTable:
    name = "exact table"

    def __init__(self, piece: Mechanisms) -> None:
        self.detectors = np.unique(piece.detectors.indices)
        basis = independent_masks(piece.observables, TABLE_BITS)
        self.observables = np.array(set_bits(functools.reduce(operator.or_, basis, 0)), np.int64)
        self._class_flips = np.zeros((1, len(self.observables)), bool)
        for mask in basis:
            flips = np.isin(self.observables, set_bits(mask))
            self._class_flips = np.vstack([self._class_flips, self._class_flips ^ flips])

        outcomes = np.arange(1 << len(self.detectors) + len(basis))
        weights = (outcomes == 0).astype(float)
        for row, p in enumerate(piece.probability):
            places = np.searchsorted(self.detectors, piece.detectors_of(row))
            flip = int((1 << places).sum()) << len(basis) | _in_basis(piece.observables[row], basis)
            moved = weights[outcomes ^ flip]
            # A weight that underflowed would make a possible shot look impossible.
            weights = (1 - p) * weights + np.maximum(p * moved, _SMALLEST_WEIGHT * (moved > 0))
        self._weights = weights.reshape(-1, len(self._class_flips))

    def judge(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        fired = batch.packed[shots[:, None], self.detectors // 8] >> self.detectors % 8 & 1
        weights = self._weights[fired @ (1 << np.arange(len(self.detectors)))]
        batch.verdict.impossible[shots] |= ~weights.any(axis=1)
        batch.verdict.add_likeliest(shots, self.observables, weights, self._class_flips)
        return shots

    @property
    def shots_at_once(self) -> int:
        return _ENTRIES_AT_ONCE // len(self._class_flips)


def _in_basis(mask: int, basis: list[int]) -> int:
    members = 0
    for k, member in enumerate(basis):
        if mask ^ member < mask:
            mask ^= member
            members |= 1 << k
    return members
