"""Keeping each window's syndrome possible, whatever the seams have toggled.

On a torus, for example, a window with closed ends needs an even number of events. A window that
lacks one borrows it from the stretch that follows, by toggling a detector that both have. If the
last window is left with an odd number, no errors explain the shot.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from stim_rg.kernels.simd.lanes import ParitySums, into_lanes, out_of_lanes
from stim_rg.model.gf2 import Basis, mask_of


class Evenness:
    def __init__(self, even_sets: sparse.csr_array, shared: int) -> None:
        """Prepare a stretch whose last `shared` detectors also belong to the next one."""
        self._sums = ParitySums(even_sets.indptr, even_sets.indices)
        self._has_sets = bool(even_sets.nnz)
        self._own = even_sets.shape[1] - shared
        # The sets are in echelon form, so each has a different last detector.
        self._sets = sorted(Basis(map(mask_of, even_sets.tolil().rows)).members)

    def is_odd(self, packed: np.ndarray) -> np.ndarray:
        if not self._has_sets:
            return np.zeros(len(packed), bool)
        sums = self._sums.of(into_lanes(packed))
        return out_of_lanes(np.bitwise_or.reduce(sums, axis=1), len(packed))

    def make_even(self, row: np.ndarray) -> int | None:
        """Make one shot even in place.

        Return the shared toggles as a mask, or None if that fails.
        """
        events = before = int.from_bytes(row.tobytes(), "little")
        for mask in self._sets:
            events ^= ((events & mask).bit_count() & 1) << mask.bit_length() - 1
        row[:] = as_bytes(events, len(row))
        return None if (events ^ before) % (1 << self._own) else (events ^ before) >> self._own


def as_bytes(mask: int, count: int) -> np.ndarray:
    return np.frombuffer(mask.to_bytes(count, "little"), np.uint8)
