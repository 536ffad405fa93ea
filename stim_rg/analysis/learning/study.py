"""Learning all that was asked for: the rates, any missing errors, and a circuit's channels."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import stim

from stim_rg.analysis.learning import additions
from stim_rg.analysis.learning.causes import Causes
from stim_rg.analysis.learning.channels import fit_channels, with_strengths
from stim_rg.analysis.learning.learner import HOLD_BACK_EVERY, Learner
from stim_rg.analysis.learning.moments import Moments
from stim_rg.analysis.learning.report import NoiseReport
from stim_rg.model.conversion import as_model
from stim_rg.model.postselection import Postselection
from stim_rg.model.tokens import read_tokens

Source: TypeAlias = stim.Circuit | stim.DetectorErrorModel


@dataclass(kw_only=True)
class Study:
    source: Source
    apply_to: Source | None
    postselection: Postselection
    seed: int | None
    share_rounds: bool
    add_errors: bool
    fits_channels: bool
    """Whether to fit the noise channels too, if the source is a circuit."""

    def __post_init__(self) -> None:
        self.dem = as_model(self.source)
        self._target = None if self.apply_to is None else as_model(self.apply_to)
        self._learner = self._new_learner(self.dem, self._target)
        self.batch_size = self._learner.batch_size

    def learn(
        self, batches: Iterable[np.ndarray], advance: Callable[[float], None]
    ) -> tuple[stim.DetectorErrorModel, NoiseReport]:
        """Learn from bit-packed shots. `advance` hears of each further number that is done."""
        if not self.add_errors:
            learnt, report = self._learner.learn(batches, advance)
            return learnt, self._with_channels(self._learner, report)

        # The shots are needed twice, and may come from a pipe.
        batches = list(batches)
        learner = self._learner
        learnt, report = learner.learn(batches, lambda shots: advance(shots / 2))
        used, held = self._moments(batches)
        new = additions.missing_pairs(
            learner.causes, learner.fit.rates, used, held, report.drift.variance
        )
        if not len(new.pairs):
            advance(sum(map(len, batches)) / 2)
            return learnt, self._with_channels(learner, dataclasses.replace(report, added=[]))

        own_learnt = learner.causes.model_with(learner.fit.rates / learner.causes.start_rates)
        added = additions.with_observables(own_learnt, new)
        extended = additions.with_errors(self.dem, added)
        target = None
        if self._target is not None:
            copies = additions.copies_in(Causes(self._target), learner.causes, new)
            added = additions.with_observables(learnt, copies)
            target = additions.with_errors(self._target, added)
        learner = self._new_learner(extended, target)
        learnt, report = learner.learn(batches, lambda shots: advance(shots / 2))
        fitted = read_tokens(learnt).probability[learnt.num_errors - len(added) :].tolist()
        added = [each._replace(probability=p) for each, p in zip(added, fitted, strict=True)]
        return learnt, self._with_channels(learner, dataclasses.replace(report, added=added))

    def _new_learner(
        self, dem: stim.DetectorErrorModel, target: stim.DetectorErrorModel | None
    ) -> Learner:
        return Learner(
            dem,
            seed=self.seed,
            share_rounds=self.share_rounds,
            apply_to=target,
            postselection=self.postselection,
        )

    def _moments(self, batches: list[np.ndarray]) -> tuple[Moments, Moments]:
        """Return the moments of the shots that propose new errors, and of those that test them."""
        causes = self._learner.causes
        used, held = Moments(causes.num_detectors), Moments(causes.num_detectors)
        for packed in batches:
            events = causes.events(packed[self.postselection.passes(packed)])
            is_held = np.arange(len(events)) % HOLD_BACK_EVERY == HOLD_BACK_EVERY - 1
            used.add(events[~is_held])
            held.add(events[is_held])
        return used, held

    def _with_channels(self, learner: Learner, report: NoiseReport) -> NoiseReport:
        if not (self.fits_channels and isinstance(self.source, stim.Circuit)):
            return report
        fit = learner.fit
        channels, confused = fit_channels(
            self.source, learner.causes, fit.counts, fit.shots, report.trust
        )
        wanted = self.source if self.apply_to is None else self.apply_to
        circuit = None
        if isinstance(wanted, stim.Circuit):
            circuit = with_strengths(wanted, {each.key: each.factor for each in channels})
        return dataclasses.replace(report, channels=channels, confused=confused, circuit=circuit)
