"""Decoding shots window by window, as far as their detectors are known.

A logical error in an overlap is seen by the windows on both sides. So the overlap is decoded too,
and taken off again. The classes of all windows and overlaps add up to the shot's class, modulo 2.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stim_rg.methods.batch import Output
from stim_rg.methods.predictions import Predictions
from stim_rg.model.error_index import Located
from stim_rg.model.varying import Probabilities
from stim_rg.pipeline.windows.bits import cut_bits, toggle_bits
from stim_rg.pipeline.windows.changes import Changes, VariedStretch
from stim_rg.pipeline.windows.evenness import as_bytes
from stim_rg.pipeline.windows.plan import Windows
from stim_rg.pipeline.windows.stretches import Stretch

_LEAST_BIAS = 1e-12
_ENTRIES_AT_ONCE = 2**22
_NO_TERMS = np.zeros(0)


class Progress:
    """The state of some shots. Methods take their bit-packed detectors from an `origin` on."""

    def __init__(self, windows: Windows, shots: int, output: Output) -> None:
        self._windows = windows
        self._plan = windows.schedule
        self._shots = shots
        self._output = output
        self._changes = Changes()
        self.done = 0
        """So many windows have been decoded, each with the overlap at its end."""
        self._toggles = np.zeros((shots, (self._plan.overlap + 7) // 8), np.uint8)
        """These toggles are still to be applied to the start of the next window."""
        observables = windows.middle.engine.model.num_observables
        self._flips = np.zeros((shots, observables), bool)
        self._impossible = np.zeros(shots, bool)
        self._fading: np.ndarray = np.zeros((shots, observables + 1))
        """These logs add up over independent stretches.

        They are -ln(1 - 2q) for each observable's failure probability q, and then -ln of the
        confidence.
        """
        self._last_overlap: np.ndarray = np.zeros_like(self._fading)

    @property
    def start(self) -> int:
        """The first detector of the next window."""
        return self._plan.start(self.done)

    @property
    def needed_from(self) -> int:
        """The first detector that will still be read, which may be a herald of that window."""
        return max(self.start - self._plan.reach, 0)

    @property
    def settled(self) -> int:
        """The errors that start before this detector have been used."""
        return self.start + self._plan.overlap + self._plan.margin if self.done else 0

    def take(self, errors: Located, probabilities: Probabilities) -> None:
        """Take per-shot probabilities of errors that are not yet settled."""
        self._flips ^= self._changes.add(errors, probabilities)

    def advance(self, packed: np.ndarray, origin: int, known: int, seams: int) -> None:
        """Decode the windows that end at the experiment's first so many seams."""
        windows = self._windows
        packed = self._changes.toggled(packed, origin, known)
        at_once = max(windows.middle.engine.batch_size // max(self._shots, 1), 1)
        while self.done < seams:
            if self.done:
                self._decode(windows.middle, min(seams - self.done, at_once), packed, origin)
            else:
                self._decode(windows.first, 1, packed, origin)
        if windows.middle.varied:
            self._changes.forget_before(self.needed_from)

    def conclude(
        self, last: Stretch, packed: np.ndarray, origin: int, later_rates: np.ndarray | None = None
    ) -> Predictions:
        """Return the predictions if this window is the last, and leave the state as it is.

        Errors after that window may flip the observables at some `later_rates`.
        """
        packed = self._changes.toggled(packed, origin, self.start + last.detectors)
        starts = np.array([self.start])
        events, given = self._read(last.varied, last.detectors, packed, origin, starts)
        if self.done:
            events[0, :, : self._toggles.shape[1]] ^= self._toggles
        result = Predictions(self._shots, np.zeros(self._flips.shape[1], bool))
        result.impossible |= self._impossible
        for shot in np.flatnonzero(last.evenness.is_odd(events[0])):
            result.impossible[shot] |= last.evenness.make_even(events[0, shot]) is None
        flips, fading = self._run_engine(last, events, given)
        result.flips = self._flips ^ flips[0]
        if self._output is Output.PROBABILITIES:
            total = self._fading + (fading[0] - np.minimum(self._last_overlap, fading[0]))
            if later_rates is not None:
                total[:, :-1] += 2 * later_rates
            result.failure_probability = -np.expm1(-total[:, :-1]) / 2
            result.confidence = np.exp(-total[:, -1])
        return result

    def _read(
        self,
        varied: VariedStretch | None,
        size: int,
        packed: np.ndarray,
        origin: int,
        starts: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Return the events [start, shot, byte] of some stretches, and their probabilities."""
        events = cut_bits(packed, starts - origin, size)
        if varied is None:
            return events, None
        return events & varied.is_check, varied.probabilities(self._changes, packed, origin, starts)

    def _decode(self, kind: Stretch, count: int, packed: np.ndarray, origin: int) -> None:
        """Decode the next `count` windows, which are of one kind.

        Arrays here are [window, shot, ...].
        """
        plan = self._plan
        overlap = self._windows.overlap
        seams = self._windows.seams
        starts = self.start + plan.step * np.arange(count)
        shared = kind.detectors - plan.overlap
        events, given = self._read(kind.varied, kind.detectors, packed, origin, starts)
        between, given_between = self._read(
            overlap.varied, plan.overlap, packed, origin, starts + shared
        )
        around, given_around = self._read(
            seams.varied, self._windows.seam_size, packed, origin, starts + shared - plan.margin
        )

        toggles = seams.toggles(_rows(around), given_around)
        before, after = (toggles[:, k].reshape(count, self._shots, -1) for k in (0, 1))
        events[0, :, : self._toggles.shape[1]] ^= self._toggles
        events[1:, :, : before.shape[2]] ^= before[:-1]
        toggle_bits(events, shared, after)
        between ^= before ^ after
        self._toggles = before[-1].copy()
        self._make_even(kind, events, between)

        flips, fading = self._run_engine(kind, events, given)
        shared_flips, shared_fading = self._run_engine(overlap, between, given_between)
        self._flips ^= np.logical_xor.reduce(flips ^ shared_flips)
        if self._output is Output.PROBABILITIES:
            self._add(fading, shared_fading)
        self.done += count

    def _make_even(self, kind: Stretch, events: np.ndarray, between: np.ndarray) -> None:
        own = kind.evenness
        next_one = self._windows.overlap.evenness
        size = between.shape[2]
        is_odd = own.is_odd(_rows(events)) | next_one.is_odd(_rows(between))
        is_odd = is_odd.reshape(events.shape[:2])
        for shot in np.flatnonzero(is_odd.any(axis=0)):
            debt = 0
            for k, is_due in enumerate(is_odd[:, shot].tolist()):
                if is_due or debt:
                    events[k, shot, :size] ^= as_bytes(debt, size)
                    borrowed = own.make_even(events[k, shot])
                    self._impossible[shot] |= borrowed is None
                    between[k, shot] ^= as_bytes(borrowed or 0, size)
                    debt = next_one.make_even(between[k, shot]) or 0
            self._toggles[shot] ^= as_bytes(debt, size)

    def _run_engine(
        self, kind: Stretch, events: np.ndarray, given: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the flips, and the terms of `_fading` if probabilities are wanted."""
        shape = *events.shape[:2], self._flips.shape[1]
        rows = _rows(events)
        is_plain = self._output is Output.PREDICTIONS
        if is_plain and len(rows) == 1 and (flips := kind.single.match(rows[0])) is not None:
            return flips.view(bool).reshape(shape), _NO_TERMS
        predictions = kind.engine.decode(rows, self._output, given).predictions
        if is_plain:
            return predictions.flips.reshape(shape), _NO_TERMS
        losses = np.column_stack([2 * predictions.failure_probability, 1 - predictions.confidence])
        fading = -np.log1p(-np.minimum(losses, 1 - _LEAST_BIAS))
        return predictions.flips.reshape(shape), fading.reshape(*shape[:2], shape[2] + 1)

    def _add(self, fading: np.ndarray, overlaps: np.ndarray) -> None:
        """Add some windows' terms, of which an overlap takes off no more than either has added."""
        shared = np.concatenate([self._last_overlap[None], np.minimum(overlaps, fading)])
        terms = fading - np.minimum(shared[:-1], fading)
        # The terms are added one after another, so that the rounding does not depend on how the
        # shots were cut.
        self._fading = np.cumsum(np.concatenate([self._fading[None], terms]), axis=0)[-1]
        self._last_overlap = shared[-1]


@dataclass(frozen=True)
class WholeShots:
    """Decodes whole shots, window by window."""

    windows: Windows
    varied: Located | None = None
    entries_per_shot: int = 1
    """The shots come with about so many probabilities each, for the `varied` errors."""

    @property
    def batch_size(self) -> int:
        return max(min(self.windows.batch_size, _ENTRIES_AT_ONCE // self.entries_per_shot), 1)

    def decode(
        self, packed: np.ndarray, output: Output, given: Probabilities | None
    ) -> Predictions:
        windows = self.windows
        progress = Progress(windows, len(packed), output)
        if self.varied and given is not None:
            progress.take(self.varied, given)
        length = windows.periodic.detectors
        progress.advance(packed, 0, length, windows.schedule.seams_of(length))
        return progress.conclude(windows.last(length), packed, 0)


def _rows(events: np.ndarray) -> np.ndarray:
    return events.reshape(events.shape[0] * events.shape[1], events.shape[2])
