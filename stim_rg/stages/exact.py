"""Maximum-likelihood decoding of a tiny piece, from a table of its joint distribution."""

from __future__ import annotations

import functools
import operator

import numpy as np

from stim_rg.model.limits import TABLE_BITS
from stim_rg.model.mechanisms import Mechanisms, Varying, set_bits, varied_rows
from stim_rg.model.pieces import independent_masks
from stim_rg.stages.engine import Batch
from stim_rg.stages.verdict import likeliest

_SMALLEST_WEIGHT = 1e-300
_ENTRIES_AT_ONCE = 2**20


class ExactTable:
    name = "exact table"

    def __init__(self, piece: Mechanisms, varying: Varying | None) -> None:
        self.detectors = np.unique(piece.detectors.indices)
        basis = independent_masks(piece.observables, TABLE_BITS)
        self.observables = np.array(set_bits(functools.reduce(operator.or_, basis, 0)), np.int64)
        self._class_flips = np.zeros((1, len(self.observables)), bool)
        for mask in basis:
            changed = np.isin(self.observables, set_bits(mask))
            self._class_flips = np.vstack([self._class_flips, self._class_flips ^ changed])

        flips = []
        for row in range(len(piece)):
            places = np.searchsorted(self.detectors, piece.detectors_of(row))
            flips.append(
                int((1 << places).sum()) << len(basis) | _in_basis(piece.observables[row], basis)
            )
        varied, self._columns = varied_rows(varying, piece.numbers)
        self._varied_flips = [flips[row] for row in varied]
        steady = np.delete(np.arange(len(piece)), varied)
        start = np.arange(1 << len(self.detectors) + len(basis))[None] == 0
        self._weights = _with_errors(
            start, [flips[row] for row in steady], piece.probability[None, steady]
        )

    def judge(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        fired = batch.packed[shots[:, None], self.detectors // 8] >> self.detectors % 8 & 1
        syndromes, classes = fired @ (1 << np.arange(len(self.detectors))), len(self._class_flips)
        if batch.chances is None or not self._varied_flips:
            weights = self._weights.reshape(-1, classes)[syndromes]
        else:
            tables = _with_errors(
                self._weights, self._varied_flips, batch.chances[shots][:, self._columns]
            )
            weights = tables.reshape(len(shots), -1, classes)[np.arange(len(shots)), syndromes]
        batch.verdict.impossible[shots] |= ~weights.any(axis=1)
        batch.verdict.add(shots, self.observables, *likeliest(weights, self._class_flips))
        return shots

    @property
    def shots_at_once(self) -> int:
        return _ENTRIES_AT_ONCE // (
            self._weights.size if self._varied_flips else len(self._class_flips)
        )


def _with_errors(weights: np.ndarray, flips: list[int], probabilities: np.ndarray) -> np.ndarray:
    """Weights [table, outcome], after errors with the probabilities [table, error]."""
    outcomes = np.arange(weights.shape[1])
    for flip, p in zip(flips, probabilities.T[:, :, None], strict=True):
        moved = weights[:, outcomes ^ flip]
        # A weight that underflowed would make a possible shot look impossible.
        least = _SMALLEST_WEIGHT * ((moved > 0) & (p > 0))
        weights = (1 - p) * weights + np.maximum(p * moved, least)
    return weights * 1.0


def _in_basis(mask: int, basis: list[int]) -> int:
    members = 0
    for k, member in enumerate(basis):
        if mask ^ member < mask:
            mask ^= member
            members |= 1 << k
    return members
