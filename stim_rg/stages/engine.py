"""The way of a shot: through one stage after another, until one of them settles it."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol, TypeVar, runtime_checkable

import numpy as np
from scipy import sparse

from stim_rg.model.mechanisms import Model
from stim_rg.stages.verdict import Verdict

_Kind = TypeVar("_Kind")


@dataclass(frozen=True)
class Weights:
    """From the RG: an array for each part, with a row for each open shot."""

    offsets: list[np.ndarray]
    """The flips that the detectors give."""
    logs: list[np.ndarray]
    """Of each outcome's weight, tempered as BP's odds are."""
    had_all_layouts: np.ndarray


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
    weights: Weights = field(init=False)
    afterwards: list[Callable[[], None]] = field(default_factory=list)
    """What stages still have to do once the verdict is whole."""


class Stage(Protocol):
    @property
    def name(self) -> str:
        """What `stim-rg inspect` says of it."""

    def judge(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        """Add to the verdict on these shots, and return those that stay open."""


@runtime_checkable
class HasKernels(Protocol):
    def warm_up(self, batch: Batch) -> None:
        """Run every kernel once, given a batch of one quiet shot."""


@dataclass(frozen=True)
class Engine:
    model: Model
    stages: list[Stage]
    batch_size: int
    """The most shots that `judge` takes at once."""
    workspace_bytes: int
    notes: list[str]
    """Why the stages are these."""

    def judge(self, packed: np.ndarray, tolerance: float, given: np.ndarray | None = None) -> Batch:
        """Rewrites `packed`. `given` has the probabilities [shot, error] that the caller sets."""
        return run_stages(self.stages, self.start(packed, tolerance, given))

    def warm_ups(self, tolerance: float) -> list[Callable[[], None]]:
        """A job for each stage that has kernels."""

        def warm_up(stage: HasKernels) -> None:
            quiet = np.zeros((1, (len(self.model.fixed_detectors) + 7) // 8), np.uint8)
            given = np.zeros((1, len(self.model.varying.errors) if self.model.varying else 0))
            stage.warm_up(self.start(quiet, tolerance, given))

        return [functools.partial(warm_up, s) for s in self.stages if isinstance(s, HasKernels)]

    def start(self, packed: np.ndarray, tolerance: float, given: np.ndarray | None) -> Batch:
        verdict, chances = Verdict(len(packed), self.model.fixed_observables), None
        if self.model.fixed_detectors.any():
            packed ^= np.packbits(self.model.fixed_detectors, bitorder="little")
        if varying := self.model.varying:
            probabilities, count = (
                varying.probabilities(packed, given),
                len(self.model.fixed_detectors),
            )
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


def run_stages(stages: list[Stage], batch: Batch) -> Batch:
    shots = np.arange(len(batch.packed))
    for stage in stages:
        batch.reached.append(len(shots))
        if not len(shots := stage.judge(batch, shots)):
            break
    for job in batch.afterwards:
        job()
    return batch
