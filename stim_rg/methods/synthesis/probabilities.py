"""The failure probability of each observable, from the logical errors and sums of one shot.

BP finds only some of the logical errors, and about a third of the mistakes come from the others.
Those are estimated from how often any is found, in this shot and in others like it.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from stim_rg.methods.synthesis.correction import NEVER, TIE
from stim_rg.methods.synthesis.search import Search
from stim_rg.methods.synthesis.sums import Sum
from stim_rg.tuning import synthesis as tuning
from stim_rg.tuning.beam_search import BEFORE_THE_RG, UNCONVERGED_PROBABILITY, UNSEEN_PROBABILITY


def share_with_logicals(search: Search) -> float:
    return float(np.isfinite(search.closest_gaps()).mean())


def failure_probabilities_of(
    search: Search, sums: list[Sum], power: float, usual_share: float | None
) -> np.ndarray:
    """Return the probability that each observable is wrong.

    `usual_share` is the mean of `share_with_logicals` over the model's shots. It is None if the
    trellis will account for the logical errors that were not found.
    """
    gaps = search.closest_gaps()
    costs = search.correction.costs
    if not len(gaps):
        return gaps
    # This is pure erasure, whose logical errors are all known.
    if (abs(costs[costs < NEVER]) < TIE).all():
        return np.where(np.isfinite(gaps), 0.5, 0)
    from_logicals = np.maximum(
        special.expit(-tuning.GAP_SLOPE * gaps / power), tuning.LEAST_NEAR_A_LOGICAL ** (1 / power)
    )
    from_logicals[np.isinf(gaps)] = 0
    unseen = UNCONVERGED_PROBABILITY * np.sqrt(_unconverged_shares(search))
    if usual_share is not None:
        unseen += UNSEEN_PROBABILITY * (usual_share + np.isfinite(gaps).mean()) / 2
    kept = np.ones(len(gaps))
    for each in sums:
        kept[each.observables] = np.where(
            gaps[each.observables] < each.widest_gap, tuning.KEPT_IN_A_SUM, 1
        )
        if each.region.is_whole and each.pruning_margin > BEFORE_THE_RG.min_pruning_margin:
            kept[each.observables] = unseen[each.observables] = 0
    failure_probabilities = np.maximum(
        summed_failure_probabilities(sums, len(gaps)), kept * from_logicals
    )
    return failure_probabilities + unseen * (1 - 2 * failure_probabilities)


def summed_failure_probabilities(sums: list[Sum], observables: int) -> np.ndarray:
    """Return each observable's failure probability from the sums, taken as independent."""
    bias = np.ones(observables)
    for each in sums:
        bias[each.observables] *= 1 - 2 * np.minimum(each.failure_probabilities, 0.5)
    return (1 - bias) / 2


def _unconverged_shares(search: Search) -> np.ndarray:
    """Return the share of each observable's errors around which BP has not converged."""
    table = search.table
    count = len(search.flips)
    if not search.is_unconverged.any():
        return np.zeros(count)
    errors = np.flatnonzero(search.is_unconverged[table.targets[table.starts[:-1]]])
    totals = np.diff(table.incident_starts[table.detector_count :])
    return np.bincount(table.observables_of(errors), minlength=count) / np.maximum(totals, 1)
