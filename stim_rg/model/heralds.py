"""Leakage heralds, as deltakit-stim writes them.

There `error(p) TARGETS ^ HERALD` is no error that fires the herald. It says that if the herald
fires, the targets flip with probability p.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from stim_rg.model.gauge import NEARLY_HALF
from stim_rg.model.tokens import Tokens

UNKNOWN_RATES = "The model does not say how often its leakage heralds fire, so it gives no shots."
_STAND_IN_RATE = 0.01
"""Of a herald, for planning."""


@dataclass(frozen=True)
class Heralds:
    detectors: np.ndarray
    errors: np.ndarray
    """Those that wait for a herald, with that herald and their probability if it fires."""
    herald_of: np.ndarray
    probability: np.ndarray

    def fired(self, packed: np.ndarray) -> np.ndarray:
        """[shot, one of `errors`]"""
        return packed[:, self.herald_of // 8] >> (self.herald_of % 8).astype(np.uint8) & 1


def split_off_heralds(tokens: Tokens) -> tuple[Tokens, Heralds | None]:
    """The errors without their heralds, and those.

    A herald is only ever an error's last component, all by itself, and leaves something wholly
    random. A gauge detector has other errors. The herald of one of Stim's erasures leaves nothing
    at 1/2, unless it also fires alone that often.
    """
    p, count = tokens.probability, len(tokens.coordinates)
    is_half = abs(p - 0.5) <= 0.5 - NEARLY_HALF
    if not is_half.any():
        return tokens, None
    error, target = tokens.error_of[tokens.component], tokens.target
    is_last = np.diff(tokens.error_of, append=len(p)) > 0
    is_tail = (is_last & (np.bincount(tokens.component, minlength=len(is_last)) == 1))[
        tokens.component
    ]
    is_alone = np.bincount(error, minlength=len(p))[error] == 1

    def named_by(is_chosen: np.ndarray) -> np.ndarray:
        return np.bincount(target[is_chosen], minlength=count)[:count] > 0

    is_possible = ~named_by(~is_tail | (is_alone & (p >= NEARLY_HALF)[error]))
    is_herald = is_possible & named_by(is_half[error])
    if not is_herald.any():
        return tokens, None
    # Beside those, one that no error fires alone is a herald, even if nothing waits for it.
    is_herald |= is_possible & ~named_by(is_alone)
    is_gone = np.isin(target, np.flatnonzero(is_herald))
    waits = is_gone & ~is_alone
    heralds = Heralds(np.flatnonzero(is_herald), error[waits], target[waits], p[error[waits]])

    p, is_kept = p.copy(), np.ones(len(is_last), bool)
    p[heralds.errors] *= _STAND_IN_RATE
    is_kept[tokens.component[waits]] = False
    rest = dataclasses.replace(
        tokens,
        probability=p,
        error_of=tokens.error_of[is_kept],
        component=(np.cumsum(is_kept, dtype=np.int32) - 1)[tokens.component[~is_gone]],
        target=target[~is_gone],
    )
    return rest, heralds
