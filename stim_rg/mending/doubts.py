"""From one shot's rivals and sums to the chance that each observable is wrong.

The guesses find only some of the rivals, and about a third of the mistakes come from the others.
Those are counted by how often any rival is found, in this shot and in others like it. The numbers
here were fitted to surface, colour, bicycle and product codes near their thresholds.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from stim_rg.mending.reference import NEVER, TIE
from stim_rg.mending.search import Search
from stim_rg.mending.sums import Sum

_SLOPE = 0.5
"""From a gap to log odds. A rival stands for many explanations, most of them never seen."""
_NEAR_A_RIVAL = 0.02
"""The least doubt of an observable that has a rival."""
_LOST = 0.5
"""The share of its own doubt that a rival keeps in a sum, whose cuts may have lost it."""
_UNSEEN = 0.035
"""The doubt from rivals that were not found, if every observable usually has one that is."""
_UNSETTLED = 0.3
"""The doubt of an observable if the legs ran out on all of its errors."""
_SAFE_SLACK = 6.0
"""With this much, a sum over a whole piece is as good as exact."""


def share_with_rivals(search: Search) -> float:
    return float(np.isfinite(search.closest_gaps()).mean())


def doubts_of(search: Search, sums: list[Sum], power: float, usual_share: float) -> np.ndarray:
    """`usual_share` is the mean of `share_with_rivals` over the model's shots."""
    gaps, costs = search.closest_gaps(), search.reference.costs
    if not len(gaps):
        return gaps
    if (abs(costs[costs < NEVER]) < TIE).all():  # Pure erasure, whose rivals are all known.
        return np.where(np.isfinite(gaps), 0.5, 0)
    from_rivals = np.maximum(special.expit(-_SLOPE * gaps / power), _NEAR_A_RIVAL ** (1 / power))
    from_rivals[np.isinf(gaps)] = 0
    unseen = np.full(len(gaps), _UNSEEN * (usual_share + np.isfinite(gaps).mean()) / 2)
    unseen += _UNSETTLED * np.sqrt(_unsettled_shares(search))
    kept = np.ones(len(gaps))
    for each in sums:
        kept[each.observables] = np.where(gaps[each.observables] < each.widest_gap, _LOST, 1)
        if each.region.is_whole and each.slack > _SAFE_SLACK:
            kept[each.observables] = unseen[each.observables] = 0
    doubts = np.maximum(summed_doubts(sums, len(gaps)), kept * from_rivals)
    return doubts + unseen * (1 - 2 * doubts)


def summed_doubts(sums: list[Sum], observables: int) -> np.ndarray:
    """With the regions taken as independent."""
    bias = np.ones(observables)
    for each in sums:
        bias[each.observables] *= 1 - 2 * np.minimum(each.doubts, 0.5)
    return (1 - bias) / 2


def _unsettled_shares(search: Search) -> np.ndarray:
    """Of each observable's errors."""
    table, count = search.table, len(search.flips)
    if not search.is_unsettled.any():
        return np.zeros(count)
    errors = np.flatnonzero(search.is_unsettled[table.targets[table.starts[:-1]]])
    totals = np.diff(table.incident_starts[table.detector_count :])
    return np.bincount(table.observables_of(errors), minlength=count) / np.maximum(totals, 1)
