"""The checked arguments of a decoder. Released pickles name this module and its class."""

from __future__ import annotations

import dataclasses
import math
import numbers
from collections.abc import Collection
from dataclasses import dataclass

from stim_rg.pipeline.policy.choices import CELL_PRESETS, PRESETS, TENSOR_PRESETS, Choices


@dataclass(frozen=True)
class Settings(Choices):
    def __post_init__(self) -> None:
        if self.preset not in PRESETS:
            raise ValueError(f"Unknown preset {self.preset!r}. Choose from {', '.join(PRESETS)}.")
        check_count("threads", self.threads, least=1)
        if self.bp_sweeps is not None:
            check_count("bp_sweeps", self.bp_sweeps, least=0)
        if self.layouts is not None:
            self._check_applies("layouts", TENSOR_PRESETS)
            check_count("layouts", self.layouts, least=1)
        if self.axis_order is not None:
            self._check_applies("axis_order", CELL_PRESETS)
            if not isinstance(self.axis_order, str) or sorted(self.axis_order) != ["t", "x", "y"]:
                raise ValueError(f"axis_order must be an order of 'xyt', not {self.axis_order!r}.")
        confidence = self.min_confidence
        is_probability = isinstance(confidence, numbers.Real) and 0 <= confidence <= 1
        if confidence is not None and not is_probability:
            raise ValueError(f"min_confidence must be a probability, not {confidence!r}.")
        gap = self.min_gap
        if gap is not None and not (isinstance(gap, numbers.Real) and 0 <= gap < math.inf):
            raise ValueError(f"min_gap must be a number of decibels of at least 0, not {gap!r}.")

    def __reduce__(self) -> tuple:
        return type(self), dataclasses.astuple(self)

    def _check_applies(self, name: str, presets: Collection[str]) -> None:
        if self.preset not in presets:
            raise ValueError(
                f"{name} is an argument of {', '.join(presets)}, not of {self.preset}."
            )


def check_correlations(enabled: bool) -> None:
    """Refuse `enable_correlations=False`, since our answers always use the correlations."""
    if not enabled:
        raise ValueError(
            "stim-rg always uses the model's correlations. Leave out enable_correlations=False."
        )


def check_count(name: str, value: object, *, least: int) -> None:
    if not isinstance(value, numbers.Integral) or int(value) < least:
        raise ValueError(f"{name} must be an integer of at least {least}, not {value!r}.")
