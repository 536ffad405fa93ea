"""A model's errors as a Poisson process, whose strength can be changed after a shot is drawn."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import stim

from stim_rg.model.heralds import UNKNOWN_RATES, split_off_heralds
from stim_rg.model.limits import check_model_size
from stim_rg.model.rates import rate_of
from stim_rg.model.sets import parity_matrix
from stim_rg.model.tokens import Tokens, read_tokens
from stim_rg.windows.periods import read_periodic

_HIGHEST_RATE = 9
"""Stands in for p = 1/2, to eight digits."""
_SATURATED = 1
"""A rate is not scaled past this, where p is 0.43."""


@dataclass(frozen=True)
class Shots:
    packed: np.ndarray
    """A row for each shot: its bit-packed detection events, and then its observables."""
    owner: np.ndarray
    error: np.ndarray
    """Of each fault, its shot and which error it is."""

    def __len__(self) -> int:
        return len(self.packed)

    def __getitem__(self, rows: np.ndarray) -> Shots:
        """Rows may repeat."""
        sizes = self.sizes
        owner, places = _spans((np.cumsum(sizes) - sizes)[rows], sizes[rows])
        by_owner = np.argsort(self.owner, kind="stable")
        return Shots(self.packed[rows], owner, self.error[by_owner[places]])

    @property
    def sizes(self) -> np.ndarray:
        """How many faults each has."""
        return np.bincount(self.owner, minlength=len(self))

    def only(self, is_kept: np.ndarray) -> Shots:
        """Quicker than indexing, where few of many are kept."""
        own = is_kept[self.owner]
        rows = np.cumsum(is_kept) - 1
        return Shots(self.packed[is_kept], rows[self.owner[own]], self.error[own])

    def where(self, is_own: np.ndarray, others: Shots) -> Shots:
        own, other = is_own[self.owner], ~is_own[others.owner]
        return Shots(
            np.where(is_own[:, None], self.packed, others.packed),
            np.concatenate([self.owner[own], others.owner[other]]),
            np.concatenate([self.error[own], others.error[other]]),
        )

    @staticmethod
    def joined(groups: list[Shots]) -> Shots:
        starts = np.cumsum([0, *map(len, groups)])
        return Shots(
            np.concatenate([each.packed for each in groups]),
            np.concatenate([each.owner + k for each, k in zip(groups, starts, strict=False)]),
            np.concatenate([each.error for each in groups]),
        )


class Faults:
    def __init__(self, dem: stim.DetectorErrorModel) -> None:
        tokens = _unrolled(dem)
        detectors = dem.num_detectors
        if split_off_heralds(tokens)[1]:
            raise ValueError(UNKNOWN_RATES)
        self.detector_bytes = (detectors + 7) // 8
        width = self.detector_bytes + (dem.num_observables + 7) // 8
        padding = -detectors % 8
        bits = np.where(tokens.target < detectors, tokens.target, tokens.target + padding)
        p = tokens.probability
        flips = parity_matrix(tokens.error_of[tokens.component], bits, len(p), 8 * width)
        always = np.bincount(flips[p > 0.5].indices, minlength=8 * width) % 2 == 1
        self._fixed = np.packbits(always, bitorder="little")
        p = np.minimum(p, 1 - p)
        self.numbers = np.flatnonzero(p > 0)
        """Of the errors that can happen, among the model's. All else counts just these."""
        self.flips = flips[p > 0]
        self._rates = np.minimum(rate_of(p[p > 0]), _HIGHEST_RATE)
        self.detectors = self.flips[:, :detectors]
        self.errors_at = self.detectors.T.tocsr()

    def rates(self, scale: float) -> np.ndarray:
        return np.maximum(np.minimum(scale * self._rates, _SATURATED), self._rates)

    def none(self, count: int) -> Shots:
        return Shots(np.tile(self._fixed, (count, 1)), *np.zeros((2, 0), np.int64))

    def shots_of(self, sets: Sequence[np.ndarray]) -> Shots:
        """A shot for each set of errors."""
        owner = np.repeat(np.arange(len(sets)), [len(errors) for errors in sets])
        error = np.concatenate([np.zeros(0, np.int64), *sets])
        return self.added(self.none(len(sets)), owner, error)

    def added(self, shots: Shots, owner: np.ndarray, error: np.ndarray) -> Shots:
        return self.edited(shots, np.zeros(len(shots.error), bool), owner, error)

    def without(self, shots: Shots, is_gone: np.ndarray) -> Shots:
        return self.edited(shots, is_gone, *np.zeros((2, 0), np.int64))

    def edited(
        self, shots: Shots, is_gone: np.ndarray, owner: np.ndarray, error: np.ndarray
    ) -> Shots:
        """Without some of their faults, and with these new ones."""
        changed = np.concatenate([shots.error[is_gone], error])
        starts = self.flips.indptr
        fault, places = _spans(starts[changed], starts[changed + 1] - starts[changed])
        bits = self.flips.indices[places]
        packed = shots.packed.copy()
        rows = np.concatenate([shots.owner[is_gone], owner])[fault]
        masks = np.uint8(1) << (bits & 7).astype(np.uint8)
        np.bitwise_xor.at(packed.ravel(), rows * packed.shape[1] + (bits >> 3), masks)
        return Shots(
            packed,
            np.concatenate([shots.owner[~is_gone], owner]),
            np.concatenate([shots.error[~is_gone], error]),
        )


def _unrolled(dem: stim.DetectorErrorModel) -> Tokens:
    """Copying a period is many times quicker than reading it again and again."""
    check_model_size(dem)
    periodic, tokens = read_periodic(dem)
    return tokens or (periodic.resized(0) if periodic else read_tokens(dem))


def _spans(starts: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The members of some ranges: which range each is from, and its value."""
    number = np.repeat(np.arange(len(sizes)), sizes)
    return number, np.arange(len(number)) + (starts - np.cumsum(sizes) + sizes)[number]
