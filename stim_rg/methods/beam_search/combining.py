"""Combining the results of two searches of the same shots."""

from __future__ import annotations

import numpy as np
from scipy import special

from stim_rg.methods.beam_search.results import Results
from stim_rg.methods.beam_search.states import SMALLEST_PROBABILITY
from stim_rg.tuning import beam_search as tuning

_SHAKEN = 0.5
"""Where two sums disagree, the margin shrinks by this factor, since a third may disagree too."""


def heavier(old: Results, new: Results) -> Results:
    """Combine two sums of the same weights.

    Both are lower bounds, so each class takes the larger.
    """
    totals, pruning_margins, all_flips, failure_probabilities = (
        np.array(pair) for pair in zip(old, new, strict=True)
    )
    weights = np.exp(totals - totals.max(axis=0))[..., None]
    leader = (
        np.argmax(weights[..., 0] * (1 - failure_probabilities.max(axis=2)), axis=0),
        np.arange(len(old[0])),
    )
    flips = all_flips[leader]
    agrees = all_flips == flips
    in_favour = (weights * np.where(agrees, 1 - failure_probabilities, failure_probabilities)).max(
        axis=0
    )
    against = (weights * np.where(agrees, failure_probabilities, 1 - failure_probabilities)).max(
        axis=0
    )
    pruning_margin = np.where(
        agrees.all(axis=(0, 2)), pruning_margins.max(axis=0), pruning_margins[leader] * _SHAKEN
    )
    return Results(
        totals[leader],
        pruning_margin,
        flips,
        against / (in_favour + against) + SMALLEST_PROBABILITY,
    )


def mean_with_joint(apart: Results, joint: Results) -> Results:
    """Average the log odds of a sum over one basis and of a sum over whole errors.

    The class is that of one of the two sums, since a mixture of them may be impossible.
    """
    pruning_margins, trusts, bounds = np.transpose(tuning.JOINT_TRUST)
    trust = np.interp(joint.pruning_margins, pruning_margins, trusts)[:, None]
    bound = np.interp(joint.pruning_margins, pruning_margins, bounds)[:, None]
    log_odds = (1 - trust) * _log_odds_of_flips(apart)
    log_odds += trust * _log_odds_of_flips(joint).clip(-bound, bound)
    support = [np.where(each.flips, log_odds, 0).sum(axis=1) for each in (apart, joint)]
    flips = np.where((support[1] > support[0])[:, None], joint.flips, apart.flips)
    failure_probabilities = special.expit(np.where(flips, -log_odds, log_odds))
    return Results(apart.totals, apart.pruning_margins.copy(), flips, failure_probabilities)


def _log_odds_of_flips(results: Results) -> np.ndarray:
    against = special.logit(results.failure_probabilities.clip(max=1 - 1e-9))
    return np.where(results.flips, -against, against)
