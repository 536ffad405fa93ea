"""The compiled decoder that users hold."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import sinter
import stim
from numpy.typing import ArrayLike

from stim_rg.decoders.engine import Engine
from stim_rg.decoders.settings import Settings
from stim_rg.decoders.shots import checked_shots, packed_copy
from stim_rg.decoders.verdict import Verdict
from stim_rg.model.graph import read_graph


class CompiledRGDecoder(sinter.CompiledDecoder):
    """Decodes shots of one model. Made by `RGDecoder.compile_decoder_for_dem`.

    Every method raises a ValueError that names the first shot which the model cannot produce.
    """

    def __init__(self, dem: stim.DetectorErrorModel, settings: Settings) -> None:
        self._engine = Engine(read_graph(dem), settings)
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
        if self._min_confidence is None:
            return self.decode_batch(shots, bit_packed_shots=True, bit_packed_predictions=True)
        rows = [np.zeros((0, (self.num_observables + 7) // 8 + 1), np.uint8)]
        for verdict in self._verdicts(shots, bit_packed=True):
            discard = (verdict.doubt > 1 - self._min_confidence).any(axis=1)
            rows.append(np.column_stack([_pack(verdict.flips), discard]))
        return np.concatenate(rows)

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
        rows = [np.zeros((0, self.num_observables), bool)]
        rows += [verdict.flips for verdict in self._verdicts(shots, bit_packed=bit_packed_shots)]
        flips = np.concatenate(rows)
        return _pack(flips) if bit_packed_predictions else flips.view(np.uint8)

    def flip_probabilities(self, shots: ArrayLike, *, bit_packed_shots: bool = False) -> np.ndarray:
        """The probability that each observable flipped, as floats [shot, observable]."""
        rows = [np.zeros((0, self.num_observables))]
        rows += [v.probabilities() for v in self._verdicts(shots, bit_packed=bit_packed_shots)]
        return np.concatenate(rows)

    def _verdicts(
        self, shots: ArrayLike, *, bit_packed: bool, first_shot: int = 0
    ) -> Iterator[Verdict]:
        array = checked_shots(shots, self.num_detectors, bit_packed=bit_packed)
        size = self._engine.batch_size
        for start in range(0, len(array), size):
            batch, first = array[start : start + size], first_shot + start
            packed = packed_copy(batch, self.num_detectors, bit_packed=bit_packed, first_shot=first)
            packed ^= self._fixed
            verdict = self._engine.judge(packed)
            if verdict.impossible.any():
                raise ValueError(f"Shot {first + int(np.argmax(verdict.impossible))} is impossible")
            yield verdict


def _pack(flips: np.ndarray) -> np.ndarray:
    return np.packbits(flips, axis=1, bitorder="little")
