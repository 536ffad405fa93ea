"""Testing whether the noise changes during a run, from each shot's number of detection events.

The tests use only the ranks of those numbers. So they hold for any distribution, as long as the
order of the shots means nothing.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import stats

_FALSE_ALARMS = 0.001
"""Each of the two tests reports a change in steady noise with about this probability."""
_BLOCKS = 32
_FEWEST_IN_A_BLOCK = 8
_SHORTEST_BURST = 4
_FLANK = 4
"""A burst must stand out from the shots before and after it, over so many times its length."""
_MOST_POINTS = 400


class Burst(NamedTuple):
    first: int
    last: int
    """These are its first and last shot."""
    factor: float
    """Its shots have so many times the usual number of detection events."""


class Drift(NamedTuple):
    extremes: tuple[float, float] | None
    """If the noise drifts, these are the least and most events in a shot, over their mean."""
    bursts: list[Burst]
    variance: float
    """This is the relative variance of a factor that neighbouring shots have in common."""
    trace: np.ndarray
    """Each row has the middle of a run of shots, and their mean number of detection events."""

    @property
    def is_found(self) -> bool:
        return bool(self.extremes or self.bursts)


NOT_MEASURED = Drift(None, [], 0.0, np.zeros((0, 2)))
"""A report that release 0.4.0 pickled has this drift."""


def find_drift(counts: np.ndarray) -> Drift:
    """Test the shots' numbers of detection events, in the order of acquisition."""
    scores = _normal_scores(counts)
    bursts = _bursts(counts, scores)
    is_calm = np.ones(len(counts), bool)
    for burst in bursts:
        is_calm[burst.first : burst.last + 1] = False
    extremes = _extremes(counts[is_calm])

    variance = 0.0
    if extremes or bursts:
        changes = counts / counts.mean() - 1
        variance = max(float(changes[1:] @ changes[:-1]) / len(counts), 0)
    runs = np.array_split(np.arange(len(counts)), min(_MOST_POINTS, -(-len(counts) // 64)))
    trace = np.array([(run.mean(), counts[run].mean()) for run in runs])
    return Drift(extremes, bursts, variance, trace)


def _normal_scores(counts: np.ndarray) -> np.ndarray:
    ranks = np.argsort(np.lexsort([np.random.default_rng(0).random(len(counts)), counts]))
    return stats.norm.ppf((ranks + 0.5) / len(counts))


def _extremes(counts: np.ndarray) -> tuple[float, float] | None:
    blocks = min(_BLOCKS, len(counts) // _FEWEST_IN_A_BLOCK)
    if blocks < 2:
        return None
    parts = np.array_split(_normal_scores(counts), blocks)
    if stats.chi2.sf(sum(len(each) * each.mean() ** 2 for each in parts), blocks) > _FALSE_ALARMS:
        return None
    means = np.array([each.mean() for each in np.array_split(counts, blocks)]) / counts.mean()
    return float(means.min()), float(means.max())


def _bursts(counts: np.ndarray, scores: np.ndarray) -> list[Burst]:
    sums = np.append(0, np.cumsum(scores))
    bound = stats.norm.isf(_FALSE_ALARMS / len(scores))
    candidates = []
    length = _SHORTEST_BURST
    while length * _BLOCKS <= len(scores):
        starts = np.arange(1, len(scores) - length, length // _SHORTEST_BURST)
        ends = starts + length
        inside = (sums[ends] - sums[starts]) / length
        before = (starts - _FLANK * length).clip(min=0), starts
        after = ends, (ends + _FLANK * length).clip(max=len(scores))
        contrasts = [
            (inside - (sums[high] - sums[low]) / (high - low))
            / np.sqrt(1 / length + 1 / (high - low))
            for low, high in (before, after)
        ]
        contrast = np.minimum(*contrasts)
        candidates += [(contrast[k], starts[k], ends[k]) for k in np.flatnonzero(contrast > bound)]
        length *= 2

    bursts = []
    is_taken = np.zeros(len(scores), bool)
    for _, start, end in sorted(candidates, reverse=True):
        if not is_taken[start:end].any():
            factor = float(counts[start:end].mean() / counts.mean())
            bursts.append(Burst(int(start), int(end) - 1, factor))
            is_taken[max(2 * start - end, 0) : 2 * end - start] = True
    return bursts
