"""The compiled decoder that users hold."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
import sinter
import stim
from numpy.typing import ArrayLike

from stim_rg.decoders.corrections import EdgeCorrections, ErrorCorrections
from stim_rg.decoders.notice import announce_if_asked
from stim_rg.decoders.settings import Settings, check_count
from stim_rg.decoders.shots import (
    checked_indices,
    checked_probabilities,
    checked_shots,
    packed_copy,
    probabilities_copy,
)
from stim_rg.decoders.stream import DecodingStream
from stim_rg.model.limits import check_stream_size
from stim_rg.model.mechanisms import errors_from, read_errors
from stim_rg.model.tokens import read_tokens
from stim_rg.simd.forks import lazy
from stim_rg.stages.assembly import build_engine
from stim_rg.stages.choices import HARD, SOFT
from stim_rg.stages.copies import Copies
from stim_rg.stages.engine import Engine
from stim_rg.stages.parity import NO_EXPLANATION, ParityCheck, why_impossible
from stim_rg.stages.single import SingleShots
from stim_rg.stages.sums import Sums
from stim_rg.stages.verdict import Verdict
from stim_rg.windows.periods import read_periodic
from stim_rg.windows.plan import Windows, plan_windows
from stim_rg.windows.progress import Progress

_KEPT_ENGINES = 4


class CompiledRGDecoder(sinter.CompiledDecoder):
    """Decodes shots of one model. Made by `RGDecoder.compile_decoder_for_dem`.

    Every method raises a ValueError that names the first shot which the model cannot produce.

    `error_probabilities` [shot, k] replaces, for each shot, the probability of the error
    `error_indices[k]`, which counts the `error` instructions of `dem.flattened()`. The first call
    with each list of indices costs as much as compiling.
    """

    def __init__(self, dem: stim.DetectorErrorModel, settings: Settings) -> None:
        announce_if_asked()
        self._dem, self._settings = dem.copy(), settings
        self._min_confidence = settings.min_confidence
        periodic, tokens = (None, None) if settings.is_papers else read_periodic(dem)
        self._windows = plan_windows(periodic, settings) if periodic else None
        self._single = None
        if not self._windows:
            self._engine = build_engine(errors_from(tokens or read_tokens(dem)), settings)
            self._single = SingleShots(self._engine)
        self._shape = dem.num_detectors, dem.num_observables
        self._varying_engines: dict[bytes, Engine] = {}

    @lazy
    def _engine(self) -> Engine:
        """Of the whole experiment."""
        return build_engine(read_errors(self._dem), self._settings)

    def _with_lattices(self, engine: Engine) -> Engine:
        """The engine, or one with the RG where sums have taken its place."""
        if not any(stage.reach is None for stage in engine.stages_of(Sums)):
            return engine
        return build_engine(engine.model, dataclasses.replace(self._settings, layouts=3))

    @property
    def num_detectors(self) -> int:
        return self._shape[0]

    @property
    def num_observables(self) -> int:
        return self._shape[1]

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: np.ndarray) -> np.ndarray:
        """Bit-packed predictions. With `min_confidence`, an extra byte is 1 for a discard."""
        shots = bit_packed_detection_event_data
        verdict = self._judge(shots, bit_packed=True, tolerance=1 - (self._min_confidence or 0))
        if self._min_confidence is None:
            return _pack(verdict.flips)
        discard = (1 - verdict.doubt < self._min_confidence).any(axis=1)
        return np.column_stack([_pack(verdict.flips), discard])

    def decode(
        self,
        z: ArrayLike,
        *,
        error_indices: ArrayLike | None = None,
        error_probabilities: ArrayLike | None = None,
    ) -> np.ndarray:
        """The predicted flip of each observable, as uint8, for one shot's detection events."""
        shot = np.asarray(z)
        is_plain = error_indices is None and error_probabilities is None
        if is_plain and self._single and (flips := self._single.decode(shot)) is not None:
            return flips
        if shot.ndim != 1:
            raise ValueError(f"decode takes one shot, not shape {shot.shape}. Use decode_batch.")
        if error_probabilities is not None:
            row = np.asarray(error_probabilities)
            error_probabilities = row[None] if row.ndim == 1 else row
        return self.decode_batch(
            shot[None], error_indices=error_indices, error_probabilities=error_probabilities
        )[0]

    def decode_batch(
        self,
        shots: ArrayLike,
        *,
        bit_packed_shots: bool = False,
        bit_packed_predictions: bool = False,
        error_indices: ArrayLike | None = None,
        error_probabilities: ArrayLike | None = None,
        return_confidence: bool = False,
    ) -> Any:
        """The predicted flips as uint8, with a row for each shot.

        With `return_confidence`, a pair: the predictions, and for each shot the probability that
        all of its prediction is right. They take the time of `flip_probabilities`, and agree with
        its answers.
        """
        varied, tolerance = (
            (error_indices, error_probabilities),
            SOFT if return_confidence else HARD,
        )
        verdict = self._judge(shots, *varied, bit_packed=bit_packed_shots, tolerance=tolerance)
        flips = _pack(verdict.flips) if bit_packed_predictions else verdict.flips.view(np.uint8)
        return (flips, verdict.confidences()) if return_confidence else flips

    def flip_probabilities(
        self,
        shots: ArrayLike,
        *,
        bit_packed_shots: bool = False,
        error_indices: ArrayLike | None = None,
        error_probabilities: ArrayLike | None = None,
    ) -> np.ndarray:
        """The probability that each observable flipped, as floats [shot, observable]."""
        varied = error_indices, error_probabilities
        return self._judge(
            shots, *varied, bit_packed=bit_packed_shots, tolerance=SOFT
        ).probabilities()

    def open_stream(self, shots: int = 1, *, probabilities: bool = False) -> DecodingStream:
        """A stream that decodes so many shots while their detection events arrive.

        Its `finish` returns their predictions, or else their `probabilities`.
        """
        check_count("shots", shots, least=1)
        held = self._windows.last.detectors if self._windows else self.num_detectors
        check_stream_size(int(shots), held, self.num_observables)
        tolerance = SOFT if probabilities else HARD

        def conclude(found: np.ndarray | Verdict) -> np.ndarray:
            if not isinstance(found, Verdict):
                found = self._judge(found, bit_packed=False, tolerance=tolerance)
            verdict = _possible(found, 0)
            return verdict.probabilities() if probabilities else verdict.flips.view(np.uint8)

        progress = Progress(self._windows, int(shots), tolerance) if self._windows else None
        return DecodingStream((int(shots), self.num_detectors), progress, conclude)

    def decode_to_edges_array(self, z: ArrayLike) -> np.ndarray:
        """Edges that explain one shot, and whose observables are the prediction of `decode`.

        Each row is two detectors, or one and -1 for the boundary.
        """
        correction, prediction = self._correction, self.decode(z)
        return correction.graph.ends[correction.wires(np.asarray(z).astype(bool), prediction)]

    def decode_to_errors(self, z: ArrayLike) -> np.ndarray:
        """Errors that explain one shot, and whose observables are the prediction of `decode`.

        They are indices, in order, that count the `error` instructions of `dem.flattened()`.
        """
        prediction = self.decode(z)
        return self._explanation.errors(np.asarray(z).astype(bool), prediction)

    def __reduce__(self) -> tuple:
        """A copy makes its own tables."""
        return type(self), (self._dem, self._settings)

    @lazy
    def _explanation(self) -> ErrorCorrections:
        return ErrorCorrections(self._dem)

    @lazy
    def _correction(self) -> EdgeCorrections:
        if self._engine.stages_of(Copies):
            raise ValueError(
                "The model's errors flip three detectors, so no edges make up its correction. "
                "Use decode_to_errors."
            )
        return EdgeCorrections(self._dem)

    def _judge(
        self,
        shots: ArrayLike,
        error_indices: ArrayLike | None = None,
        error_probabilities: ArrayLike | None = None,
        *,
        bit_packed: bool,
        tolerance: float,
        first_shot: int = 0,
    ) -> Verdict:
        array = checked_shots(shots, self.num_detectors, bit_packed=bit_packed)
        varying = None
        if (error_indices is None) != (error_probabilities is None):
            raise ValueError("error_indices and error_probabilities go together: give both.")
        if error_indices is not None and error_probabilities is not None:
            indices = checked_indices(error_indices, self._error_count)
            values = checked_probabilities(error_probabilities, len(array), len(indices))
            varying = self._varying_engine(indices) if len(indices) else None
        way = varying or self._windows or self._engine
        whole = Verdict(len(array), np.zeros(self.num_observables, bool))
        for start in range(0, len(array), way.batch_size):
            batch, first = slice(start, start + way.batch_size), first_shot + start
            packed = packed_copy(
                array[batch], self.num_detectors, bit_packed=bit_packed, first_shot=first
            )
            if isinstance(way, Windows):
                progress = Progress(way, len(packed), tolerance)
                progress.advance(packed, 0, self.num_detectors)
                whole.put(batch, _possible(progress.verdict(), first))
                continue
            rows = probabilities_copy(values[batch], indices, first) if varying else None
            verdict = way.judge(packed, tolerance, rows).verdict
            whole.put(batch, _possible(verdict, first, way, packed))
        return whole

    @lazy
    def _error_count(self) -> int:
        return self._dem.num_errors

    def _varying_engine(self, indices: np.ndarray) -> Engine:
        if self._settings.is_papers:
            raise ValueError(
                f"{self._settings.preset} cannot use probabilities that change from shot to shot. "
                "Use rg-ensemble or rg-tensor."
            )
        key, engines = indices.tobytes(), self._varying_engines
        engine = engines.get(key) or build_engine(read_errors(self._dem, indices), self._settings)
        # Replaced whole, since other threads may be reading it.
        self._varying_engines = dict([*(engines | {key: engine}).items()][-_KEPT_ENGINES:])
        return engine


def _possible(
    verdict: Verdict, first: int, engine: Engine | None = None, packed: np.ndarray | None = None
) -> Verdict:
    if not verdict.impossible.any():
        return verdict
    shot, reason = int(np.argmax(verdict.impossible)), NO_EXPLANATION
    if engine and packed is not None:
        count = len(engine.model.fixed_detectors)
        fired = np.unpackbits(packed[shot], count=count, bitorder="little")
        reason = why_impossible(engine.stages_of(ParityCheck), fired)
    raise ValueError(
        f"The model cannot produce shot {first + shot}: {reason}. Check that the shots come from "
        "this model, and are detection events rather than measurements."
    )


def _pack(flips: np.ndarray) -> np.ndarray:
    if flips.shape[1] == 1:  # Where NumPy takes a tenth of the time of a small code.
        return flips.view(np.uint8)
    return np.packbits(flips, axis=1, bitorder="little")
