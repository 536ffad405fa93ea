"""The compiled sampler behind our samplers, which can lose atoms and count gaps."""

from __future__ import annotations

import time

import numpy as np
import sinter
from scipy import sparse

from stim_rg.analysis.statistics.gap_counts import count_gaps
from stim_rg.decoders.presets import RGDecoder
from stim_rg.methods.batch import Output
from stim_rg.model.conversion import model_of
from stim_rg.model.loss.atoms import AtomLoss
from stim_rg.model.postselection import Postselection


class CompiledSampler(sinter.CompiledSampler):
    def __init__(
        self, decoder: RGDecoder, task: sinter.Task, *, counts_gaps: bool, loss: float | None = None
    ) -> None:
        if task.circuit is None:
            raise ValueError("The task has no circuit.")
        self._counts_gaps = counts_gaps
        self._postselection = Postselection.of_task(task)
        self._loss = None if loss is None else AtomLoss(task.circuit, loss)
        dem = self._loss.dem if self._loss else task.detector_error_model
        self._decoder = decoder.compile_decoder_for_dem(
            model_of(task.circuit) if dem is None else dem,
            postselected_detectors=self._postselection.detectors,
        )
        self._sampler = task.circuit.compile_detector_sampler()
        if self._loss:
            self.sample(0)  # This plans the decoder, which sinter would count as decoding.

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        start = time.monotonic()
        shots, actual, probabilities = self._shots(suggested_shots)
        passes = self._postselection.passes(shots)
        predictions = self._decoder._decode(
            shots[passes],
            self._loss.error_indices if self._loss else None,
            None if probabilities is None else probabilities[passes],
            bit_packed=True,
            output=Output.PROBABILITIES if self._counts_gaps else self._decoder._settings.output,
        )
        mistakes = _packed(predictions.flips) ^ actual[passes]
        is_kept = ~(self._decoder._discards(predictions) | self._postselection.forgives(mistakes))
        is_wrong = mistakes[is_kept].any(axis=1)
        counts = {}
        if self._counts_gaps:
            # A post-selected observable cannot cause an error, so its gap does not matter.
            gaps = np.delete(predictions.gaps(), self._postselection.observables, axis=1)[is_kept]
            counts = {"custom_counts": count_gaps(gaps.min(axis=1, initial=np.inf), is_wrong)}
        return sinter.AnonTaskStats(
            shots=suggested_shots,
            errors=int(is_wrong.sum()),
            discards=suggested_shots - int(is_kept.sum()),
            seconds=time.monotonic() - start,
            **counts,
        )

    def _shots(self, count: int) -> tuple[np.ndarray, np.ndarray, sparse.csr_array | None]:
        """Return bit-packed detection events and observables, and any per-shot probabilities."""
        if not self._loss:
            shots, actual = self._sampler.sample(count, bit_packed=True, separate_observables=True)
            return shots, actual, None
        shots, actual, lost = self._loss.sample(count)
        return _packed(shots), _packed(actual), self._loss.error_probabilities(lost)


def _packed(bits: np.ndarray) -> np.ndarray:
    return np.packbits(bits, axis=1, bitorder="little")
