"""A compiled decoder's plans for other lengths, unfinished shots and per-shot probabilities."""

from __future__ import annotations

import dataclasses

import numpy as np

from stim_rg.decoders.lengths import FixedLength, OpenEnded
from stim_rg.decoders.settings import Settings
from stim_rg.kernels.runtime.recent import Recent
from stim_rg.model.heralds import split_off_heralds
from stim_rg.model.mechanisms import Model, without_warnings
from stim_rg.model.tokens import Tokens
from stim_rg.pipeline.paper import build_paper_engine
from stim_rg.pipeline.policy.assembly import RoutedEngine, build_engine
from stim_rg.pipeline.policy.choices import PAPER_PRESETS
from stim_rg.pipeline.policy.common import PlannedEngine
from stim_rg.pipeline.windows.plan import Windows, plan_windows

_KEPT_WINDOWS = 4
_KEPT_ENGINES = 32


class Experiment:
    def __init__(self, lengths: FixedLength | OpenEnded, settings: Settings) -> None:
        self.lengths = lengths
        self._settings = settings
        self._windows: Recent[Windows | None] = Recent(_KEPT_WINDOWS)
        self._engines: Recent[PlannedEngine] = Recent(_KEPT_ENGINES)

    def windows(self, shapes: np.ndarray) -> Windows | None:
        """Return the windows in which errors of these shapes vary, if the model suits windows."""
        periodic = self.lengths.periodic
        if periodic is None or self._settings.preset in PAPER_PRESETS:
            return None
        shapes = np.unique(shapes)
        return self._windows.get(
            shapes.tobytes(), lambda: plan_windows(periodic, self._settings, shapes)
        )

    def engine(self, length: int, known: int, varied: np.ndarray) -> PlannedEngine:
        """Return an engine for the first `known` detectors of the whole experiment."""

        def plan() -> PlannedEngine:
            tokens = self.lengths.tokens(length)
            if known < length:
                return self._engine_so_far(without_warnings(_seen_by(tokens, known), varied))
            model = without_warnings(tokens, varied)
            if self._settings.preset in PAPER_PRESETS:
                return build_paper_engine(model, self._settings)
            return build_engine(model, self._settings)

        return self._engines.get((length, known, varied.tobytes()), plan)

    def _engine_so_far(self, model: Model) -> RoutedEngine:
        # An open end is no part of the paper's lattices, so its presets use the quick general one.
        if self._settings.preset in PAPER_PRESETS:
            return build_engine(model, Settings("rg-tensor", threads=self._settings.threads))
        return build_engine(model, self._settings)


def _seen_by(tokens: Tokens, known: int) -> Tokens:
    plain, heralds = split_off_heralds(tokens)
    if heralds:
        # An error whose leakage herald has not arrived has only its average probability.
        waiting = heralds.errors[heralds.herald_of >= known]
        probability = tokens.probability.copy()
        probability[waiting] = plain.probability[waiting]
        tokens = dataclasses.replace(tokens, probability=probability)
    return tokens.with_first_detectors(known)
