"""Seeded shots of our internal models, from which planning learns what is typical."""

from __future__ import annotations

import numpy as np

from stim_rg.model.mechanisms import Mechanisms
from stim_rg.model.rates import rate_of
from stim_rg.model.sets import parity_matrix

_DETECTORS_IN_ALL = 2**20
_BLOCK = 16


def trial_shots(mechanisms: Mechanisms, *, fewest: int, most: int) -> np.ndarray:
    """Return bit-packed shots in whole blocks. A larger model gets fewer of them."""
    count = np.clip(_DETECTORS_IN_ALL // mechanisms.detectors.shape[1], fewest, most)
    fired = sample_events(mechanisms, count - count % _BLOCK)
    return np.packbits(fired, axis=1, bitorder="little")


def sample_events(mechanisms: Mechanisms, shots: int) -> np.ndarray:
    """Return seeded detection events, as [shot, detector]."""
    rng = np.random.default_rng(0)
    means = shots * rate_of(mechanisms.probability.clip(max=0.499))
    error = np.repeat(np.arange(len(mechanisms)), rng.poisson(means))
    happened = parity_matrix(rng.integers(shots, size=len(error)), error, shots, len(mechanisms))
    return (happened @ mechanisms.detectors).toarray() & 1
