"""A sampler for sinter that also records the gap of each kept shot."""

from __future__ import annotations

import time

import numpy as np
import sinter

from stim_rg.analysis.statistics.gap_counts import count_gaps
from stim_rg.decoders.presets import RGDecoder
from stim_rg.methods.batch import Output
from stim_rg.model.conversion import model_of
from stim_rg.model.postselection import Postselection
from stim_rg.pipeline.policy.choices import PRESETS

GAPS_SUFFIX = "-gaps"
"""sinter tells tasks apart by their decoder's name, so rows with gaps need a name of their own."""


class GapSampler(sinter.Sampler):
    """Samples and decodes as sinter does, and counts each kept shot under its smallest gap.

    The custom count `C37` has the correct shots at a rounded 37 dB, and `E37` has the wrong ones.
    `stim-rg postselect` reads them. Register the sampler under a name that no plain decoder has, or
    sinter would add up rows with and without gaps.

    Args:
        decoder: An `RGDecoder`, or the name of a preset.

    Raises:
        TypeError: `decoder` is not one of this package's.

    Examples:
        >>> import sinter, stim_rg
        >>> circuit = stim_rg.toric_memory_circuit(distance=3, noise="code_capacity", p=0.05)
        >>> sampler = stim_rg.GapSampler().compiled_sampler_for_task(sinter.Task(circuit=circuit))
        >>> sum(sampler.sample(16).custom_counts.values())
        16
    """

    def __init__(self, decoder: RGDecoder | str = "rg-ensemble") -> None:
        if not isinstance(decoder, RGDecoder | str):
            raise TypeError(f"Only an RGDecoder gives gaps, and not a {type(decoder).__name__}.")
        self._decoder = RGDecoder(decoder) if isinstance(decoder, str) else decoder

    def compiled_sampler_for_task(self, task: sinter.Task) -> sinter.CompiledSampler:
        """Plans the sampling of one task.

        Args:
            task: Its post-selection masks apply, and the decoder is told of its detectors.

        Returns:
            The sampler for that task.

        Raises:
            ValueError: The task's decoder has the name of a preset, whose rows have no gaps.

        Examples:
            >>> import sinter, stim_rg
            >>> circuit = stim_rg.toric_memory_circuit(distance=3, noise="code_capacity", p=0.05)
            >>> task = sinter.Task(circuit=circuit)
            >>> stim_rg.GapSampler().compiled_sampler_for_task(task).sample(16).shots
            16
        """
        if task.decoder in PRESETS:
            raise ValueError(
                f"A GapSampler cannot be named {task.decoder}, since its rows would be added to "
                f"those without gaps. Name it {task.decoder}{GAPS_SUFFIX}."
            )
        return _CompiledGapSampler(self._decoder, task)


def sinter_samplers() -> dict[str, sinter.Sampler]:
    """Lists a `GapSampler` for each preset, for sinter's `custom_decoders`.

    Returns:
        The samplers, each under its preset's name with "-gaps" appended.

    Examples:
        >>> import stim_rg
        >>> "rg-ensemble-gaps" in stim_rg.sinter_samplers()
        True
    """
    return {name + GAPS_SUFFIX: GapSampler(name) for name in PRESETS}


class _CompiledGapSampler(sinter.CompiledSampler):
    def __init__(self, decoder: RGDecoder, task: sinter.Task) -> None:
        if task.circuit is None:
            raise ValueError("The task has no circuit.")
        dem = task.detector_error_model
        self._postselection = Postselection.of_task(task)
        self._decoder = decoder.compile_decoder_for_dem(
            model_of(task.circuit) if dem is None else dem,
            postselected_detectors=self._postselection.detectors,
        )
        self._sampler = task.circuit.compile_detector_sampler()

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        start = time.monotonic()
        shots, actual = self._sampler.sample(
            suggested_shots, bit_packed=True, separate_observables=True
        )
        passes = self._postselection.passes(shots)
        predictions = self._decoder._decode(
            shots[passes], bit_packed=True, output=Output.PROBABILITIES
        )
        mistakes = np.packbits(predictions.flips, axis=1, bitorder="little") ^ actual[passes]
        is_kept = ~(self._decoder._discards(predictions) | self._postselection.forgives(mistakes))
        # A post-selected observable cannot cause an error, so its gap does not matter.
        gaps = np.delete(predictions.gaps(), self._postselection.observables, axis=1)[is_kept]
        is_wrong = mistakes[is_kept].any(axis=1)
        return sinter.AnonTaskStats(
            shots=suggested_shots,
            errors=int(is_wrong.sum()),
            discards=suggested_shots - int(is_kept.sum()),
            seconds=time.monotonic() - start,
            custom_counts=count_gaps(gaps.min(axis=1, initial=np.inf), is_wrong),
        )
