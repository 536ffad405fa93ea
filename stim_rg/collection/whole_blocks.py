"""Making sinter hand our decoders whole blocks of shots.

sinter starts with batches of one shot, and only doubles those that take under 0.3 s. A block of
16 shots costs the same as one, so on a model that slow it would waste fifteen lanes for good.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import sinter

from stim_rg.collection.gaps import GapSampler
from stim_rg.collection.loss import LossSampler
from stim_rg.collection.masks import told_of
from stim_rg.collection.sinter_private import decoding_sampler
from stim_rg.decoders.presets import RGDecoder
from stim_rg.model.postselection import Postselection

BLOCK_SHOTS = 16
_SECONDS_WORTH_DOUBLING = 0.5


def with_whole_blocks(
    decoders: Mapping[str, Any], max_batch_size: int | None = None
) -> dict[str, Any]:
    """Return `custom_decoders` for sinter, with ours as samplers, which take no custom counts."""
    try:
        decoding_sampler()
    except ImportError:
        return dict(decoders)  # Only very large models are slower for it.
    return {
        name: _Sampler(decoder, max_batch_size or 1024)
        if isinstance(decoder, RGDecoder | GapSampler | LossSampler)
        else decoder
        for name, decoder in decoders.items()
    }


class _Sampler(sinter.Sampler):
    def __init__(self, decoder: RGDecoder | GapSampler | LossSampler, largest: int) -> None:
        self._decoder = decoder
        self._largest = largest

    def compiled_sampler_for_task(self, task: sinter.Task) -> sinter.CompiledSampler:
        plain = self._decoder
        if isinstance(plain, RGDecoder):
            plain = decoding_sampler()(
                decoder=told_of(Postselection.of_task(task), plain),
                count_observable_error_combos=False,
                count_detection_events=False,
                tmp_dir=None,
            )
        return _CompiledSampler(plain.compiled_sampler_for_task(task), self._largest)


class _CompiledSampler(sinter.CompiledSampler):
    def __init__(self, plain: sinter.CompiledSampler, largest: int) -> None:
        self._plain = plain
        self._largest = largest
        self._size = min(BLOCK_SHOTS, largest)

    def handles_throttling(self) -> bool:
        return True

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        batch = self._plain.sample(min(suggested_shots, self._size))
        if batch.seconds < _SECONDS_WORTH_DOUBLING:
            self._size = min(2 * self._size, self._largest)
        return batch
