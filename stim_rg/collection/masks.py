"""Telling our decoders of a task's post-selected detectors, which sinter does not pass on."""

from __future__ import annotations

from typing import Any

import sinter
import stim

from stim_rg.decoders.presets import RGDecoder
from stim_rg.model.postselection import Postselection


def told_of(postselection: Postselection, decoder: Any) -> Any:
    """Return a decoder that only needs to decode the kept shots, if this one can gain by that."""
    # A subclass may compile in its own way.
    if type(decoder) is RGDecoder and len(postselection.detectors):
        return _ForKeptShots(decoder, postselection)
    return decoder


class _ForKeptShots(sinter.Decoder):
    def __init__(self, decoder: RGDecoder, postselection: Postselection) -> None:
        self._decoder = decoder
        self._detectors = postselection.detectors

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        return self._decoder.compile_decoder_for_dem(dem, postselected_detectors=self._detectors)
