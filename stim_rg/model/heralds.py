"""Leakage heralds, as deltakit-stim writes them.

There `error(p) TARGETS ^ HERALD` does not fire the herald. It says that if the herald
fires, the targets flip with probability p.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from stim_rg.model.sets import fingerprints
from stim_rg.model.tokens import Tokens
from stim_rg.tuning.model import NEARLY_HALF

UNKNOWN_RATES = "The model does not say how often its leakage heralds fire, so it gives no shots."
_STAND_IN_RATE = 0.01
"""Planning assumes that a herald fires at this rate."""
_LIKELY = 0.06
"""A leaked qubit gives its partners in a gate errors of at least this probability."""
_LARGEST_TOTAL = 0.45
"""A detector whose errors add up to more would fire in about a third of all shots."""
_FALSE_ALARMS = 0.1
"""A herald fires alone at most this often, relative to its errors. For Stim's heralds it is 1/3."""


@dataclass(frozen=True)
class Heralds:
    detectors: np.ndarray
    errors: np.ndarray
    """These errors wait for a herald, and the next three arrays have an entry for each."""
    herald_of: np.ndarray
    probability: np.ndarray
    silent_probability: np.ndarray
    """An error has the first of these if its herald fires, and the second if it does not."""
    are_leakage: bool
    """Whether they are deltakit-stim's, of which the model does not say how often they fire."""

    def fired(self, packed: np.ndarray) -> np.ndarray:
        """Return whether each herald has fired, as [shot, one of `detectors`]."""
        return packed[:, self.detectors // 8] >> (self.detectors % 8).astype(np.uint8) & 1


def split_off_heralds(tokens: Tokens) -> tuple[Tokens, Heralds | None]:
    """Return the errors without their leakage heralds, and those heralds, if there are any.

    A herald only ever appears as an error's last component, all by itself. It announces something
    wholly random, or else errors that are too likely for a detector's, and of more kinds than one
    qubit has. A gauge detector also has other errors. The herald of one of Stim's erasures belongs
    to one qubit, and often fires alone.
    """
    p = tokens.probability
    if not (p >= _LIKELY).any():
        return tokens, None
    uses = _Uses(tokens)
    error = uses.error
    target = tokens.target
    is_alone = uses.is_alone
    if not uses.is_only_tail.any():
        return tokens, None
    is_half = abs(p - 0.5) <= 0.5 - NEARLY_HALF
    is_too_likely = (uses.waiting > _LARGEST_TOTAL) | uses.makes_errors_likely()
    is_no_detector = uses.is_leaky & is_too_likely & uses.has_many_kinds()
    is_herald = uses.named_by(is_half[error]) | is_no_detector
    if not (is_herald & uses.is_only_tail).any():
        return tokens, None
    # Beside those, one that hardly fires alone is a herald, even if nothing waits for it.
    is_herald = (is_herald | uses.is_hardly_alone) & uses.is_only_tail
    is_gone = np.isin(target, np.flatnonzero(is_herald))
    waits = is_gone & ~is_alone
    detectors = np.flatnonzero(is_herald)
    errors = error[waits]
    never = np.zeros(len(errors))
    heralds = Heralds(detectors, errors, target[waits], p[errors], never, are_leakage=True)
    p = p.copy()
    p[errors] *= _STAND_IN_RATE
    return dataclasses.replace(tokens.without_targets(detectors), probability=p), heralds


def warning_about_heralds(tokens: Tokens) -> str:
    """Return a warning about a detector that may be a herald but is not read as one, or nothing."""
    if not (tokens.probability >= _LIKELY).any():
        return ""
    uses = _Uses(tokens)
    is_likely = tokens.probability[uses.error] >= _LIKELY
    is_leaky = uses.is_leaky & uses.named_by(is_likely)
    if len(found := np.flatnonzero(is_leaky & uses.is_only_tail)):
        return (
            f"D{found[0]} may be a leakage herald of deltakit-stim, since it only ever ends a "
            "likely error. But a detector, or a herald of Stim's, can look the same, so it is read "
            "as one. If it heralds leakage, expect many more mistakes."
        )
    # Every error that waits for a herald is likely, whereas a detector also has ordinary ones.
    is_leaky &= ~uses.named_by(~is_likely & ~uses.is_alone)
    if len(found := np.flatnonzero(is_leaky & ~uses.is_inner() & uses.makes_errors_likely())):
        return (
            f"D{found[0]} looks like a leakage herald of deltakit-stim, since errors are far "
            "likelier with it than without. It is read as a detector, because no ^ sets it apart. "
            "If it is a herald, make the model with decompose_errors=True, or pass the circuit."
        )
    return ""


class _Uses:
    """How errors name detectors.

    `error` and `is_alone` have an entry for each target of the tokens.
    """

    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens
        p = tokens.probability
        self.error = tokens.error_of[tokens.component]
        self.is_alone = np.bincount(self.error, minlength=len(p))[self.error] == 1
        is_last = np.diff(tokens.error_of, append=len(p)) > 0
        self._is_tail = is_last & (np.bincount(tokens.component, minlength=len(is_last)) == 1)
        is_gauge = self.is_alone & (p >= NEARLY_HALF)[self.error]
        self.is_only_tail = ~self.named_by(~self._is_tail[tokens.component] | is_gauge)
        self.waiting = self._total(p[self.error] * ~self.is_alone)
        alone = self._total(p[self.error] * self.is_alone)
        self.is_hardly_alone = alone <= _FALSE_ALARMS * self.waiting
        self.is_leaky = self.is_hardly_alone & (self.waiting >= 2 * _LIKELY)

    def named_by(self, is_chosen: np.ndarray) -> np.ndarray:
        return self._total(is_chosen) > 0

    def is_inner(self) -> np.ndarray:
        """Return whether an error with a ^ names each detector anywhere but in a herald's place."""
        tokens = self._tokens
        is_decomposed = np.bincount(tokens.error_of, minlength=len(tokens.probability)) > 1
        return self.named_by(~self._is_tail[tokens.component] & is_decomposed[self.error])

    def has_many_kinds(self) -> np.ndarray:
        """Return whether each detector's errors are more than the X, Z and Y of one qubit."""
        target = self._tokens.target
        count = len(self._tokens.coordinates)
        chosen = np.flatnonzero(np.isin(target, np.flatnonzero(self.is_only_tail)) & ~self.is_alone)
        pairs = np.column_stack([target[chosen], self._prints()[1][chosen]])
        detectors, rests = np.unique(pairs, axis=0).T
        kinds = np.bincount(detectors, minlength=count)
        sums = np.zeros(count, np.int64)
        np.bitwise_xor.at(sums, detectors, rests)
        return (kinds > 3) | ((kinds == 3) & (sums != 0))

    def makes_errors_likely(self) -> np.ndarray:
        """Return whether most errors of each detector are far rarer without it."""
        prints, rests = self._prints()
        p = self._tokens.probability
        known, kind = np.unique(prints, return_inverse=True)
        place = np.searchsorted(known, rests).clip(max=len(known) - 1)
        without = np.bincount(kind, p)[place] * (known[place] == rests)
        is_rarer = (without > 0) & (without < _FALSE_ALARMS * p[self.error]) & ~self.is_alone
        return self._total(p[self.error] * is_rarer) > 0.9 * self.waiting

    def _prints(self) -> tuple[np.ndarray, np.ndarray]:
        """Return a fingerprint of each error, and for each target one of the rest of its error."""
        errors = self._tokens.rows()[0]
        prints, words = map(fingerprints, (errors, sparse.eye_array(errors.shape[1], format="csr")))
        return prints, prints[self.error] ^ words[self._tokens.target]

    def _total(self, values: np.ndarray) -> np.ndarray:
        count = len(self._tokens.coordinates)
        return np.bincount(self._tokens.target, values, minlength=count)[:count]
