"""A fast path for single shots, for which the Python calls of a batch would be most of the time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from stim_rg.methods.batch import Output
from stim_rg.methods.exact.cache import Cache
from stim_rg.methods.exact.parity import ParityCheck
from stim_rg.methods.matching.plan import MatchingPlan
from stim_rg.methods.matching.stage import Matching
from stim_rg.model.gf2 import mask_of, set_bits
from stim_rg.pipeline.engine import Engine

_MOST_SETS = 8


class SingleShots:
    """Runs the parity check and matching on one shot, if they are the engine's first stages.

    Any thread may call it.
    """

    def __init__(self, engine: Engine) -> None:
        model = engine.model
        stages = [stage for stage in engine.stages if not isinstance(stage, Cache | ParityCheck)]
        checks = engine.stages_of(ParityCheck)
        even_sets = [row for check in checks for row in check.even_sets.tolil().rows]
        has_fixed_flips = model.fixed_detectors.any() or model.fixed_observables.any()
        is_plain = len(even_sets) <= _MOST_SETS and not has_fixed_flips

        self._plans: list[MatchingPlan] = []
        self._even_sets: list[int] = []
        if is_plain and stages and isinstance(stages[0], Matching):
            self._plans = stages[0].plans
            self._even_sets = [mask_of(row) for row in even_sets]
        self._for_open_shots = Engine(model, tuple(stages))
        self._shape = (model.num_detectors,)
        self._observables = model.num_observables
        self._idle: list[list[Callable[[np.ndarray], int]]] = []
        """These kernels are bound to their memory. Each call borrows one list of them."""

    def decode(self, shot: np.ndarray) -> np.ndarray | None:
        """Return a shot's flips, or None if it needs the checks and messages of a batch."""
        if not self._plans or shot.shape != self._shape or not _holds_bits(shot):
            return None
        return self.match(np.packbits(shot, bitorder="little"))

    def match(self, packed: np.ndarray) -> np.ndarray | None:
        """Do the same for a bit-packed shot."""
        if not self._plans:
            return None
        if self._even_sets:
            events = int.from_bytes(packed.tobytes(), "little")
            if any((events & each).bit_count() & 1 for each in self._even_sets):
                return None
        try:
            matchers = self._idle.pop()
        except IndexError:
            matchers = [plan.one_at_a_time(len(packed)) for plan in self._plans]
        masks = [match(packed) for match in matchers]
        self._idle.append(matchers)
        if min(masks) < 0:
            predictions = self._for_open_shots.decode(packed[None], Output.PREDICTIONS).predictions
            return None if predictions.impossible[0] else predictions.flips[0].view(np.uint8)
        flips = np.zeros(self._observables, np.uint8)
        if any(masks):
            for plan, mask in zip(self._plans, masks, strict=True):
                for bit in set_bits(mask):
                    flips[plan.observables[bit]] ^= 1
        return flips


def _holds_bits(shot: np.ndarray) -> bool:
    """Return whether a shot has only 0 and 1.

    NumPy's comparisons would take longer than matching.
    """
    kind = shot.dtype.char
    return kind == "?" or (kind in "Bb" and not shot.tobytes().translate(None, b"\0\1"))
