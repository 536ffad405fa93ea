"""The engine, which passes each shot through one stage after another until it is decoded."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeVar, runtime_checkable

import numpy as np

from stim_rg.methods.batch import Batch, Output
from stim_rg.methods.predictions import Predictions
from stim_rg.model.mechanisms import Model
from stim_rg.model.varying import Probabilities, Varying

_Kind = TypeVar("_Kind")
_NOISY_SHARE = 0.5
"""A shot is noisy if it has this share more faults than the planned model."""


class Stage(Protocol):
    @property
    def name(self) -> str:
        """The name by which `stim-rg inspect` calls the stage."""

    def decode(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        """Add predictions for these rows of the batch, and return the rows that are not finished.

        A shot is not finished if the stage is too unsure of it, or decodes only some of the model's
        connected components.
        """


@runtime_checkable
class HasKernels(Protocol):
    def warm_up(self, batch: Batch) -> None:
        """Run every kernel once, given a batch of one shot without detection events."""


@dataclass(frozen=True)
class Engine:
    model: Model
    stages: tuple[Stage, ...]

    def decode(
        self, packed: np.ndarray, output: Output, given: Probabilities | None = None
    ) -> Batch:
        """Decode bit-packed shots, which may be rewritten in place.

        If the model has errors that vary, `given` has their probabilities as [shot, error].
        """
        batch = self._start(packed, output, given)
        shots = np.arange(len(packed))
        for stage in self.stages:
            batch.reached.append(len(shots))
            shots = stage.decode(batch, shots)
            if not len(shots):
                break
        for job in reversed(batch.afterwards):
            job()
        return batch

    def stages_of(self, kind: type[_Kind]) -> list[_Kind]:
        return [stage for stage in self.stages if isinstance(stage, kind)]

    def warm_ups(self, output: Output) -> list[Callable[[], None]]:
        """Return a job for each stage that has kernels, which compiles or loads them."""
        return [
            functools.partial(self._warm_up, stage, output)
            for stage in self.stages
            if isinstance(stage, HasKernels)
        ]

    def _warm_up(self, stage: HasKernels, output: Output) -> None:
        empty_shot = np.zeros((1, (self.model.num_detectors + 7) // 8), np.uint8)
        stage.warm_up(self._start(empty_shot, output, None))

    def _start(self, packed: np.ndarray, output: Output, given: Probabilities | None) -> Batch:
        batch = Batch(packed, output, Predictions(len(packed), self.model.fixed_observables))
        if self.model.fixed_detectors.any():
            packed ^= np.packbits(self.model.fixed_detectors, bitorder="little")
        if self.model.varying:
            self._take_probabilities(batch, self.model.varying, given)
        return batch

    def _take_probabilities(
        self, batch: Batch, varying: Varying, given: Probabilities | None
    ) -> None:
        detectors = self.model.num_detectors
        probabilities = varying.probabilities(batch.packed, given)
        batch.probabilities = varying.merged(probabilities)
        planned = self.model.mechanisms.probability
        added = batch.probabilities.sum(axis=1) - planned[varying.mechanisms].sum()
        batch.is_noisy[:] = added > _NOISY_SHARE * planned.sum()
        if varying.heralds:
            is_check = ~np.isin(np.arange(detectors), varying.heralds.detectors)
            batch.packed &= np.packbits(is_check, bitorder="little")

        # An error that is likelier than 1/2 is taken to happen, and its absence is the fault.
        flips = varying.certain_flips(probabilities)
        rows = np.flatnonzero(np.diff(flips.indptr))
        fixed = flips[rows].toarray()
        batch.packed[rows] ^= np.packbits(fixed[:, :detectors], axis=1, bitorder="little")
        batch.predictions.flips[rows] ^= fixed[:, detectors:] == 1
