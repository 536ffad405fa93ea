"""Turning counts of faults into rates, each drawn towards the rates of similar causes.

A cause's rate is its starting rate times a factor for each *level* of groups. The groups are all
causes, those with as many detectors, its copies in other rounds, those in the same phase of the
experiment, and the cause itself. The factors of a level have a Gamma prior with the mean 1. Its
*strength* counts as so many sightings, and is fitted too. So rounds share a rate just as far as the
shots say that they are alike.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from stim_rg.analysis.learning.rounds import Rounds
from stim_rg.model.sets import mixed
from stim_rg.tuning.learning import POOLING_RANGE

_STRENGTHS = np.geomspace(*POOLING_RANGE, 24)
_MOST_GROUPS_TRIED = 2048
"""A level's strength is fitted to about so many of its groups."""


@dataclass(frozen=True)
class Level:
    names: np.ndarray
    """These are the sorted names of the groups, which mean the same in a longer experiment."""
    group_of: np.ndarray


def levels_of(detectors: sparse.csr_array, rounds: Rounds, *, shares_rounds: bool) -> list[Level]:
    shapes = rounds.shapes(detectors)
    names = [np.zeros(len(shapes), np.int64), np.diff(detectors.indptr), shapes]
    if rounds.is_known:
        names.append(mixed(shapes) + rounds.phases(detectors))
        if not shares_rounds:
            names.append(np.arange(len(shapes)))
    return [Level(*np.unique(each, return_inverse=True)) for each in names]


def pooled_factors(
    levels: list[Level],
    counts: np.ndarray,
    expected: np.ndarray,
    rng: np.random.Generator | None = None,
    strengths: list[float] | None = None,
) -> tuple[list[np.ndarray], list[float]]:
    """Return each level's factors, and fit its strength if that is not given.

    `expected` has the counts at the starting rates. With `rng`, the last level's factors are drawn
    from their posterior. Its mean would hide how uncertain they are, and the strength would creep
    up.
    """
    all_factors = []
    used_strengths = []
    for number, level in enumerate(levels):
        seen = np.bincount(level.group_of, counts)
        usual = np.bincount(level.group_of, expected)
        strength = strengths[number] if strengths else _likeliest_strength(seen, usual)
        sightings = seen + strength
        if rng and level is levels[-1]:
            sightings = rng.gamma(sightings)
        factors = sightings / (usual + strength)
        expected = expected * factors[level.group_of]
        all_factors.append(factors)
        used_strengths.append(strength)
    return all_factors, used_strengths


def product_of(levels: list[Level], all_factors: list[np.ndarray]) -> np.ndarray:
    """Return for each cause the product of its groups' factors."""
    pairs = zip(levels, all_factors, strict=True)
    return np.prod([factors[level.group_of] for level, factors in pairs], axis=0)


def _likeliest_strength(seen: np.ndarray, usual: np.ndarray) -> float:
    """Return the strength whose log is the posterior mean, for negative binomial counts."""
    step = 1 + len(seen) // _MOST_GROUPS_TRIED
    seen = seen[::step]
    usual = usual[::step]
    k = _STRENGTHS[:, None]
    logs = special.gammaln(seen + k) - special.gammaln(k) + k * np.log(k)
    logs -= (seen + k) * np.log(usual + k)
    return float(np.exp(special.softmax(logs.sum(axis=1)) @ np.log(_STRENGTHS)))
