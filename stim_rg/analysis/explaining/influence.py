"""How much the failure rate depends on each error, from shots that fail.

Faults are a Poisson process. So the slope d ln(failure rate) / d ln(an error's rate) is its mean
count in failing shots, less its count in all shots. Most faults of a failing shot are bystanders,
and counting them only adds noise. The same slope is the mean number of the error's faults without
which a failing shot would succeed, less that of fresh faults with which it would. Those are tried
here. The same method gives the slopes of the probabilities that a shot is kept or discarded.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from stim_rg.analysis.estimation.faults import Faults, Shots
from stim_rg.analysis.estimation.floors import Fails
from stim_rg.analysis.estimation.noise import Noise

_MOST_TRIED = 48
"""At most so many of a shot's faults are tried, and as many fresh ones. They stand for the rest."""
_BYTES_AT_ONCE = 2**24


class FreshFaults(NamedTuple):
    """Faults that are tried as additions to some shots."""

    owner: np.ndarray
    error: np.ndarray
    share: float
    """They are this share of the faults of as many ordinary shots."""

    @staticmethod
    def draw(noise: Noise, shots: int) -> FreshFaults:
        share = min(_MOST_TRIED / noise.rates.sum(), 1)
        return FreshFaults(*noise.draw(shots, share), share)


def influences(
    faults: Faults, shots: Shots, holds: Fails, fresh: FreshFaults, rng: np.random.Generator
) -> sparse.csr_array:
    """Return influences [shot, error], whose mean over the shots is each error's slope.

    The slope is that of the probability that `holds` is true, as it is of all of these shots.
    """
    own_share = min(_MOST_TRIED * len(shots) / max(len(shots.error), 1), 1)
    is_tried = rng.random(len(shots.error)) < own_share

    owner = np.concatenate([shots.owner[is_tried], fresh.owner])
    error = np.concatenate([shots.error[is_tried], fresh.error])
    weight = np.repeat([1 / own_share, -1 / fresh.share], [is_tried.sum(), len(fresh.owner)])
    is_decisive = np.zeros(len(owner), bool)
    at_once = _BYTES_AT_ONCE // shots.packed.shape[1] + 1
    for start in range(0, len(owner), at_once):
        rows = slice(start, start + at_once)
        variants = faults.variants(shots, owner[rows], error[rows], is_removal=weight[rows] > 0)
        is_decisive[rows] = ~holds(variants)
    places = owner[is_decisive], error[is_decisive]
    return sparse.csr_array((weight[is_decisive], places), (len(shots), len(faults.numbers)))
