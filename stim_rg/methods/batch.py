"""The batch of shots, and what the stages tell each other about it."""

from __future__ import annotations

import enum
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from stim_rg.kernels.compiler.values import LANES
from stim_rg.kernels.runtime.forks import lazy
from stim_rg.kernels.simd.lanes import into_lanes
from stim_rg.methods.predictions import Predictions


class Output(enum.Enum):
    """What the caller reads, which tells the stages how much work a shot needs."""

    PREDICTIONS = enum.auto()
    PROBABILITIES = enum.auto()


class Corrections:
    """The corrections that stages find, as sets of the model's error components in both bases."""

    def __init__(self, shots: np.ndarray) -> None:
        """Make a row for each of these `shots`, which must be in ascending order."""
        self._shots = shots
        self._is_known = np.zeros(len(shots), bool)
        self._packed = np.zeros((len(shots), 0), np.uint8)

    def put(self, shots: np.ndarray, packed: np.ndarray) -> None:
        if not self._packed.shape[1]:
            self._packed = np.zeros((len(self._shots), packed.shape[1]), np.uint8)
        rows = np.searchsorted(self._shots, shots)
        self._packed[rows] = packed
        self._is_known[rows] = True

    def are_known(self, shots: np.ndarray) -> np.ndarray:
        return self._is_known[np.searchsorted(self._shots, shots)]

    def in_lanes(self, shots: np.ndarray, components: np.ndarray) -> np.ndarray:
        """Return masks [block, one of `components`], which are empty for unknown corrections."""
        if not self._packed.shape[1]:
            return np.zeros((-(-len(shots) // LANES), len(components)), np.uint16)
        packed = self._packed[np.searchsorted(self._shots, shots)]
        return into_lanes(packed).take(components, axis=1)


@dataclass
class Batch:
    packed: np.ndarray
    """The shots are bit-packed, and lack the model's certain flips. Stages may rewrite them."""
    output: Output
    predictions: Predictions
    probabilities: np.ndarray | None = None
    """If probabilities come with each shot, they are stored here as [shot, mechanism]."""
    reached: list[int] = field(default_factory=list)
    """This counts the shots that came to each stage."""
    afterwards: list[Callable[[], None]] = field(default_factory=list)
    """Stages leave jobs here, which run after the last stage, in reverse order."""
    matched_flips: np.ndarray | None = None
    """If matching has run, this has its predictions for the shots that it did not accept."""
    corrections: Corrections | None = None
    """This is set if the trellis wants the corrections that the later stages find."""

    @lazy
    def is_covered(self) -> np.ndarray:
        """Whether the trellis will account for the classes that a method misses, for each shot."""
        return np.zeros(len(self.packed), bool)

    @lazy
    def is_hard(self) -> np.ndarray:
        """Whether a method saw a sign that it may have missed the best class, for each shot."""
        return np.zeros(len(self.packed), bool)

    @lazy
    def is_noisy(self) -> np.ndarray:
        """Whether each shot's own probabilities give it far more faults than were planned for.

        The extra work that pays at low noise is then left out, since most such shots would need it.
        """
        return np.zeros(len(self.packed), bool)

    @property
    def needs_probabilities(self) -> bool:
        return self.output is not Output.PREDICTIONS

    def probabilities_of(self, shots: np.ndarray) -> np.ndarray | None:
        return None if self.probabilities is None else self.probabilities[shots]
