"""How often detectors fire, alone and in pairs, both in the shots and by a model's rates."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from stim_rg.kernels.compiler.jit import kernel
from stim_rg.model.rates import probability_of

_MOST_PAIRS = 2**22


class Moments:
    def __init__(self, detectors: int) -> None:
        self.shots = 0
        reach = min(detectors, max(_MOST_PAIRS // detectors, 2))
        self.together = np.zeros((detectors, reach), np.int64)
        """Entry [detector, lag] counts the shots in which it and a later detector both fired.

        A large model's pairs are counted only up to some lag.
        """

    @property
    def fired(self) -> np.ndarray:
        return self.together[:, 0]

    def add(self, packed: np.ndarray) -> None:
        self.shots += len(packed)
        count_pairs(packed, np.empty(len(self.together), np.int64), self.together)


def firing_probabilities(detectors: sparse.csr_array, rates: np.ndarray) -> np.ndarray:
    return probability_of(rates @ detectors)


@kernel
def count_pairs(packed: np.ndarray, fired: np.ndarray, together: np.ndarray) -> None:
    detectors, reach = together.shape
    for shot in range(len(packed)):
        count = 0
        for detector in range(detectors):
            fired[count] = detector
            count += packed[shot, detector >> 3] >> (detector & 7) & 1
        for i in range(count):
            for j in range(i, count):
                lag = fired[j] - fired[i]
                if lag >= reach:
                    break
                together[fired[i], lag] += 1
