"""Keeping a prediction possible where a sector's observables are decoded on several layouts.

The detectors can fix a sum of observables, as a yoke does, and separate predictions may break that
sum.
"""

from __future__ import annotations

import numpy as np

from stim_rg.kernels.simd.lanes import ParitySums, into_lanes, out_of_lanes
from stim_rg.methods.layout.placed import PlacedSector
from stim_rg.model.gf2 import earliest_solution, reduced_basis, set_bits


class Relations:
    """The sums of one sector's observables that equal a sum of its detectors."""

    def __init__(self, placed: PlacedSector) -> None:
        sector = placed.sector
        flips = sector.flips_by_observable()
        self.observables = np.array(list(flips))
        loops = reduced_basis(placed.tree.residual(sector.observables), len(flips))
        # No cycle changes a class's remainder, so each of its bits is a relation.
        self._remainders = np.array([loops.remainder(1 << k) for k in flips], object)
        used = set_bits(np.bitwise_or.reduce(self._remainders))
        self._bits = np.array([1 << k for k in used], object)
        self._sums = self._bits[:, None] & self._remainders != 0
        """This says which observables each relation has, as [relation, observable]."""
        edges = np.array(list(flips.values()))
        potentials = (placed.tree.potential(np.bitwise_xor.reduce(edges[s])) for s in self._sums)
        self._detectors = ParitySums.over([sector.detectors[each] for each in potentials])

    def __len__(self) -> int:
        return len(self._sums)

    def changes(
        self, packed: np.ndarray, flips: np.ndarray, failure_probability: np.ndarray
    ) -> np.ndarray:
        """Return the least sure flips that restore the relations, as [shot, observable]."""
        is_broken = flips.astype(int) @ self._sums.T % 2 == 1
        is_broken ^= out_of_lanes(self._detectors.of(into_lanes(packed)), len(packed))
        change = np.zeros_like(flips)
        for row in np.flatnonzero(is_broken.any(axis=1)):
            order = np.argsort(-failure_probability[row], kind="stable")
            broken = self._bits[is_broken[row]].sum()
            change[row, order[earliest_solution(self._remainders[order].tolist(), broken)]] = True
        return change
