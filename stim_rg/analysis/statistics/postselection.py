"""The failure rate against the share of shots that are discarded, from the least sure on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special, stats

_SMALL_SHARES = np.outer(10.0 ** np.arange(-6, -1), [1, 2, 5]).ravel()
_SHARES = 0, *_SMALL_SHARES, *np.arange(1, 10) / 10, 0.95, 0.98, 0.99
_WIDEST = 40
"""Beyond these log odds, a confidence is 0 or 1 as a float."""
_BINS_PER_UNIT = 256


class Cut(NamedTuple):
    discarded: float
    """This share of all shots is discarded."""
    min_confidence: float
    """Exactly the shots with at least this confidence are kept."""
    kept: int
    errors: int
    rate: float
    low: float
    high: float
    """The rate is among the kept shots, and these are the ends of its 95% interval."""


class PostselectionCurve:
    """A count of shots in narrow bins of confidence, whose memory does not grow with the shots."""

    def __init__(self) -> None:
        self._shots = np.zeros(2 * _WIDEST * _BINS_PER_UNIT + 1, np.int64)
        self._errors = np.zeros_like(self._shots)

    def add(self, confidences: np.ndarray, is_wrong: np.ndarray) -> None:
        log_odds = special.logit(confidences).clip(-_WIDEST, _WIDEST)
        bins = ((log_odds + _WIDEST) * _BINS_PER_UNIT).astype(np.int64)
        self._shots += np.bincount(bins, minlength=len(self._shots))
        self._errors += np.bincount(bins[is_wrong], minlength=len(self._shots))

    def cuts(self) -> list[Cut]:
        """Return cuts near round shares.

        Shots of equal confidence stay together, so some are missed.
        """
        used = np.flatnonzero(self._shots)
        if not len(used):
            return []
        kept = np.cumsum(self._shots[used][::-1])[::-1]
        errors = np.cumsum(self._errors[used][::-1])[::-1]
        discarded = 1 - kept / kept[0]
        cuts = []
        for row in np.unique(abs(np.subtract.outer(_SHARES, discarded)).argmin(axis=1)).tolist():
            low, high = stats.binomtest(errors[row], kept[row]).proportion_ci()
            least = special.expit(used[row] / _BINS_PER_UNIT - _WIDEST) if row else 0
            cuts.append(
                Cut(
                    discarded[row],
                    least,
                    kept[row],
                    errors[row],
                    errors[row] / kept[row],
                    low,
                    high,
                )
            )
        return cuts


def cuts_as_csv(cuts: list[Cut]) -> str:
    lines = [",".join(Cut._fields)]
    for cut in cuts:
        counts = f"{cut.discarded:.4g},{cut.min_confidence:.12g},{cut.kept},{cut.errors}"
        lines.append(f"{counts},{cut.rate:.4g},{cut.low:.4g},{cut.high:.4g}")
    return "\n".join([*lines, ""])
