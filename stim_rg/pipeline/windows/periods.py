"""The rounds of a model that repeat, found without unrolling its longest loop."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import stim

from stim_rg.model.error_index import detector_shift
from stim_rg.model.limits import check_streamed_size, longest_loop, with_repeats
from stim_rg.model.rates import capped_rate
from stim_rg.model.sets import mixed
from stim_rg.model.tokens import Tokens, read_tokens

_FEWEST_PERIODS = 4
_FIRST_LOOK = 256
"""A period is tried on so many detectors, before it is tried on all."""


@dataclass(frozen=True)
class Periodic:
    """The errors that start at the detectors from `start` to `end` repeat with the `period`."""

    tokens: Tokens
    start: int
    end: int
    period: int
    hidden: int
    """The model has so many more detectors in its repeating rounds than the tokens have."""

    @property
    def detectors(self) -> int:
        return len(self.tokens.coordinates) + self.hidden

    def with_detectors(self, count: int) -> Tokens:
        """Return the model with another length, which must differ by whole periods."""
        return self.resized(self.detectors - count)

    def bounds(self) -> tuple[int, int]:
        """Return the first detector that has only repeating errors, and their reach."""
        first, last = _extremes(self.tokens)
        repeats = (self.start <= first) & (first < self.end)
        # What the period before the first would have reached lacks those errors.
        lacking = last[repeats & (first < self.start + self.period)] - self.period
        reached = np.append(last[first < self.start], lacking)
        clear = max(reached.max(initial=-1) + 1, self.start)
        return int(clear), int((last - first)[repeats].max(initial=0)) + 1

    def resized(self, hidden: int) -> Tokens:
        """Return the model with so many detectors left out, which must be whole periods."""
        tokens = self.tokens
        period = self.period
        first = _extremes(self.tokens)[0]
        count = len(tokens.coordinates)
        growth = self.hidden - hidden
        stop = self.start + (self.end - self.start) // period * period
        shifts = period * np.arange((stop - self.start + growth) // period)
        head = np.flatnonzero(first < self.start)
        tail = np.flatnonzero(first >= stop)
        body = np.flatnonzero((self.start <= first) & (first < self.start + period))
        errors = np.concatenate([head, np.tile(body, len(shifts)), tail])
        moves = np.repeat([0, *shifts, growth], [len(head), *[len(body)] * len(shifts), len(tail)])
        error, components = _members(tokens.error_of, errors)
        component, places = _members(tokens.component, components)
        target = tokens.target[places]
        target = target + np.where(target < count, moves[error[component]], growth)

        # Declarations can lag behind the errors, so the middle period is the pattern.
        middle = self.start + (stop - self.start) // period // 2 * period
        old = tokens.coordinates
        step = np.nan_to_num(old[middle] - old[middle - period])
        own = np.arange(count + growth)
        kept = min(middle, self.start + len(shifts) // 2 * period)
        source = np.where(own < kept, own, own - growth)
        is_new = (own >= kept) & (source < middle)
        source[is_new] = middle + (own[is_new] - middle) % period
        coordinates = old[source] + np.outer((own - source) // period, step)
        return Tokens(
            tokens.probability[errors], error, component, target, coordinates, tokens.observables
        )


def read_periodic(dem: stim.DetectorErrorModel) -> tuple[Periodic | None, Tokens | None]:
    """Return the model's repeating structure, if any, and its tokens, if all were read."""
    has_loops = longest_loop(dem) is not None
    if has_loops:
        check_streamed_size(dem)
        if can_stay_folded(dem):
            return periodic_of_loop(dem), None
    tokens = read_tokens(dem, has_loops=has_loops)
    return _periodic(tokens, len(tokens.coordinates) // 3, len(tokens.coordinates) * 2 // 3), tokens


def can_stay_folded(dem: stim.DetectorErrorModel) -> bool:
    """Return whether a few turns of the model's longest loop show all that it does."""
    loop = _Loop.of(dem)
    if not (loop and loop.shift and loop.needed < dem[loop.place].repeat_count):
        return False
    # An error without a detector has no place in time, but each one counts.
    targets = read_tokens(dem[loop.place].body_copy())
    return bool((_extremes(targets)[0] >= 0).all())


def periodic_of_loop(dem: stim.DetectorErrorModel) -> Periodic | None:
    """Return the repeating structure of a model that can stay folded."""
    loop = _Loop.of(dem)
    assert loop
    tokens = read_tokens(with_repeats(dem, loop.place, loop.needed))
    end = loop.start + loop.needed * loop.shift
    found = _periodic(tokens, loop.start + loop.overhang, end, loop.shift)
    more = (dem[loop.place].repeat_count - loop.needed) * loop.shift
    return found and dataclasses.replace(found, hidden=found.hidden + more)


class _Loop(NamedTuple):
    place: int
    start: int
    shift: int
    overhang: int
    """Errors reach so many detectors beyond the shift of their turn."""

    @staticmethod
    def of(dem: stim.DetectorErrorModel) -> _Loop | None:
        if (place := longest_loop(dem)) is None:
            return None
        body = dem[place].body_copy()
        start = detector_shift(dem[:place])
        shift = detector_shift(body)
        overhang = max(dem[:place].num_detectors - start, body.num_detectors - shift)
        return _Loop(place, start, shift, overhang)

    @property
    def needed(self) -> int:
        """So many turns show the period."""
        return _FEWEST_PERIODS + 2 * -(-self.overhang // max(self.shift, 1))


def _periodic(tokens: Tokens, start: int, end: int, multiple: int = 0) -> Periodic | None:
    """Find the shortest period in this range that divides `multiple`, and how far it extends."""
    prints = _fingerprints(tokens)
    if not (inner := prints[start:end]).any():
        return None
    anchor = int(np.argmax(inner != 0))
    for period in (np.flatnonzero(inner[anchor + 1 :] == inner[anchor]) + 1).tolist():
        if 2 * period > len(inner):
            break
        pairs = inner[period:], inner[:-period]
        if multiple % period == 0 and all(
            np.array_equal(pairs[0][:look], pairs[1][:look]) for look in (_FIRST_LOOK, None)
        ):
            breaks = np.flatnonzero(prints[period:] != prints[:-period])
            first = breaks[breaks < start].max(initial=-1) + 1
            last = breaks[breaks >= start].min(initial=len(prints) - period)
            whole = Periodic(tokens, int(first), int(last) + period, period, 0)
            # The detectors that earlier errors reach must stay. On a torus, those include the run's
            # far end.
            hidden = max((whole.end - whole.bounds()[0]) // period - _FEWEST_PERIODS, 0) * period
            return Periodic(whole.resized(hidden), whole.start, whole.end - hidden, period, hidden)
    return None


def _extremes(tokens: Tokens) -> tuple[np.ndarray, np.ndarray]:
    """Return each error's first and last detector, or -1 if it has none."""
    count = len(tokens.probability)
    is_detector = tokens.target < len(tokens.coordinates)
    error = tokens.error_of[tokens.component[is_detector]]
    target = tokens.target[is_detector]
    starts = np.flatnonzero(np.diff(error, prepend=-1))
    first, last = np.full((2, count), -1)
    first[error[starts]] = np.minimum.reduceat(target, starts)
    last[error[starts]] = np.maximum.reduceat(target, starts)
    return first, last


def _fingerprints(tokens: Tokens) -> np.ndarray:
    """Return a hash of the errors that start at each detector, which ignores its position."""
    first = _extremes(tokens)[0]
    count = len(tokens.coordinates)
    target = tokens.target
    origin = first[tokens.error_of[tokens.component]]
    relative = np.where(target < count, target - origin, count - 1 - target)
    components = _sums(tokens.component, mixed(relative), len(tokens.error_of))
    errors = _sums(tokens.error_of, mixed(components), len(first))
    errors += tokens.probability > 0.5
    # Stim merges equal errors within a turn of a loop but not across turns, which would hide that
    # the rounds of a turn are alike.
    _, own, merged = np.unique(mixed(errors) + first, return_index=True, return_inverse=True)
    rates = np.bincount(merged, capped_rate(tokens.probability))
    # Rounding hides that they were merged in another order.
    rounded = np.rint(np.log(rates + 1e-300) * 1e4).astype(np.int64)
    is_seen = first[own] >= 0
    return _sums(first[own][is_seen], mixed(errors[own] + rounded)[is_seen], count)


def _sums(groups: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    totals = np.zeros(count, np.int64)
    np.add.at(totals, groups, values)
    return totals


def _members(owners: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """List the members of the chosen owners, given the sorted `owners` of all members.

    Return each member's owner as a place among the chosen ones, and the member's own place.
    """
    low, high = np.searchsorted(owners, [chosen, chosen + 1])
    owner = np.repeat(np.arange(len(chosen)), high - low)
    return owner, np.arange(len(owner)) + (high - np.cumsum(high - low))[owner]
