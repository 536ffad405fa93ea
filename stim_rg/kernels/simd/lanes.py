"""Moving the bits of shots into and out of lanes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stim_rg.kernels.compiler.values import LANES
from stim_rg.kernels.simd import bits


def into_lanes(packed: np.ndarray) -> np.ndarray:
    """Turn bit-packed shots into masks of lanes, as [block, detector]."""
    syndromes = np.empty((-(-len(packed) // LANES), 8 * packed.shape[1]), np.uint16)
    bits.pack_lanes(packed, np.empty((8, packed.shape[1]), np.uint16), syndromes)
    return syndromes


def out_of_lanes(masks: np.ndarray, shots: int) -> np.ndarray:
    """Turn masks of lanes [block, ...] into Booleans [shot, ...]."""
    lanes = np.arange(LANES, dtype=np.uint16).reshape(-1, *[1] * (masks.ndim - 1))
    return (
        (masks[:, None] >> lanes & 1)
        .astype(bool)
        .reshape(LANES * len(masks), *masks.shape[1:])[:shots]
    )


def packed_shots(masks: np.ndarray, shots: int) -> np.ndarray:
    """Turn masks of lanes [block, detector] into bit-packed shots."""
    packed = np.empty((len(masks), LANES, (masks.shape[1] + 7) // 8), np.uint8)
    for lane in range(LANES):
        packed[:, lane] = np.packbits(masks & 1 << lane != 0, axis=1, bitorder="little")
    return packed.reshape(LANES * len(masks), -1)[:shots]


class ParitySums:
    """Sums modulo 2 of fixed sets of columns."""

    def __init__(self, starts: np.ndarray, members: np.ndarray) -> None:
        self._sets = starts.astype(np.int32), members.astype(np.int32)

    @staticmethod
    def over(sets: Sequence[np.ndarray]) -> ParitySums:
        return ParitySums(
            np.cumsum([0, *map(len, sets)]), np.concatenate([np.zeros(0, int), *sets])
        )

    def of(self, masks: np.ndarray) -> np.ndarray:
        sums = np.zeros((len(masks), len(self._sets[0]) - 1), np.uint16)
        bits.parities(masks, *self._sets, sums)
        return sums
