"""A sampler for sinter that also records the gap of each kept shot."""

from __future__ import annotations

import sinter

from stim_rg.collection.sampling import CompiledSampler
from stim_rg.decoders.presets import RGDecoder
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
        return CompiledSampler(self._decoder, task, counts_gaps=True)
