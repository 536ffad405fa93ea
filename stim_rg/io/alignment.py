"""Noticing binary shots that are read with the wrong record size.

The formats b8 and ptb64 do not mark where a record ends, so any size that divides the file can be
read. But some detectors fire more often than others, and that pattern repeats with the true size.
An analysis of variance looks for a pattern at the sizes near the expected one.
"""

from __future__ import annotations

import numpy as np
from scipy import special

_NEARBY_SIZES = 16
_FEWEST_RECORDS = 16
_FEWEST_BITS = 100
_SIGNIFICANCE = 1e-15
"""This is far below the usual levels, because bits are correlated and many sizes are tried."""


def misalignment(data: bytes, form: str, bits: int) -> str:
    """Return the evidence that these are not shots of so many bits, or nothing if there is none."""
    if form not in ("b8", "ptb64") or not bits:
        return ""
    words = np.frombuffer(data, np.uint8 if form == "b8" else np.uint64)
    size = (bits + 7) // 8 if form == "b8" else bits
    records = words[: len(words) // size * size].reshape(-1, size)
    if period := _other_period(np.bitwise_count(records)):
        unit = "bytes" if form == "b8" else "bits"
        return f"its shots seem to have {period} {unit} each, and not {size}"
    if form == "b8" and bits % 8 and int(records[:, -1].max(initial=0)) >> bits % 8:
        return f"its shots have bits set beyond the expected {bits}"
    return ""


def _other_period(counts: np.ndarray) -> int:
    """Return a period that the counts [record, place] have besides their own, or 0."""
    size = counts.shape[1]
    if len(counts) < _FEWEST_RECORDS or counts.sum() < _FEWEST_BITS:
        return 0
    residuals = (counts - counts.mean(axis=0, dtype=np.float32)).ravel()
    variance = residuals.var()
    strengths = {}
    for period in range(max(size - _NEARBY_SIZES, 2), size + _NEARBY_SIZES + 1):
        repeats = len(residuals) // period
        if repeats < _FEWEST_RECORDS or variance == 0:
            continue
        means = residuals[: repeats * period].reshape(repeats, period).mean(axis=0)
        ratio = repeats * means.var(ddof=1) / variance
        # With few set bits in each place, the tail of the ratio is heavier than the law's.
        if ratio > 2 and special.chdtrc(period - 1, ratio * (period - 1)) < _SIGNIFICANCE:
            strengths[period] = ratio
    # A divisor of the true period can show part of its pattern, and a multiple shows all of it.
    totals = {period: (ratio - 1) * (period - 1) for period, ratio in strengths.items()}
    least = 0.9 * max(totals.values(), default=0)
    return min((period for period, total in totals.items() if total >= least), default=0)
