"""The way of a shot: through one stage after another, until one of them settles it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Protocol, TypeVar

import numpy as np
from scipy import sparse

from stim_rg.decoders.verdict import Verdict
from stim_rg.model.graph import Graph

_Kind = TypeVar("_Kind")


@dataclass
class Batch:
    packed: np.ndarray
    """Bit-packed shots, from which the model's fixed flips are gone. Stages may rewrite them."""
    tolerance: float
    """The caller does not tell apart doubts below this. At 1 it reads only the predictions."""
    verdict: Verdict
    reached: list[int] = field(default_factory=list)
    """How many shots came to each stage."""
    chances: np.ndarray | None = None
    """[shot, varying mechanism]"""


class Stage(Protocol):
    @property
    def name(self) -> str:
        """What `stim-rg inspect` says of it."""

    def judge(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        """Add to the verdict on these shots, and return those that stay open."""


@dataclass(frozen=True)
class Engine:
    graph: Graph
    stages: list[Stage]
    batch_size: int
    """The most shots that `judge` takes at once."""
    workspace_bytes: int
    notes: list[str]
    """Why stages that the preset has are left out."""

    def judge(self, packed: np.ndarray, tolerance: float, given: np.ndarray | None = None) -> Batch:
        """Rewrites `packed`. `given` has the probabilities [shot, error] that the caller sets."""
        batch, shots = self.start(packed, tolerance, given), np.arange(len(packed))
        for stage in self.stages:
            batch.reached.append(len(shots))
            shots = stage.judge(batch, shots)
            if not len(shots):
                break
        batch.verdict.fill_in_repeats()
        return batch

    def start(self, packed: np.ndarray, tolerance: float, given: np.ndarray | None) -> Batch:
        verdict, chances = Verdict(len(packed), self.graph.fixed_observables), None
        if self.graph.fixed_detectors.any():
            packed ^= np.packbits(self.graph.fixed_detectors, bitorder="little")
        if varying := self.graph.varying:
            probabilities, count = varying.probabilities(packed, given), self.graph.num_detectors
            chances = varying.chances(probabilities)
            if varying.heralds:
                is_check = ~np.isin(np.arange(count), varying.heralds.detectors)
                packed &= np.packbits(is_check, bitorder="little")
            rows = np.flatnonzero((probabilities > 0.5).any(axis=1))
            fixed = (sparse.csr_array(probabilities[rows] > 0.5) @ varying.targets).toarray() & 1
            packed[rows] ^= np.packbits(fixed[:, :count], axis=1, bitorder="little")
            verdict.flips[rows] ^= fixed[:, count:] == 1
        return Batch(packed, tolerance, verdict, chances=chances)

    def stages_of(self, kind: type[_Kind]) -> list[_Kind]:
        return [stage for stage in self.stages if isinstance(stage, kind)]
