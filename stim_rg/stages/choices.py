"""The presets, and what a user has chosen about one."""

from __future__ import annotations

from dataclasses import dataclass

CELL_PRESETS = {"rg": 2, "rg-2x1x1": 1, "rg-2x2x2": 3}
"""The paper's 3D decoders, and how many axes each cell halves."""
PLANAR_PRESET, TENSOR_PRESETS = "rg-2d", ("rg-tensor", "rg-ensemble")
PRESETS = (*CELL_PRESETS, PLANAR_PRESET, *TENSOR_PRESETS)
HARD, SOFT = 1.0, 0.0
"""The tolerances of a caller that reads only predictions, and of one that reads probabilities."""


@dataclass(frozen=True)
class Choices:
    preset: str
    layouts: int | None
    axis_order: str | None
    bp_sweeps: int | None
    min_confidence: float | None
    threads: int

    @property
    def is_papers(self) -> bool:
        return self.preset not in TENSOR_PRESETS

    @property
    def is_ensemble(self) -> bool:
        """Whether shots in doubt get more than the others."""
        return self.preset == "rg-ensemble"
