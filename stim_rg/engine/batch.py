"""What stages hand on to each other."""

from __future__ import annotations

import enum
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from stim_rg.engine.verdict import Verdict


class Output(enum.Enum):
    """What the caller reads, which tells the stages how much work a shot needs."""

    PREDICTIONS = enum.auto()
    NEAR_TIES = enum.auto()
    """Failure probabilities that only need to be accurate where they are large."""
    PROBABILITIES = enum.auto()


@dataclass
class Batch:
    packed: np.ndarray
    """Bit-packed shots, from which the model's fixed flips are gone. Stages may rewrite them."""
    output: Output
    verdict: Verdict
    chances: np.ndarray | None = None
    """[shot, mechanism]: the probabilities that come with each shot, if any do."""
    reached: list[int] = field(default_factory=list)
    """How many shots came to each stage."""
    afterwards: list[Callable[[], None]] = field(default_factory=list)
    """What stages still have to do once the verdict is whole."""

    @property
    def needs_doubts(self) -> bool:
        return self.output is not Output.PREDICTIONS

    def with_blank_verdict(self) -> Batch:
        """The same shots, for a second opinion whose doubts may be rough."""
        shots, observables = self.verdict.flips.shape
        blank = Verdict(shots, np.zeros(observables, bool))
        return Batch(self.packed, Output.NEAR_TIES, blank, self.chances)

    def chances_of(self, shots: np.ndarray) -> np.ndarray | None:
        return None if self.chances is None else self.chances[shots]
