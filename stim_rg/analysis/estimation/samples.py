"""Sampling shots, plainly or with planted faults, and sorting them by what becomes of them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stim_rg.analysis.estimation.faults import Shots
from stim_rg.analysis.estimation.noise import Noise
from stim_rg.analysis.estimation.oracle import FailureOracle
from stim_rg.analysis.estimation.splitting import resample

_FAULTS_AT_ONCE = 2**20
_TYPICAL_SHOTS = 512
"""Plain sampling returns up to so many of the kept shots, and of the discarded ones."""


class TypicalShots(NamedTuple):
    """Shots of the model's own noise, by what becomes of them."""

    failing: Shots
    kept: Shots
    discarded: Shots
    """These two may be empty if nothing can be discarded."""


def sample_plain(
    oracle: FailureOracle, rng: np.random.Generator, scale: float, shots: int
) -> tuple[int, TypicalShots]:
    """Sample at this scale, and return the number of kept shots, with all of those that fail."""
    count = 0
    failing, kept, discarded = ([oracle.faults.none(0)] for _ in range(3))
    for sampled in _batches(oracle, rng, scale, shots):
        is_wrong, is_kept = oracle.outcomes(sampled)
        count += int(is_kept.sum())
        failing.append(sampled.only(is_wrong))
        for found, is_own in (kept, is_kept), (discarded, ~is_kept):
            if oracle.can_discard and (wanted := _TYPICAL_SHOTS - sum(map(len, found))):
                found.append(sampled.only(is_own & (np.cumsum(is_own) <= wanted)))
    return count, TypicalShots(*map(Shots.joined, (failing, kept, discarded)))


def sample_planted(
    oracle: FailureOracle, rng: np.random.Generator, shots: int, population: int
) -> tuple[float, float, TypicalShots]:
    """Return the shares of all shots that fail and that are discarded, and some of each kind."""
    failing, kept, discarded = (_WeightedShots(oracle.faults.none(0), population) for _ in range(3))
    for plain in _batches(oracle, rng, 1, shots):
        planted, weights = oracle.planting.plant(plain, rng)
        is_wrong, is_kept = oracle.outcomes(planted)
        failing.add(planted, weights * is_wrong, rng)
        kept.add(planted, weights * is_kept, rng)
        discarded.add(planted, weights * ~is_kept, rng)
    total = kept.weight + discarded.weight
    typical = TypicalShots(failing.sample, kept.sample, discarded.sample)
    return failing.weight / total, discarded.weight / total, typical


@dataclass
class _WeightedShots:
    """The total weight of some shots, and a sample of them that needs no weights."""

    sample: Shots
    size: int
    weight: float = 0

    def add(self, shots: Shots, weights: np.ndarray, rng: np.random.Generator) -> None:
        if not weights.any():
            return
        earlier = np.full(len(self.sample), self.weight / self.size)
        candidates = Shots.joined([self.sample, shots.only(weights > 0)])
        self.sample = resample(candidates, np.append(earlier, weights[weights > 0]), self.size, rng)
        self.weight += float(weights.sum())


def _batches(
    oracle: FailureOracle, rng: np.random.Generator, scale: float, shots: int
) -> Iterator[Shots]:
    noise = Noise(oracle.faults, oracle.faults.rates(scale), rng)
    size = noise.rates.sum() + oracle.faults.detector_bytes / 16 + 64
    batch = max(int(_FAULTS_AT_ONCE / size), 16)
    for first in range(0, shots, batch):
        yield noise.sample(min(batch, shots - first))
