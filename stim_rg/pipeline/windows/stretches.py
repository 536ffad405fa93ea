"""A stretch of an experiment's detectors, with the engine that decodes it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stim_rg.kernels.runtime.forks import lazy
from stim_rg.model.mechanisms import Mechanisms, Model
from stim_rg.model.span import Span, span_of
from stim_rg.pipeline.policy.assembly import RoutedEngine, build_engine
from stim_rg.pipeline.policy.choices import Choices
from stim_rg.pipeline.single_shots import SingleShots
from stim_rg.pipeline.windows.changes import VariedStretch
from stim_rg.pipeline.windows.cutting import Fragments
from stim_rg.pipeline.windows.evenness import Evenness


@dataclass(frozen=True)
class Stretch:
    engine: RoutedEngine
    evenness: Evenness
    varied: VariedStretch | None
    single: SingleShots
    later_rates: np.ndarray
    """If its end is open, the model's later errors flip the observables at these rates."""

    @property
    def detectors(self) -> int:
        return self.engine.model.num_detectors


class Outline:
    """The model of a stretch, and what its errors can flip."""

    def __init__(
        self, fragments: Fragments, start: int, end: int, *, is_open: bool = False
    ) -> None:
        self._fragments = fragments
        self._span = range(start, end)
        self._is_open = is_open
        self.model, self._varied = fragments.window(start, end, is_open=is_open)

    @lazy
    def span(self) -> Span:
        return whole_span(self.model)

    def stretch(self, choices: Choices, reach: int, shared: int = 0) -> Stretch:
        """Build this stretch, whose last `shared` detectors also belong to the next one."""
        whole = self._fragments.model
        start, end = self._span.start, self._span.stop
        # A stretch reads the heralds beyond its end only if it waits for a seam there.
        heralds = range(max(start - reach, 0), end + (reach if shared else 0))
        # Errors without detectors lie in no window, so the first one answers for them.
        unseen = _unseen_errors(whole) if start == 0 else ()
        # An observable is still running if it is exposed for at least another round.
        is_running = (self._fragments.later_rates(end + reach) > 0) & self._is_open
        engine = build_engine(self.model, choices, unseen, np.flatnonzero(is_running).tolist())
        return Stretch(
            engine=engine,
            evenness=Evenness(self.span.even_sets, shared),
            varied=VariedStretch.of(whole, self._varied, self._span, heralds),
            single=SingleShots(engine),
            later_rates=self._fragments.later_rates(end) * self._is_open,
        )


def whole_span(model: Model) -> Span:
    return span_of(model.mechanisms[model.mechanisms.sizes > 0], np.arange(model.num_detectors))


def _unseen_errors(model: Model) -> Sequence[Mechanisms]:
    return [model.mechanisms[np.array([k])] for k in np.flatnonzero(model.mechanisms.sizes == 0)]
