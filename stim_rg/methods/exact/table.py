"""Maximum-likelihood decoding of a tiny connected component, from a table of all outcomes."""

from __future__ import annotations

import functools
import operator
from typing import NamedTuple

import numpy as np

from stim_rg.kernels.compiler.jit import kernel
from stim_rg.methods.batch import Batch
from stim_rg.methods.predictions import likeliest
from stim_rg.model.gf2 import earliest_solution, mask_of, reduced_basis, set_bits
from stim_rg.model.limits import TABLE_BITS
from stim_rg.model.mechanisms import Mechanisms, varied_rows
from stim_rg.model.varying import Varying

_SMALLEST_WEIGHT = 1e-300
_ENTRIES_AT_ONCE = 2**20


class Varied(NamedTuple):
    """The errors that have per-shot probabilities, in the order in which they are applied."""

    span: np.ndarray
    """Those errors and the classes can add up to these outcomes. The classes come first."""
    steps: np.ndarray
    """Each row has a column of probabilities, a place in `span`, and the size still needed."""

    @staticmethod
    def of(flips: list[int], columns: np.ndarray, classes: int, outcomes: int) -> Varied:
        span = np.arange(classes)
        places = np.full(outcomes, -1)
        steps = []
        places[span] = span
        # In the order of their last detectors, most errors fall within a small span.
        for flip, column in sorted(zip(flips, columns, strict=True)):
            size = len(span)
            if places[flip] < 0:
                span = np.concatenate([span, span ^ flip])
                places[span] = np.arange(len(span))
            steps.append((column, places[flip], size))
        return Varied(span, np.array(steps[::-1], np.int64))


class ExactTable:
    """The stage of one tiny component.

    It passes every shot on, for the model's other components.
    """

    name = "exact table"

    def __init__(self, submodel: Mechanisms, varying: Varying | None) -> None:
        self.detectors = np.unique(submodel.detectors.indices)
        basis = reduced_basis(submodel.observables, TABLE_BITS).members
        self.observables = np.array(set_bits(functools.reduce(operator.or_, basis, 0)), np.int64)
        self._class_flips = np.zeros((1, len(self.observables)), bool)
        for mask in basis:
            changed = np.isin(self.observables, set_bits(mask))
            self._class_flips = np.vstack([self._class_flips, self._class_flips ^ changed])

        class_of = {
            mask: mask_of(earliest_solution(basis, mask) or [])
            for mask in set(submodel.observables)
        }
        flips = []
        for row in range(len(submodel)):
            syndrome = mask_of(np.searchsorted(self.detectors, submodel.detectors_of(row)))
            flips.append(syndrome << len(basis) | class_of[submodel.observables[row]])
        varied, columns = varied_rows(varying, submodel.numbers)
        steady = np.delete(np.arange(len(submodel)), varied)
        outcomes = 1 << len(self.detectors) + len(basis)
        self._weights = _tabulate(
            outcomes, [flips[row] for row in steady], submodel.probability[steady]
        )
        self._varied = None
        if len(varied):
            own = [flips[row] for row in varied]
            self._varied = Varied.of(own, columns, len(self._class_flips), outcomes)

    def decode(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        fired = batch.packed[shots[:, None], self.detectors // 8] >> self.detectors % 8 & 1
        syndromes = fired @ (1 << np.arange(len(self.detectors)))
        classes = len(self._class_flips)
        if batch.probabilities is None or self._varied is None:
            weights = self._weights.reshape(-1, classes)[syndromes]
        else:
            weights = np.empty((len(shots), classes))
            spare = np.empty((2, len(self._varied.span)))
            probabilities = batch.probabilities[shots]
            apply_varied(
                self._weights, self._varied, syndromes * classes, probabilities, spare, weights
            )
        batch.predictions.impossible[shots] |= ~weights.any(axis=1)
        batch.predictions.add(shots, self.observables, *likeliest(weights, self._class_flips))
        return shots

    def warm_up(self, batch: Batch) -> None:
        if self._varied is not None:
            self.decode(batch, np.arange(1))

    @property
    def shots_at_once(self) -> int:
        return _ENTRIES_AT_ONCE // len(self._class_flips)


@kernel
def apply_varied(
    steady: np.ndarray,
    varied: Varied,
    starts: np.ndarray,
    probabilities: np.ndarray,
    spare: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Apply each shot's own probabilities, on just the outcomes that can lead to its syndrome."""
    for shot in range(len(starts)):
        old, new = spare[0], spare[1]
        for k in range(len(varied.span)):
            old[k] = steady[np.uint32(starts[shot] ^ varied.span[k])]
        for row in range(len(varied.steps)):
            p = probabilities[shot, varied.steps[row, 0]]
            if p == 0:
                continue
            flip = varied.steps[row, 1]
            for k in range(varied.steps[row, 2]):
                moved = old[np.uint32(k ^ flip)]
                new[k] = (1 - p) * old[k] + max(p * moved, min(moved, _SMALLEST_WEIGHT))
            old, new = new, old
        for k in range(weights.shape[1]):
            weights[shot, k] = old[k]


def _tabulate(count: int, flips: list[int], probabilities: np.ndarray) -> np.ndarray:
    """Return the probability of each outcome, whose low bits are the class."""
    outcomes = np.arange(count)
    weights = (outcomes == 0).astype(float)
    for flip, p in zip(flips, probabilities, strict=True):
        moved = weights[outcomes ^ flip]
        # A weight that underflowed would make a possible shot look impossible.
        least = _SMALLEST_WEIGHT * ((moved > 0) & (p > 0))
        weights = (1 - p) * weights + np.maximum(p * moved, least)
    return weights
