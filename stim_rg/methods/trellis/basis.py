"""The errors of the basis that flips the observables, on which the trellis is built."""

from __future__ import annotations

import numpy as np

from stim_rg.methods.synthesis.correction import Table
from stim_rg.model.mechanisms import Mechanisms, bit_matrix, noise_of
from stim_rg.model.sets import fingerprints, mixed

_LEAST_PROBABILITY = 1e-30
"""Smaller probabilities are raised to this, so that their odds fit in single precision."""


class BasisErrors:
    """Each error has the total probability of all mechanisms that have it as their component.

    Ignoring the other basis in this way gives exact probabilities, from less information.
    """

    def __init__(self, errors: Mechanisms, coordinates: np.ndarray) -> None:
        self.errors = errors
        self.coordinates = coordinates
        self.observables = errors.flipped_observables()
        self.flips = bit_matrix(errors.observables)[:, self.observables]
        """This has a row for each error, and a column for each of `observables`."""
        self.table = Table.of(errors.detectors, self.flips)
        self.costs = _costs_of(errors.probability)
        self.syndromes = fingerprints(errors.detectors)
        self.words = self.syndromes ^ _observable_words(self)
        """These are hashes of each error's detectors, and of all its targets. They add modulo 2."""

    def __len__(self) -> int:
        return len(self.errors)

    @property
    def is_graphlike(self) -> bool:
        return bool(self.errors.sizes.max() <= 2)

    @property
    def noise(self) -> float:
        return noise_of(self.errors)


def _costs_of(probability: np.ndarray) -> np.ndarray:
    """Return minus the log odds. They stay positive, so that no cycle is free."""
    p = probability.clip(_LEAST_PROBABILITY, 0.499)
    return np.log1p(-p) - np.log(p)


def _observable_words(basis: BasisErrors) -> np.ndarray:
    flips = basis.flips
    sums = np.append(0, np.bitwise_xor.accumulate(mixed(flips.indices)))
    return sums[flips.indptr[1:]] ^ sums[flips.indptr[:-1]]
