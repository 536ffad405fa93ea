"""Decoding shots whose detection events arrive a few at a time."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from stim_rg.decoders.arrivals import Events, GivenSoFar
from stim_rg.decoders.experiments import Experiment
from stim_rg.decoders.given import GivenProbabilities
from stim_rg.decoders.lengths import OpenEnded
from stim_rg.decoders.shots import checked_events, refuse_impossible
from stim_rg.methods.batch import Output
from stim_rg.methods.predictions import Predictions
from stim_rg.model.error_index import NO_DETECTOR, ErrorIndex, Located
from stim_rg.model.varying import Probabilities
from stim_rg.pipeline.windows.plan import Windows
from stim_rg.pipeline.windows.progress import Progress

_BITS_AT_ONCE = 2**24


class Source(NamedTuple):
    """What a stream needs from its compiled decoder."""

    experiment: Experiment
    windows: Windows | None
    varied_shapes: np.ndarray
    """The windows can take per-shot probabilities for errors of these shapes."""
    errors: Callable[[], ErrorIndex]
    decode: Callable[..., Predictions]
    """This decodes whole shots of the model's own length."""


class _Given(NamedTuple):
    indices: np.ndarray
    errors: Located
    values: Probabilities


class DecodingStream:
    """A stream made by `CompiledRGDecoder.open_stream`. Only one thread may use it at a time."""

    def __init__(self, source: Source, shots: int, output: Output) -> None:
        self._source = source
        self._lengths = source.experiment.lengths
        self._shots = shots
        self._output = output
        self._events = Events(shots)
        self._given = GivenSoFar(shots)
        self._progress = Progress(source.windows, shots, output) if source.windows else None
        self._is_finished = False

    def feed(
        self,
        events: ArrayLike,
        *,
        error_indices: ArrayLike | None = None,
        error_probabilities: ArrayLike | sparse.sparray | None = None,
    ) -> None:
        """Takes the next detectors of each shot.

        Args:
            events: Detection events [shot, any count].
            error_indices: Errors whose probabilities differ from shot to shot, counting the
                `error` instructions of `dem.flattened()`. Give each error once, and no later than
                its first detector. In an open-ended stream, the count runs on through the loop.
            error_probabilities: Their probabilities, dense or sparse, as for `decode_batch`.

        Raises:
            ValueError: A shape or a value is wrong, or the stream is finished. Nothing changes.
        """
        array = self._checked(events)
        self._take(array, self._checked_given(error_indices, error_probabilities, length=None))

    def predict(self, *, return_gaps: bool = False) -> Any:
        """Predicts the observables from the detectors so far, and leaves the stream as it is.

        Detectors that have not arrived are unknown. So an observable that is still to be measured
        gets its flips so far, and a gap that allows for all of the errors to come.

        Args:
            return_gaps: Whether to return the gaps too. In a long experiment, that needs a stream
                that was opened with `probabilities=True`.

        Returns:
            The flips [shot, observable] as uint8, or a pair of those and the gaps in decibels.

        Raises:
            ValueError: The model cannot produce a shot, or the stream is finished.
        """
        self._check_open()
        known = self._events.known
        length = self._lengths.soonest_end(known)
        windows = self._source.windows
        if windows and self._progress:
            if return_gaps and self._output is Output.PREDICTIONS:
                raise ValueError(
                    "This stream keeps no gaps of its earlier rounds. Open it with "
                    "probabilities=True."
                )
            last, later_rates = windows.so_far(self._progress.start, known, length)
            packed = self._events.packed()
            found = self._progress.conclude(last, packed, self._events.origin, later_rates)
        else:
            if isinstance(self._lengths, OpenEnded) and len(self._given.indices):
                length = self._lengths.soonest_turn(max(known, self._given.last_first + 1))
            found = self._decode_whole(
                length, Output.PROBABILITIES if return_gaps else self._output
            )
        refuse_impossible(found, first_shot=0)
        flips = found.flips.view(np.uint8)
        return (flips, found.gaps()) if return_gaps else flips

    def finish(
        self,
        last_events: ArrayLike | None = None,
        *,
        error_indices: ArrayLike | None = None,
        error_probabilities: ArrayLike | sparse.sparray | None = None,
    ) -> np.ndarray:
        """Takes any last detectors, and decodes what is left.

        Args:
            last_events: Detection events [shot, any count], such as those of the final readout.
            error_indices: As for `feed`. Here they can also name the errors after the loop.
            error_probabilities: As for `feed`.

        Returns:
            What `decode_batch`, or else `flip_probabilities`, would return for the whole shots.

        Raises:
            ValueError: The input is wrong or detectors are missing, in which case nothing changes.
                Or the model cannot produce a shot.
        """
        array = self._checked(
            np.zeros((self._shots, 0), bool) if last_events is None else last_events
        )
        length = self._events.known + array.shape[1]
        self._lengths.check(length)
        given = self._checked_given(error_indices, error_probabilities, length)
        windows = self._source.windows
        seams = windows.schedule.seams_of(length) if windows else 0
        if not seams and len(self._given.indices):
            self._lengths.repeats(length, 1)  # This checks that the indices have a meaning.
        self._take(array, given)
        self._is_finished = True

        if windows and self._progress and seams:
            packed = self._events.packed()
            found = self._progress.conclude(windows.last(length), packed, self._events.origin)
        else:
            found = self._decode_whole(length, self._output)
        self._events.forget_before(length)
        refuse_impossible(found, first_shot=0)
        is_soft = self._output is Output.PROBABILITIES
        return found.probabilities() if is_soft else found.flips.view(np.uint8)

    def _take(self, array: np.ndarray, given: _Given | None) -> None:
        if given:
            self._given.append(given.indices, given.errors.first, given.values)
            if self._progress:
                self._progress.take(given.errors, given.values)
        width = max(_BITS_AT_ONCE // self._shots, 1)
        for start in range(0, array.shape[1], width):
            self._events.append(array[:, start : start + width])
            self._decode_ready_windows()

    def _decode_ready_windows(self) -> None:
        """Decode each window as soon as possible, which leaves the least work for an answer."""
        windows = self._source.windows
        if not (windows and self._progress):
            return
        events = self._events
        # An open-ended experiment may already be in its closing rounds.
        length = self._lengths.most or events.known
        seams = min(windows.schedule.seams_within(events.known), windows.schedule.seams_of(length))
        if seams > self._progress.done:
            self._progress.advance(events.packed(), events.origin, events.known, seams)
            events.forget_before(self._progress.needed_from)
            self._given.forget_before(self._progress.settled)

    def _decode_whole(self, length: int, output: Output) -> Predictions:
        packed = self._events.packed()
        indices = self._given.indices
        values = self._given.probabilities()
        if self._events.known == self._lengths.most:
            return self._source.decode(packed, indices, values, bit_packed=True, output=output)
        engine = self._source.experiment.engine(length, self._events.known, indices)
        found = Predictions(self._shots, engine.model.fixed_observables)
        for start in range(0, self._shots, engine.batch_size):
            rows = slice(start, start + engine.batch_size)
            own = values[rows] if len(indices) else None
            found.put(rows, engine.decode(packed[rows], output, own).predictions)
        return found

    def _checked(self, events: ArrayLike) -> np.ndarray:
        self._check_open()
        return checked_events(events, self._shots, self._events.known, self._lengths.most)

    def _checked_given(self, indices: Any, values: Any, length: int | None) -> _Given | None:
        if indices is None and values is None:
            return None
        index = self._source.errors()
        repeats = self._lengths.repeats(length, index.repeats)
        given = GivenProbabilities(indices, values, self._shots, index.count(repeats))
        rows = given.rows(slice(None), first_shot=0)
        self._given.refuse_repeats(given.indices)
        errors = index.find(given.indices, repeats)
        if self._progress:
            self._check_for_windows(given.indices, errors, self._progress.settled)
        return _Given(given.indices, errors, rows)

    def _check_for_windows(self, indices: np.ndarray, errors: Located, settled: int) -> None:
        if len(unknown := indices[~np.isin(errors.shape, self._source.varied_shapes)]):
            raise ValueError(
                f"This stream was not planned for probabilities of error {unknown[0]}. Name it, or "
                "its copy in another round, in the error_indices of open_stream."
            )
        if len(late := indices[(errors.first < settled) & (errors.first != NO_DETECTOR)]):
            raise ValueError(
                f"The rounds of error {late[0]} are already decoded. Give its probabilities no "
                "later than its first detector."
            )

    def _check_open(self) -> None:
        if self._is_finished:
            raise ValueError("The stream is finished. Open another one for the next shots.")
