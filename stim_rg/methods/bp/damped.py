"""Damped min-sum BP on the two bases of any model, which keeps competing classes visible."""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np

from stim_rg.kernels.runtime.workspace import Workspace
from stim_rg.kernels.simd.rows import lane_rows
from stim_rg.kernels.simd.tables import table
from stim_rg.methods.bp import minsum
from stim_rg.methods.bp.minsum import FIXED_PLANES, PLANES, PRIOR
from stim_rg.model.bases import Bases
from stim_rg.model.mechanisms import Mechanisms, varied_rows
from stim_rg.model.varying import Varying
from stim_rg.tuning import bp as tuning

_LEAST_ODDS = 1e-25


class Memory(NamedTuple):
    state: np.ndarray
    shares: np.ndarray
    log_odds: np.ndarray
    messages: np.ndarray
    syndromes: np.ndarray
    """These are the syndromes of the block to which the state belongs."""


class DampedBP:
    """The tables of damped BP.

    Its state has planes of rows for the error components, then a row of zeros, and then the
    distinct odds of the mechanisms and their logs.
    """

    def __init__(
        self,
        mechanisms: Mechanisms,
        bases: Bases,
        rank: np.ndarray,
        varying: Varying | None,
        sweeps: int | None,
    ) -> None:
        """Plan BP with so many `sweeps` for each basis, or with the usual number."""
        self.uses_both_bases = True
        self._sweeps = tuning.DAMPED_SWEEPS if sweeps is None else int(sweeps)
        self.mechanisms = mechanisms
        self.bases = bases
        self.rank = rank
        components = bases.components
        p = mechanisms.probability
        typical = np.average(-np.log(components.probability), weights=components.probability)
        self.power = tuning.HEAVIEST_TYPICAL_COMPONENT / max(
            float(typical), tuning.HEAVIEST_TYPICAL_COMPONENT
        )
        varied, self.columns = varied_rows(varying, mechanisms.numbers)
        self.varied = varied
        """These mechanisms have per-shot probabilities, which stand in `columns` of the batch's."""
        self._steady, kind = np.unique(np.append(p, 0), return_inverse=True)
        kind[varied] = len(self._steady) + np.arange(len(varied))
        self.zero_row = PLANES * len(components)
        self.prior_rows = PRIOR * len(components) + np.arange(len(components))
        self._kinds = len(self._steady) + len(varied)
        odds_rows = self.zero_row + 1 + kind
        self.log_rows = odds_rows[:-1] + self._kinds

        is_link = (bases.components_of >= 0).all(axis=1)
        alone = np.full(len(components), odds_rows[-1])
        alone[bases.components_of[~is_link].max(axis=1)] = odds_rows[:-1][~is_link]
        order = np.lexsort([rank, bases.of_detectors])
        by_detector = components.detectors.T.tocsr()[order]
        counts = np.count_nonzero(bases.of_detectors == 0), bases.components_of[:, 0].max() + 1
        self._network = minsum.Network(
            table(order, by_detector.indptr[:-1], by_detector.indptr[1:]),
            by_detector.indices.astype(np.int32),
            alone.astype(np.int32),
            table(bases.components_of[is_link], odds_rows[:-1][is_link]),
            table(0, np.array(counts), np.array([len(order), len(components)])),
        )
        self._arrays = (
            (self.zero_row + 1 + 2 * self._kinds, np.float32),
            (int(is_link.sum()), np.float32),
            (FIXED_PLANES * len(components), np.int16),
            (by_detector.nnz, np.int16),
        )
        self.rows = sum(rows * np.dtype(kind).itemsize for rows, kind in self._arrays) // 4
        """A block takes as much memory as so many rows of float32."""

    def on_first_basis(self, sweeps: int | None) -> DampedBP:
        """Return BP that ignores the second basis, and so takes a fraction of the time."""
        other = copy.copy(self)
        other._sweeps = self._sweeps if sweeps is None else sweeps
        other.uses_both_bases = False
        return other

    def propagate(self, syndromes: np.ndarray, work: Workspace) -> np.ndarray:
        """Run BP on a block, and return its state [row, lane], valid until the next call."""
        return self._propagate(syndromes, work.probabilities, work.own(self._allocate_lanes))

    def propagate_first(self, syndromes: np.ndarray, work: Workspace) -> np.ndarray:
        """Run BP on a block's first shot alone, whose state fits in the CPU's cache."""
        return self._propagate(syndromes, work.probabilities[:, 0], work.own(self._allocate_floats))

    def _propagate(
        self, syndromes: np.ndarray, probabilities: np.ndarray, memory: Memory
    ) -> np.ndarray:
        # Rows of odds are positive once they are filled.
        has_new_odds = len(self.columns) > 0 or not memory.state[self.zero_row - 1].item(0)
        if len(self.columns):
            self._set_odds(memory.state, len(self._steady), probabilities[self.columns])
        own = syndromes[: len(memory.syndromes)]
        # A single hard shot comes back for each wider beam, and then needs no new BP.
        if has_new_odds or own.tobytes() != memory.syndromes.tobytes():
            memory.syndromes[:] = own
            settings = has_new_odds, self.uses_both_bases, self._sweeps
            minsum.propagate(self._network, *settings, syndromes, *memory[:-1])
        return memory.state

    def _allocate_lanes(self) -> Memory:
        return self._fresh_memory([lane_rows(rows, kind) for rows, kind in self._arrays])

    def _allocate_floats(self) -> Memory:
        return self._fresh_memory([np.zeros(rows, kind) for rows, kind in self._arrays])

    def _fresh_memory(self, arrays: list[np.ndarray]) -> Memory:
        memory = Memory._make([*arrays, np.zeros(len(self.rank), np.uint16)])
        self._set_odds(memory.state, 0, self._steady)
        return memory

    def _set_odds(self, state: np.ndarray, first: int, p: np.ndarray) -> None:
        """Store the odds of `p`, whose rows have one probability for all lanes or for each."""
        odds = np.maximum((p / (1 - p)) ** self.power, _LEAST_ODDS).reshape(len(p), -1)
        rows = state.reshape(len(state), -1)
        for start, values in (0, odds), (self._kinds, np.log(odds)):
            rows[self.zero_row + 1 + start + first :][: len(p)] = values
