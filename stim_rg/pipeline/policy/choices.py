"""The presets, and the arguments that a user has chosen."""

from __future__ import annotations

from dataclasses import dataclass

from stim_rg.methods.batch import Output

CELL_PRESETS = {"rg": 2, "rg-2x1x1": 1, "rg-2x2x2": 3}
"""These presets are the paper's 3D decoders, each with the number of axes that a cell halves."""
PLANAR_PRESET = "rg-2d"
TENSOR_PRESETS = "rg-tensor", "rg-ensemble"
PAPER_PRESETS = (*CELL_PRESETS, PLANAR_PRESET)
PRESETS = (*PAPER_PRESETS, *TENSOR_PRESETS)


@dataclass(frozen=True)
class Choices:
    """The arguments of `RGDecoder`."""

    preset: str
    layouts: int | None = None
    axis_order: str | None = None
    bp_sweeps: int | None = None
    min_confidence: float | None = None
    threads: int = 1
    min_gap: float | None = None

    @property
    def discards(self) -> bool:
        """Whether sinter is told to discard the shots that are not sure enough."""
        return self.min_confidence is not None or self.min_gap is not None

    @property
    def output(self) -> Output:
        """Return what the engine has to compute when sinter calls the decoder."""
        return Output.PROBABILITIES if self.discards else Output.PREDICTIONS

    @property
    def is_ensemble(self) -> bool:
        """Whether hard shots get more work than the others."""
        return self.preset == "rg-ensemble"
