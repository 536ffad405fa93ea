"""One shot at a time, where Python's share of a batch would be most of the work."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from stim_rg.model.mechanisms import set_bits
from stim_rg.pairing.settle import OPEN
from stim_rg.stages.engine import Engine
from stim_rg.stages.pairing import Pairing
from stim_rg.stages.parity import ParityCheck
from stim_rg.stages.recall import Recall

_MOST_SETS = 8


class SingleShots:
    """What the parity check and pairing do, if they come first. Any thread may call it."""

    def __init__(self, engine: Engine) -> None:
        stages = [stage for stage in engine.stages if not isinstance(stage, Recall | ParityCheck)]
        sets = [
            row for each in engine.stages_of(ParityCheck) for row in each.even_sets.tolil().rows
        ]
        is_fixed = engine.model.fixed_detectors.any() or engine.model.fixed_observables.any()
        first = stages[0] if stages and len(sets) <= _MOST_SETS and not is_fixed else None
        self._plans = first.plans if isinstance(first, Pairing) else []
        self._sets = [sum(1 << k for k in row) for row in sets] if self._plans else []
        self._shape = engine.model.fixed_detectors.shape
        self._observables = len(engine.model.fixed_observables)
        self._idle: list[list[Callable[[np.ndarray], int]]] = []

    def decode(self, shot: np.ndarray) -> np.ndarray | None:
        """None if the shot needs the whole engine, or its checks of input."""
        if not self._plans or shot.shape != self._shape or shot.dtype.char not in "?Bb":
            return None
        if shot.dtype.char != "?" and shot.tobytes().translate(None, b"\0\1"):
            return None
        packed = np.packbits(shot, bitorder="little")
        if self._sets:
            events = int.from_bytes(packed.tobytes(), "little")
            if any((events & each).bit_count() & 1 for each in self._sets):
                return None
        try:
            settlers = self._idle.pop()
        except IndexError:
            settlers = [plan.one_at_a_time(len(packed)) for plan in self._plans]
        masks = [settle(packed) for settle in settlers]
        self._idle.append(settlers)
        if OPEN in masks:
            return None
        flips = np.zeros(self._observables, np.uint8)
        if any(masks):
            for plan, mask in zip(self._plans, masks, strict=True):
                for bit in set_bits(mask):
                    flips[plan.observables[bit]] ^= 1
        return flips
