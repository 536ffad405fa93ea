"""Turning batches of shots into a learnt model and its report."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable

import numpy as np
import stim

from stim_rg.analysis.learning.causes import HIGHEST_RATE, Causes
from stim_rg.analysis.learning.deviations import deviating_detectors, deviating_errors, excess_pairs
from stim_rg.analysis.learning.drift import find_drift
from stim_rg.analysis.learning.fit import Fit
from stim_rg.analysis.learning.moments import Moments, firing_probabilities
from stim_rg.analysis.learning.pooling import levels_of
from stim_rg.analysis.learning.report import NoiseReport
from stim_rg.analysis.learning.rounds import find_rounds
from stim_rg.analysis.learning.transfer import Transfer
from stim_rg.analysis.learning.validation import Advice, advise
from stim_rg.model.postselection import Postselection

_MOST_SHOTS = 2**16
_MOST_BYTES = 2**26
"""These two limit a batch, and with it the memory."""
HOLD_BACK_EVERY = 8
"""One of so many shots is held out, to test the fit."""
_MOST_HELD_BACK = 8192
"""More held-out shots than this would not make the test noticeably surer."""


class Learner:
    def __init__(
        self,
        dem: stim.DetectorErrorModel,
        *,
        seed: int | None,
        share_rounds: bool,
        apply_to: stim.DetectorErrorModel | None,
        postselection: Postselection,
    ) -> None:
        self._postselection = postselection
        self.causes = causes = Causes(dem, postselection.detectors)
        if not len(causes):
            raise ValueError(
                "The model has no error that flips a detector, so nothing can be learnt."
            )
        self._rounds = find_rounds(causes.coordinates)
        shares_rounds = share_rounds or apply_to is not None
        if shares_rounds and not self._rounds.is_known:
            raise ValueError(
                "The model's rounds cannot be told apart, so they cannot share rates. Its "
                "detectors need coordinates: of a place, and of a time that grows with the rounds."
            )
        levels = levels_of(causes.detectors, self._rounds, shares_rounds=shares_rounds)
        self._transfer = None if apply_to is None else Transfer(levels, Causes(apply_to))
        self.fit = Fit(causes, levels, np.random.default_rng(seed))
        self._moments = Moments(causes.num_detectors)
        self._held: list[np.ndarray] = []
        self._event_counts: list[np.ndarray] = []
        self._possible = 0
        self._discarded = 0

    @property
    def batch_size(self) -> int:
        """The shots in a batch, a multiple of 64.

        All callers use it, since the result depends on it.
        """
        shot_bytes = self.causes.num_detectors + 16 * self.causes.start_rates.sum()
        return 64 * int(np.clip(_MOST_BYTES / shot_bytes, 64, _MOST_SHOTS) // 64)

    def learn(
        self, batches: Iterable[np.ndarray], advance: Callable[[float], None]
    ) -> tuple[stim.DetectorErrorModel, NoiseReport]:
        """Learn from bit-packed shots.

        `advance` hears of each further number of them that is done.
        """
        for packed in batches:
            kept = packed[self._postselection.passes(packed)]
            self._discarded += len(packed) - len(kept)
            advance(len(packed) - len(kept))
            if len(kept):
                self._add(self.causes.events(kept), advance)
        shots = self._moments.shots
        if self._discarded and not shots:
            raise ValueError(f"Post-selection discards all of the {self._discarded:,} shots.")
        if not shots:
            raise ValueError("There are no shots to learn from.")

        causes = self.causes
        fitted = self.fit.rates
        held = self.fit.explain(np.concatenate(self._held))
        self._possible += held.shots
        if not self._possible:
            raise ValueError(
                f"The model cannot produce any of the {shots:,} shots. Check that they come from "
                "this model, and are detection events rather than measurements."
            )
        advice = advise(self.fit.chain, held, causes.start_rates, fitted)

        target = causes
        factors = fitted / causes.start_rates
        if self._transfer:
            target = self._transfer.target
            factors = self._transfer.factors(self.fit.level_factors)
            factors = np.minimum(factors, HIGHEST_RATE / target.start_rates)
            self._warn_of_unknown(self._transfer)
        return target.model_with(factors**advice.trust), self._report(advice, held.shots)

    def _add(self, events: np.ndarray, advance: Callable[[float], None]) -> None:
        self._moments.add(events)
        self._event_counts.append(np.bitwise_count(events).sum(axis=1, dtype=np.int32))
        capacity = min(_MOST_HELD_BACK, self.batch_size) - sum(map(len, self._held))
        held = np.arange(HOLD_BACK_EVERY - 1, len(events), HOLD_BACK_EVERY)[:capacity]
        self._held.append(events[held])
        others = np.delete(events, held, axis=0)
        self._possible += self.fit.add(others, lambda share: advance(share * len(events)))

    def _warn_of_unknown(self, transfer: Transfer) -> None:
        if transfer.unknown:
            warnings.warn(
                f"{transfer.unknown:,} of the {len(transfer.target):,} distinct errors of the "
                "other model have no copy in the model of the shots. They get the mean change of "
                "errors with as many detectors. An experiment of more rounds may have them.",
                stacklevel=2,
            )

    def _report(self, advice: Advice, held_back: int) -> NoiseReport:
        causes = self.causes
        moments = self._moments
        fitted = self.fit.rates
        learnt = causes.start_rates * (fitted / causes.start_rates) ** advice.trust
        margin = 1.96 * advice.error
        drift = find_drift(np.concatenate(self._event_counts))
        return NoiseReport(
            shots=moments.shots,
            impossible=moments.shots - self._possible,
            discarded=self._discarded,
            unlearnt=int(causes.is_discarded.sum()),
            held_back=held_back,
            trust=advice.trust,
            gain=(advice.gain, advice.gain - margin, advice.gain + margin),
            detectors=deviating_detectors(causes, moments),
            errors=deviating_errors(causes, learnt, self.fit.shots),
            pairs=excess_pairs(causes, fitted, moments, drift.variance),
            drift=drift,
            coordinates=self._rounds.space,
            rounds=self._rounds.time,
            firing={
                "device": moments.fired / moments.shots,
                "start": firing_probabilities(causes.detectors, causes.start_rates),
                "learnt": firing_probabilities(causes.detectors, learnt),
            },
        )
