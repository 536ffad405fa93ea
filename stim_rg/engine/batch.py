"""What stages hand on to each other."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from stim_rg.engine.verdict import Verdict

HARD = 1.0
"""The tolerance of a caller that reads only predictions."""
SOFT = 0.0
"""That of a caller that reads probabilities."""
_ROUGH = 0.5
"""That of a second opinion, which must give doubts but need not seek the smallest."""


@dataclass
class Batch:
    packed: np.ndarray
    """Bit-packed shots, from which the model's fixed flips are gone. Stages may rewrite them."""
    tolerance: float
    """The caller does not tell apart doubts below this."""
    verdict: Verdict
    chances: np.ndarray | None = None
    """[shot, mechanism]: the probabilities that come with each shot, if any do."""
    reached: list[int] = field(default_factory=list)
    """How many shots came to each stage."""
    afterwards: list[Callable[[], None]] = field(default_factory=list)
    """What stages still have to do once the verdict is whole."""

    @property
    def needs_doubts(self) -> bool:
        return self.tolerance < HARD

    def with_blank_verdict(self) -> Batch:
        """The same shots, for a second opinion whose doubts may be rough."""
        shots, observables = self.verdict.flips.shape
        blank = Verdict(shots, np.zeros(observables, bool))
        return Batch(self.packed, _ROUGH, blank, self.chances)

    def chances_of(self, shots: np.ndarray) -> np.ndarray | None:
        return None if self.chances is None else self.chances[shots]
