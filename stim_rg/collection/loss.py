"""A sampler for sinter that adds atom loss, at the probability in each task's metadata."""

from __future__ import annotations

from dataclasses import dataclass

import sinter

from stim_rg.collection.sampling import CompiledSampler
from stim_rg.decoders.presets import RGDecoder

LOSS_SUFFIX = "-loss"
LOSS_KEY = "loss"


@dataclass(frozen=True)
class LossSampler(sinter.Sampler):
    decoder: RGDecoder
    counts_gaps: bool

    def compiled_sampler_for_task(self, task: sinter.Task) -> sinter.CompiledSampler:
        metadata = task.json_metadata
        if not (isinstance(metadata, dict) and metadata.get(LOSS_KEY) is not None):
            raise ValueError(
                f"{task.decoder} takes the probability of a loss from the key {LOSS_KEY!r} of the "
                f"task's metadata, which is {metadata!r}."
            )
        loss = metadata[LOSS_KEY]
        return CompiledSampler(self.decoder, task, counts_gaps=self.counts_gaps, loss=loss)
