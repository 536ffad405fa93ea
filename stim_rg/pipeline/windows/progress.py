"""Decoding shots window by window, as far as their detectors are known.

A logical error in an overlap is seen by the windows on both sides. So the overlap is decoded too,
and taken off again. The classes of all windows and overlaps add up to the shot's class, modulo 2.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stim_rg.methods.batch import Output
from stim_rg.methods.predictions import Predictions
from stim_rg.pipeline.windows.evenness import as_bytes
from stim_rg.pipeline.windows.plan import Stretch, Windows

_LEAST_BIAS = 1e-12


class Progress:
    def __init__(self, windows: Windows, shots: int, output: Output) -> None:
        self._windows = windows
        self._plan = windows.schedule
        self._shots = shots
        self._output = output
        self._predictions = Predictions(shots, windows.middle.engine.model.fixed_observables)
        self._done = 0
        """So many windows have been decoded, each with the overlap at its end."""
        self._toggles = np.zeros((shots, (self._plan.overlap + 7) // 8), np.uint8)
        """These toggles are still to be applied to the start of the next window."""
        observables = windows.middle.engine.model.num_observables
        self._fading: np.ndarray = np.zeros((shots, observables + 1))
        """These logs add up over independent stretches.

        They are -ln(1 - 2q) for each observable's failure probability q, and then -ln of the
        confidence.
        """
        self._last_overlap: np.ndarray = np.zeros_like(self._fading)

    @property
    def needed_from(self) -> int:
        """The first detector that will still be read."""
        return self._start(self._done)

    def ready(self, known: int) -> int:
        """Return how many more windows can be decoded once so many detectors are known."""
        plan = self._plan
        seams = (known - plan.first - plan.overlap - plan.margin) // plan.step + 1
        complete = min(max(seams, 0), plan.steps + 1)
        if known == plan.detectors:
            complete += 1  # The last window has no seam.
        return complete - self._done

    def advance(self, packed: np.ndarray, origin: int, known: int) -> None:
        """Decode all windows that are ready.

        `packed` holds the detectors from `origin` to `known`.
        """
        windows = self._windows
        last = self._plan.steps + 1
        at_once = max(windows.middle.engine.batch_size // max(self._shots, 1), 1)
        while count := self.ready(known):
            if self._done in (0, last):
                self._decode(windows.last if self._done else windows.first, 1, packed, origin)
            else:
                self._decode(windows.middle, min(count, at_once, last - self._done), packed, origin)

    def predictions(self) -> Predictions:
        self._predictions.failure_probability[:] = -np.expm1(-self._fading[:, :-1]) / 2
        self._predictions.confidence[:] = np.exp(-self._fading[:, -1])
        return self._predictions

    def _start(self, window: int) -> int:
        return self._plan.first + (window - 1) * self._plan.step if window else 0

    def _decode(self, kind: Stretch, count: int, packed: np.ndarray, origin: int) -> None:
        """Decode the next `count` windows, which are of one kind.

        Arrays here are [window, shot, ...].
        """
        plan = self._plan
        overlap = self._windows.overlap
        starts = self._start(self._done) - origin + plan.step * np.arange(count)
        events = _cut(packed, starts, kind.detectors)
        events[0, :, : self._toggles.shape[1]] ^= self._toggles
        self._done += count
        if kind is self._windows.last:
            for shot in np.flatnonzero(kind.evenness.is_odd(events[0])):
                self._predictions.impossible[shot] |= (
                    kind.evenness.make_even(events[0, shot]) is None
                )
            flips, fading = self._run_engine(kind, events)
            self._add(flips, fading, np.zeros_like(fading))
            return
        shared = kind.detectors - plan.overlap
        seams = _cut(packed, starts + shared - plan.margin, self._windows.seam_size)
        toggles = self._windows.seams.toggles(seams.reshape(-1, seams.shape[2]))
        before, after = (toggles[:, k].reshape(count, self._shots, -1) for k in (0, 1))
        events[1:, :, : before.shape[2]] ^= before[:-1]
        _toggle(events, shared, after)
        between = _cut(packed, starts + shared, plan.overlap) ^ before ^ after
        self._toggles = before[-1].copy()
        self._make_even(kind, events, between)
        flips, fading = self._run_engine(kind, events)
        shared_flips, shared_fading = self._run_engine(overlap, between)
        self._add(flips ^ shared_flips, fading, shared_fading)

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
                    self._predictions.impossible[shot] |= borrowed is None
                    between[k, shot] ^= as_bytes(borrowed or 0, size)
                    debt = next_one.make_even(between[k, shot]) or 0
            self._toggles[shot] ^= as_bytes(debt, size)

    def _run_engine(self, kind: Stretch, events: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        predictions = kind.engine.decode(_rows(events), self._output).predictions
        losses = np.column_stack([2 * predictions.failure_probability, 1 - predictions.confidence])
        fading = -np.log1p(-np.minimum(losses, 1 - _LEAST_BIAS))
        shape = events.shape[:2]
        count = predictions.flips.shape[1]
        return predictions.flips.reshape(*shape, count), fading.reshape(*shape, count + 1)

    def _add(self, flips: np.ndarray, fading: np.ndarray, overlaps: np.ndarray) -> None:
        """Add some windows' results.

        An overlap takes off no more than either of its windows has added.
        """
        self._predictions.flips ^= np.logical_xor.reduce(flips)
        shared = np.concatenate([self._last_overlap[None], np.minimum(overlaps, fading)])
        terms = fading - np.minimum(shared[:-1], fading)
        # The terms are added one after another, so that the rounding does not depend on how the
        # shots were cut.
        self._fading = np.cumsum(np.concatenate([self._fading[None], terms]), axis=0)[-1]
        self._last_overlap = shared[-1]


def decode_in_windows(windows: Windows, packed: np.ndarray, output: Output) -> Predictions:
    """Decode whole shots, window by window."""
    progress = Progress(windows, len(packed), output)
    progress.advance(packed, origin=0, known=windows.schedule.detectors)
    return progress.predictions()


def _rows(events: np.ndarray) -> np.ndarray:
    return events.reshape(-1, events.shape[2])


def _cut(packed: np.ndarray, starts: np.ndarray, count: int) -> np.ndarray:
    """Return so many bits from each of the `starts`, as [start, shot, byte]."""
    size = (count + 7) // 8
    low = starts[0] // 8
    span = np.zeros((len(packed), starts[-1] // 8 - low + size + 1), np.uint8)
    found = packed[:, low : low + span.shape[1]]
    span[:, : found.shape[1]] = found
    stretches = sliding_window_view(span, size, axis=1).swapaxes(0, 1)
    places = starts // 8 - low
    rows = np.ascontiguousarray(stretches[places])
    if (phases := (starts % 8).astype(np.uint8)[:, None, None]).any():
        rows >>= phases
        rows |= stretches[places + 1] << 8 - phases
    rows[..., -1] &= 255 >> -count % 8
    return rows


def _toggle(events: np.ndarray, start: int, toggles: np.ndarray) -> None:
    """Toggle the events from the bit `start` to their end."""
    target = events[..., start // 8 :]
    size = toggles.shape[2]
    target[..., :size] ^= toggles << start % 8
    if start % 8:
        target[..., 1:] ^= toggles[..., : target.shape[2] - 1] >> 8 - start % 8
