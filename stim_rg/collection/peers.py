"""The decoders of other packages, which the commands know by name so that users can compare."""

from __future__ import annotations

import importlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sinter
import stim


class Peer(NamedTuple):
    marks: tuple[str, ...]
    """The names of the package's decoders contain one of these."""
    package: str
    function: str
    """This `module:function` returns its decoders by name."""

    def decoders(self, wanted: str) -> dict[str, Any]:
        module, _, function = self.function.partition(":")
        try:
            return getattr(importlib.import_module(module), function)()
        except (ImportError, AttributeError) as error:
            raise ValueError(
                f"The decoder {wanted} needs the package {self.package} ({error}). Install it "
                f"with: pip install --upgrade {self.package}"
            ) from None


PEERS = (
    Peer(
        ("tesseract",), "tesseract-decoder", "tesseract_decoder:make_tesseract_sinter_decoders_dict"
    ),
    # Only newer wheels have these.
    Peer(
        ("tesseract", "pass"), "tesseract-decoder", "multi_pass_sinter_decoders:get_sinter_decoders"
    ),
    Peer(("chromobius",), "chromobius", "chromobius:sinter_decoders"),
    Peer(("bposd", "bplsd"), "stimbposd", "stimbposd:sinter_decoders"),
    Peer(("relay-bp", "mem-bp", "msl-bp"), "relay-bp", "relay_bp.stim:sinter_decoders"),
    Peer(("belief",), "beliefmatching", f"{__name__}:belief_matching_decoders"),
)


def belief_matching_decoders() -> dict[str, sinter.Decoder]:
    importlib.import_module("beliefmatching")
    return dict.fromkeys(["beliefmatching", "belief-matching"], BeliefMatching())


@dataclass(frozen=True)
class BeliefMatching(sinter.Decoder):
    """The package's own sinter decoder works through files, and plans again for every batch."""

    max_bp_iters: int = 20

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        kind = importlib.import_module("beliefmatching").BeliefMatching
        return _Unpacked(kind(dem, max_bp_iters=self.max_bp_iters), dem.num_detectors)


@dataclass(frozen=True)
class _Unpacked(sinter.CompiledDecoder):
    decoder: Any
    detectors: int

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: np.ndarray) -> np.ndarray:
        packed = bit_packed_detection_event_data
        shots = np.unpackbits(packed, axis=1, count=self.detectors, bitorder="little")
        return np.packbits(self.decoder.decode_batch(shots), axis=1, bitorder="little")
