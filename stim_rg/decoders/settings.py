"""What can be chosen about a decoder."""

from __future__ import annotations

import numbers
from dataclasses import dataclass

CELL_PRESETS = {"rg": 2, "rg-2x1x1": 1, "rg-2x2x2": 3}
"""The paper's 3D decoders, and how many axes each cell halves."""
TENSOR_PRESETS = {"rg-tensor": 1, "rg-ensemble": 4}
"""The tensor decoders, and the most layouts that each averages."""
PLANAR_PRESET = "rg-2d"
PRESETS = (*CELL_PRESETS, PLANAR_PRESET, *TENSOR_PRESETS)
HARD, SOFT = 1.0, 0.0
"""The tolerances of a caller that reads only predictions, and of one that reads probabilities."""
_CELL_SWEEPS, _THOROUGH_SWEEPS = 4, 7
_SWEEPS = {PLANAR_PRESET: 8, **dict.fromkeys(TENSOR_PRESETS, 5)}


@dataclass(frozen=True)
class Settings:
    preset: str
    layouts: int | None
    axis_order: str | None
    bp_sweeps: int | None
    min_confidence: float | None
    threads: int

    def __post_init__(self) -> None:
        if self.preset not in PRESETS:
            raise ValueError(f"Unknown preset {self.preset!r}. Choose from {', '.join(PRESETS)}.")
        _check_count("threads", self.threads, least=1)
        if self.bp_sweeps is not None:
            _check_count("bp_sweeps", self.bp_sweeps, least=0)
        if self.layouts is not None:
            self._check_applies("layouts", TENSOR_PRESETS)
            _check_count("layouts", self.layouts, least=1)
        if self.axis_order is not None:
            self._check_applies("axis_order", CELL_PRESETS)
            if not isinstance(self.axis_order, str) or sorted(self.axis_order) != ["t", "x", "y"]:
                raise ValueError(f"axis_order must be an order of 'xyt', not {self.axis_order!r}.")
        confidence = self.min_confidence
        if confidence is not None and not (
            isinstance(confidence, numbers.Real) and 0 <= confidence <= 1
        ):
            raise ValueError(f"min_confidence must be a probability, not {confidence!r}.")

    def sweeps(self, *, is_thorough: bool) -> int:
        """Of BP, where it runs. Growth and error BP gain from more than the RG on wire BP does."""
        if self.bp_sweeps is not None:
            return self.bp_sweeps
        return _THOROUGH_SWEEPS if is_thorough else _SWEEPS.get(self.preset, _CELL_SWEEPS)

    @property
    def adds_layouts(self) -> bool:
        """Whether only the shots in doubt get more than one layout."""
        return self.preset == "rg-ensemble"

    def asks_for_beliefs(self, is_correlated: bool) -> bool:
        """Whether the paper's cells start from wire BP even if each wire is one face."""
        if self.bp_sweeps is None:
            return is_correlated or self.preset == PLANAR_PRESET
        return self.bp_sweeps > 0

    def _check_applies(self, name: str, presets: dict[str, int]) -> None:
        if self.preset not in presets:
            raise ValueError(
                f"{name} is an argument of {', '.join(presets)}, not of {self.preset}."
            )


def _check_count(name: str, value: object, *, least: int) -> None:
    if not isinstance(value, numbers.Integral) or int(value) < least:
        raise ValueError(f"{name} must be an integer of at least {least}, not {value!r}.")
