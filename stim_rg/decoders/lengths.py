"""The lengths that an experiment can have, in detectors, and its model at each of them."""

from __future__ import annotations

import stim

from stim_rg.kernels.runtime.forks import lazy
from stim_rg.model.error_index import detector_shift
from stim_rg.model.limits import longest_loop, with_repeats
from stim_rg.model.tokens import Tokens, read_tokens
from stim_rg.pipeline.windows.periods import Periodic, can_stay_folded, periodic_of_loop

_MANY_REPEATS = 2**20
ENDLESS = 2**40
"""While an open-ended experiment runs, its loop counts as repeating so many times."""


class FixedLength:
    """The model's own length."""

    def __init__(self, dem: stim.DetectorErrorModel, periodic: Periodic | None) -> None:
        self._dem = dem
        self.periodic = periodic
        self._length = dem.num_detectors  # Stim counts them anew in each call.
        self.most: int | None = self._length

    def soonest_end(self, known: int) -> int:
        return self._length

    def check(self, length: int) -> None:
        if length < self._length:
            raise ValueError(
                f"The stream has only {length} of the model's {self._length} detectors. "
                "Feed it the rest before finish."
            )

    def repeats(self, length: int | None, own: int) -> int:
        return own

    def tokens(self, length: int) -> Tokens:
        return self._tokens

    @lazy
    def _tokens(self) -> Tokens:
        return read_tokens(self._dem)


class OpenEnded:
    """Any length that the model has if its longest loop runs another number of times.

    Stim can put several equal rounds into one turn of the loop, and some more outside it. So the
    length may also change by single rounds.
    """

    most: int | None = None

    def __init__(self, dem: stim.DetectorErrorModel) -> None:
        place = longest_loop(dem)
        self._shift = 0 if place is None else detector_shift(dem[place].body_copy())
        if place is None or not self._shift:
            raise ValueError(
                "An open-ended stream needs a model with a `repeat` block that shifts its "
                "detectors, and this one has none. Stim writes one for a circuit whose REPEAT "
                "block has enough rounds, such as 20, unless the model is flattened."
            )
        self._dem = dem
        self._place = place
        long = with_repeats(dem, place, _MANY_REPEATS)
        self._outside = long.num_detectors - _MANY_REPEATS * self._shift
        """The model has so many detectors beside those of its loop."""
        self.periodic = periodic_of_loop(long) if can_stay_folded(long) else None

        self._period = self._shift
        self._least = self._outside
        self._closing = max(self._outside - detector_shift(dem[:place]), 0)
        if found := self.periodic:
            clear, reach = found.bounds()
            removable = found.end + found.hidden - max(clear - reach, found.start)
            self._period = found.period
            self._least = found.detectors - removable // found.period * found.period
            self._closing = len(found.tokens.coordinates) - found.end

    def soonest_end(self, known: int) -> int:
        """Return the least length at which so many detectors all belong to repeated rounds."""
        length = max(known + self._closing, self._least)
        return length + (self._outside - length) % self._period

    def check(self, length: int) -> None:
        if self._turns(length) is not None:
            return
        if length < self._least or (length - self._least) % self._period:
            missing = max(self._least - length, (self._least - length) % self._period)
            raise ValueError(
                f"The stream cannot finish after {length} detectors, in the middle of a round. "
                f"The model can have {self._least} plus any multiple of {self._period}, so give it "
                f"{missing} more. Nothing has changed."
            )

    def repeats(self, length: int | None, own: int) -> int:
        """Return how often the loop runs, which the indices of the later errors depend on."""
        if length is None:
            return ENDLESS
        turns = self._turns(length)
        if not turns:
            raise ValueError(
                "error_indices count the errors of whole turns of the model's `repeat` block, so "
                f"the stream must have {self._outside} detectors plus a positive multiple of "
                f"{self._shift}, and not {length}."
            )
        return turns

    def soonest_turn(self, known: int) -> int:
        """Return the same as `soonest_end`, for a whole number of turns."""
        length = max(known + self._closing, self._outside + self._shift)
        return length + (self._outside - length) % self._shift

    def tokens(self, length: int) -> Tokens:
        turns = self._turns(length)
        if turns is None:
            assert self.periodic
            return self.periodic.with_detectors(length)
        if not turns:
            return read_tokens(self._dem[: self._place] + self._dem[self._place + 1 :])
        return read_tokens(with_repeats(self._dem, self._place, turns))

    def _turns(self, length: int) -> int | None:
        turns, rest = divmod(length - self._outside, self._shift)
        return None if rest or turns < 0 else turns
