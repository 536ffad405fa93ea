"""Asking any sinter decoder which shots it gets wrong."""

from __future__ import annotations

import functools
import math
import pathlib
import tempfile
import time
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import sinter
import stim

from stim_rg.analysis.estimation.faults import Faults, Shots
from stim_rg.analysis.estimation.floors import fail_alone
from stim_rg.collection.masks import told_of
from stim_rg.model.postselection import Postselection

if TYPE_CHECKING:
    from stim_rg.analysis.estimation.planting import Planting

_SECONDS_AT_ONCE, _FEWEST_AT_ONCE, _MOST_AT_ONCE = 0.25, 16, 2**14
"""A call of the decoder cannot be stopped, so each gets about this much work."""


class OutOfTime(Exception):
    pass


@dataclass(frozen=True)
class Task:
    key: str
    """This is a digest of all that the result depends on."""
    dem: stim.DetectorErrorModel
    decoder: sinter.Decoder
    circuit: stim.Circuit | None = None
    """The circuit is kept if it has exclusive channels, which the model only approximates."""
    postselection: Postselection = field(default_factory=Postselection)
    decoders_dem: stim.DetectorErrorModel | None = None
    """If this is set, the decoder gets it in place of the model that the shots come from."""


class FailureOracle:
    def __init__(self, task: Task) -> None:
        if not task.dem.num_observables:
            raise ValueError("The model has no observable, so no shot can fail.")
        self.faults = Faults(task.dem, task.circuit)
        self.can_discard = bool(task.postselection)
        """This also becomes true once the decoder has answered with a column for discards."""
        self._postselection = task.postselection
        self._at_once = _FEWEST_AT_ONCE
        self.start_clock(math.inf)
        dem = task.dem if task.decoders_dem is None else task.decoders_dem
        self._compiled = _compiled(told_of(task.postselection, task.decoder), dem)

    @functools.cached_property
    def planting(self) -> Planting:
        # Imported here because numba is slow to load, and most estimates do not need it.
        from stim_rg.analysis.estimation.planting import Planting

        return Planting(self.faults, fail_alone(self.faults, self.fails))

    def start_clock(self, seconds: float) -> None:
        """Set a time limit, after which asking for outcomes raises `OutOfTime`."""
        self._started = time.monotonic()
        self.decoded = 0
        self._deadline = self._started + seconds

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def outcomes(self, shots: Shots) -> tuple[np.ndarray, np.ndarray]:
        """Return which shots the decoder keeps and gets wrong, and which shots it keeps."""
        fired, actual = np.split(shots.packed, [self.faults.detector_bytes], axis=1)
        is_wrong, is_kept = np.zeros((2, len(shots)), bool)
        done = 0
        while done < len(shots):
            start = time.monotonic()
            rows = slice(done, done + self._at_once)
            if start > self._deadline and self.decoded:
                raise OutOfTime
            is_wrong[rows], is_kept[rows] = self._decode(fired[rows], actual[rows])
            count = len(fired[rows])
            done += count
            self.decoded += count
            fitting = _SECONDS_AT_ONCE * count / (time.monotonic() - start + 1e-6)
            if count == self._at_once or fitting < count:
                most = min(4 * count, _MOST_AT_ONCE)
                self._at_once = max(int(min(fitting, most)), _FEWEST_AT_ONCE)
        return is_wrong, is_kept

    def _decode(self, fired: np.ndarray, actual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        is_wrong, is_kept = np.zeros((2, len(fired)), bool)
        passes = self._postselection.passes(fired)
        if passes.any():
            is_wrong[passes], is_kept[passes] = self._decode_passing(fired[passes], actual[passes])
        return is_wrong, is_kept

    def _decode_passing(
        self, fired: np.ndarray, actual: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        answers = self._compiled.decode_shots_bit_packed(
            bit_packed_detection_event_data=np.ascontiguousarray(fired)
        )
        count, width = actual.shape
        if np.shape(answers) not in ((count, width), (count, width + 1)):
            raise ValueError(
                f"The decoder answered with the shape {np.shape(answers)}, and not {actual.shape}."
            )
        self.can_discard |= answers.shape[1] > width
        mistakes = answers[:, :width].astype(np.uint8) ^ actual
        is_kept = ~(answers[:, width:].any(axis=1) | self._postselection.forgives(mistakes))
        return mistakes.any(axis=1) & is_kept, is_kept

    def fails(self, shots: Shots) -> np.ndarray:
        return self.outcomes(shots)[0]

    def keeps(self, shots: Shots) -> np.ndarray:
        return self.outcomes(shots)[1]

    def discards(self, shots: Shots) -> np.ndarray:
        return ~self.keeps(shots)


def _compiled(decoder: sinter.Decoder, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
    try:
        return decoder.compile_decoder_for_dem(dem=dem)
    except (NotImplementedError, AttributeError) as error:
        if isinstance(error, AttributeError) and hasattr(decoder, "compile_decoder_for_dem"):
            raise
        own = getattr(type(decoder), "decode_via_files", None)
        if own is sinter.Decoder.decode_via_files or not hasattr(decoder, "decode_via_files"):
            raise ValueError(
                "The decoder has neither compile_decoder_for_dem nor decode_via_files."
            ) from error
        return _ThroughFiles(decoder, dem)


class _ThroughFiles(sinter.CompiledDecoder):
    def __init__(self, decoder: sinter.Decoder, dem: stim.DetectorErrorModel) -> None:
        self._decoder = decoder
        self._dem = dem

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: np.ndarray) -> np.ndarray:
        shots = bit_packed_detection_event_data
        with tempfile.TemporaryDirectory() as name:
            folder = pathlib.Path(name)
            self._dem.to_file(folder / "model.dem")
            shots.tofile(folder / "shots.b8")
            self._decoder.decode_via_files(
                num_shots=len(shots),
                num_dets=self._dem.num_detectors,
                num_obs=self._dem.num_observables,
                dem_path=folder / "model.dem",
                dets_b8_in_path=folder / "shots.b8",
                obs_predictions_b8_out_path=folder / "answers.b8",
                tmp_dir=folder,
            )
            return np.fromfile(folder / "answers.b8", np.uint8).reshape(len(shots), -1)
