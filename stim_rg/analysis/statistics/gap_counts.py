"""Histograms of gaps in sinter's custom counts, with the keys of published gap studies.

The key `C37` counts the kept shots that were decoded correctly at a rounded gap of 37 dB, and `E37`
counts those that were decoded wrongly.
"""

from __future__ import annotations

import collections
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

LARGEST_GAP = 1000
"""Larger gaps, including infinite ones, are counted under this number of decibels."""
_KEY = re.compile(r"([CE])(-?[0-9]+(?:\.[0-9]*)?)")


class GapHistogram(NamedTuple):
    gaps: np.ndarray
    """These are the gaps that occur, in decibels and in ascending order."""
    shots: np.ndarray
    errors: np.ndarray


def count_gaps(gaps: np.ndarray, is_wrong: np.ndarray) -> collections.Counter[str]:
    rounded = np.rint(gaps.clip(0, LARGEST_GAP)).astype(int)
    counts: collections.Counter[str] = collections.Counter()
    for letter, own in ("C", rounded[~is_wrong]), ("E", rounded[is_wrong]):
        for gap, count in zip(*np.unique(own, return_counts=True), strict=True):
            counts[f"{letter}{gap}"] = int(count)
    return counts


def read_histogram(counts: Mapping[str, int]) -> GapHistogram:
    """Return the histogram in some custom counts, whose other keys are ignored."""
    shots: collections.Counter[float] = collections.Counter()
    errors: collections.Counter[float] = collections.Counter()
    for key, count in counts.items():
        if count and (found := _KEY.fullmatch(key)):
            shots[float(found[2])] += count
            errors[float(found[2])] += count if found[1] == "E" else 0
    gaps = sorted(shots)
    return GapHistogram(
        np.array(gaps, float),
        np.array([shots[gap] for gap in gaps], np.int64),
        np.array([errors[gap] for gap in gaps], np.int64),
    )
