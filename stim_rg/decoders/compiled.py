"""The compiled decoder that users hold."""

from __future__ import annotations

import numpy as np
import sinter
import stim
from numpy.typing import ArrayLike

from stim_rg.decoders.assembly import build_engine
from stim_rg.decoders.notice import announce_if_asked
from stim_rg.decoders.settings import HARD, SOFT, Settings
from stim_rg.decoders.shots import checked_shots, packed_copy
from stim_rg.decoders.verdict import Verdict
from stim_rg.model.graph import read_graph


class CompiledRGDecoder(sinter.CompiledDecoder):
    """Decodes shots of one model. Made by `RGDecoder.compile_decoder_for_dem`.

    Every method raises a ValueError that names the first shot which the model cannot produce.
    """

    def __init__(self, dem: stim.DetectorErrorModel, settings: Settings) -> None:
        announce_if_asked()
        self._engine = build_engine(read_graph(dem), settings)
        self._min_confidence = settings.min_confidence
        self._fixed = np.packbits(self._engine.graph.fixed_detectors, bitorder="little")

    @property
    def num_detectors(self) -> int:
        return self._engine.graph.num_detectors

    @property
    def num_observables(self) -> int:
        return self._engine.graph.num_observables

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: np.ndarray) -> np.ndarray:
        """Bit-packed predictions. With `min_confidence`, an extra byte is 1 for a discard."""
        shots = bit_packed_detection_event_data
        verdict = self._judge(shots, bit_packed=True, tolerance=1 - (self._min_confidence or 0))
        if self._min_confidence is None:
            return _pack(verdict.flips)
        discard = (1 - verdict.doubt < self._min_confidence).any(axis=1)
        return np.column_stack([_pack(verdict.flips), discard])

    def decode(self, z: ArrayLike) -> np.ndarray:
        """The predicted flip of each observable, as uint8, for one shot's detection events."""
        shot = np.asarray(z)
        if shot.ndim != 1:
            raise ValueError(f"decode takes one shot, not shape {shot.shape}. Use decode_batch.")
        return self.decode_batch(shot[None])[0]

    def decode_batch(
        self,
        shots: ArrayLike,
        *,
        bit_packed_shots: bool = False,
        bit_packed_predictions: bool = False,
    ) -> np.ndarray:
        """The predicted flips as uint8, with a row for each shot."""
        flips = self._judge(shots, bit_packed=bit_packed_shots, tolerance=HARD).flips
        return _pack(flips) if bit_packed_predictions else flips.view(np.uint8)

    def flip_probabilities(self, shots: ArrayLike, *, bit_packed_shots: bool = False) -> np.ndarray:
        """The probability that each observable flipped, as floats [shot, observable]."""
        return self._judge(shots, bit_packed=bit_packed_shots, tolerance=SOFT).probabilities()

    def _judge(
        self, shots: ArrayLike, *, bit_packed: bool, tolerance: float, first_shot: int = 0
    ) -> Verdict:
        array = checked_shots(shots, self.num_detectors, bit_packed=bit_packed)
        whole, size = (
            Verdict(len(array), self._engine.graph.fixed_observables),
            self._engine.batch_size,
        )
        for start in range(0, len(array), size):
            batch, first = slice(start, start + size), first_shot + start
            packed = packed_copy(
                array[batch], self.num_detectors, bit_packed=bit_packed, first_shot=first
            )
            if self._fixed.any():
                packed ^= self._fixed
            verdict = self._engine.judge(packed, tolerance).verdict
            if verdict.impossible.any():
                shot = int(np.argmax(verdict.impossible))
                raise ValueError(
                    f"The model cannot produce shot {first + shot}: "
                    f"{self._why_impossible(packed[shot])}. "
                    "Check that the shots come from this model, and are detection events rather "
                    "than measurements."
                )
            whole.put(batch, verdict)
        return whole

    def _why_impossible(self, packed: np.ndarray) -> str:
        sets = self._engine.graph.even_sets
        fired = np.unpackbits(packed, count=self.num_detectors, bitorder="little").astype(int)
        odd = np.flatnonzero(sets @ fired % 2)
        if not len(odd):
            return "no combination of its errors gives these detection events"
        detectors = sets[odd[:1]].indices
        if len(detectors) == 1:
            return f"D{detectors[0]} has a value that no error gives it"
        return f"the sector of D{detectors.min()} has no boundary, but an odd charge"


def _pack(flips: np.ndarray) -> np.ndarray:
    if flips.shape[1] == 1:  # Where NumPy takes a tenth of the time of a small code.
        return flips.view(np.uint8)
    return np.packbits(flips, axis=1, bitorder="little")
