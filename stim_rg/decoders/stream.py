"""Decoding shots whose detection events arrive a few at a time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from stim_rg.decoders.shots import checked_events
from stim_rg.kernels.compiler.values import LANES
from stim_rg.methods.predictions import Predictions
from stim_rg.pipeline.windows.progress import Progress

_BITS_AT_ONCE = 2**24


class DecodingStream:
    """A stream made by `CompiledRGDecoder.open_stream`. Only one thread may use it at a time."""

    def __init__(
        self,
        shots: int,
        detectors: int,
        progress: Progress | None,
        conclude: Callable[[np.ndarray | Predictions], np.ndarray],
    ) -> None:
        """Start a stream, which decodes windows as they arrive if it is given their `progress`.

        At the end, `conclude` receives the predictions of the windows, or else all detection
        events.
        """
        self._shots = shots
        self._detectors = detectors
        self._progress = progress
        self._conclude = conclude
        self._waiting = [np.zeros((self._shots, 0), bool)]
        self._origin = 0
        self._known = 0
        self._is_finished = False

    def feed(self, events: ArrayLike) -> None:
        """Takes the next detectors of each shot.

        Args:
            events: Detection events [shot, any count].

        Raises:
            ValueError: The shape or a value is wrong, or the stream is finished. Nothing changes.
        """
        self._check_open()
        array = checked_events(events, self._shots, self._known, self._detectors)
        width = max(_BITS_AT_ONCE // self._shots, 1)
        for start in range(0, array.shape[1], width):
            self._waiting.append(array[:, start : start + width].astype(bool))
            self._known += self._waiting[-1].shape[1]
            if self._progress and self._progress.ready(self._known) * self._shots >= LANES:
                self._advance(self._progress)

    def finish(self) -> np.ndarray:
        """Decodes what is left.

        Returns:
            What `decode_batch`, or else `flip_probabilities`, would return for the whole shots.

        Raises:
            ValueError: Detectors are missing, or the model cannot produce a shot.
        """
        self._check_open()
        if self._known < self._detectors:
            raise ValueError(
                f"The stream has only {self._known} of the model's {self._detectors} detectors. "
                "Feed it the rest before finish."
            )
        self._is_finished = True
        if self._progress:
            self._advance(self._progress)
        waiting = self._waiting
        self._waiting = []
        return self._conclude(
            self._progress.predictions() if self._progress else np.hstack(waiting)
        )

    def _advance(self, progress: Progress) -> None:
        events = np.hstack(self._waiting)
        progress.advance(np.packbits(events, axis=1, bitorder="little"), self._origin, self._known)
        self._waiting = [events[:, progress.needed_from - self._origin :].copy()]
        self._origin = progress.needed_from

    def _check_open(self) -> None:
        if self._is_finished:
            raise ValueError("The stream is finished. Open another one for the next shots.")
