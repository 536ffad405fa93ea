"""Stochastic expectation-maximisation, which sweeps corrections, counts faults and sets rates."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from stim_rg.analysis.learning.causes import HIGHEST_RATE, Causes
from stim_rg.analysis.learning.chain import Chain, Corrections
from stim_rg.analysis.learning.pooling import Level, pooled_factors, product_of
from stim_rg.methods.synthesis.corrector import Corrector
from stim_rg.tuning import learning as tuning

_LOWEST_RATE = 1e-30


class Fit:
    """A fit that takes a batch of shots at a time, and keeps only their counts."""

    def __init__(self, causes: Causes, levels: list[Level], rng: np.random.Generator) -> None:
        self.causes = causes
        self.levels = levels
        self.level_factors = [np.ones(len(level.names)) for level in levels]
        self.counts = np.zeros(len(causes))
        """Each cause has happened so often in `shots` shots."""
        self.shots = 0.0
        self.chain = Chain(causes.detectors, causes.start_rates, rng)
        self._rng = rng
        self._batches = 0

    @property
    def rates(self) -> np.ndarray:
        return self._rates_of(self.level_factors)

    def explain(self, packed: np.ndarray) -> Corrections:
        """Return corrections of the possible shots, by the rates so far."""
        return Corrections.of(Corrector(self.causes.as_mechanisms(self.rates)).explain(packed))

    def add(self, packed: np.ndarray, advance: Callable[[float], None]) -> int:
        """Fit a batch, and return how many of its shots are possible.

        `advance` hears of the progress.
        """
        if not self._batches:
            rough = self.explain(packed[:: 1 + len(packed) // tuning.ROUGH_SHOTS])
            self._iterate(rough, tuning.ROUGH_SWEEPS, lambda: None)
            self.chain = Chain(self.causes.detectors, self.rates, self._rng)
        self._batches += 1
        sweeps = max(tuning.SWEEPS // self._batches, tuning.FEWEST_SWEEPS)
        corrections = self.explain(packed)
        advance(0.5)

        # Earlier batches were counted under worse rates, so they fade. The k-th batch keeps the
        # weight k.
        kept = (self._batches - 1) / self._batches
        self.counts *= kept
        self.shots *= kept
        self.counts += self._iterate(corrections, sweeps, lambda: advance(0.5 / sweeps))
        self.shots += corrections.shots
        return corrections.shots

    def _iterate(
        self, corrections: Corrections, sweeps: int, advance: Callable[[], None]
    ) -> np.ndarray:
        """Update the factors, and return the mean counts of the later sweeps."""
        expected = (self.shots + corrections.shots) * self.causes.start_rates
        rates = self.rates
        doublings = max(self._batches.bit_length() - 1, 0)
        for _ in range(tuning.BURN_IN + tuning.BURN_IN_PER_DOUBLING * doublings):
            corrections = self.chain.sweep(corrections, rates)
        total = np.zeros(len(rates))
        all_strengths = []
        for sweep in range(sweeps):
            corrections = self.chain.sweep(corrections, rates)
            counts = corrections.counts(len(rates))
            drawn, strengths = pooled_factors(
                self.levels, self.counts + counts, expected, self._rng
            )
            rates = self._rates_of(drawn)
            if sweep >= sweeps // 2:
                total += counts
                all_strengths.append(strengths)
            advance()

        mean = total / len(all_strengths)
        typical = np.median(all_strengths, axis=0).tolist()
        self.level_factors, _ = pooled_factors(
            self.levels, self.counts + mean, expected, strengths=typical
        )
        return mean

    def _rates_of(self, level_factors: list[np.ndarray]) -> np.ndarray:
        rates = self.causes.start_rates * product_of(self.levels, level_factors)
        return rates.clip(_LOWEST_RATE, HIGHEST_RATE)
