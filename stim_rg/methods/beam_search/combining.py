"""Combining the results of two searches of the same shots."""

from __future__ import annotations

import numpy as np
from scipy import special

from stim_rg.methods.beam_search.results import Results
from stim_rg.methods.beam_search.states import NO_DOUBT
from stim_rg.tuning import beam_search as tuning

_SHAKEN = 0.5
"""Where two sums disagree, the margin shrinks by this factor, since a third may disagree too."""


def heavier(old: Results, new: Results) -> Results:
    """Combine two sums of the same weights. Both are lower bounds, so each class takes the larger."""
    totals, headrooms, all_flips, doubts = (np.array(pair) for pair in zip(old, new, strict=True))
    weights = np.exp(totals - totals.max(axis=0))[..., None]
    leader = np.argmax(weights[..., 0] * (1 - doubts.max(axis=2)), axis=0), np.arange(len(old[0]))
    flips = all_flips[leader]
    agrees = all_flips == flips
    in_favour = (weights * np.where(agrees, 1 - doubts, doubts)).max(axis=0)
    against = (weights * np.where(agrees, doubts, 1 - doubts)).max(axis=0)
    headroom = np.where(agrees.all(axis=(0, 2)), headrooms.max(axis=0), headrooms[leader] * _SHAKEN)
    return Results(totals[leader], headroom, flips, against / (in_favour + against) + NO_DOUBT)


def mean_with_joint(apart: Results, joint: Results) -> Results:
    """Average the log odds of a sum over one basis and of a sum over whole errors.

    The class is that of one of the two sums, since a mixture of them may be impossible.
    """
    headrooms, trusts, bounds = np.transpose(tuning.JOINT_TRUST)
    trust = np.interp(joint.headrooms, headrooms, trusts)[:, None]
    bound = np.interp(joint.headrooms, headrooms, bounds)[:, None]
    log_odds = (1 - trust) * _log_odds_of_flips(apart)
    log_odds += trust * _log_odds_of_flips(joint).clip(-bound, bound)
    support = [np.where(each.flips, log_odds, 0).sum(axis=1) for each in (apart, joint)]
    flips = np.where((support[1] > support[0])[:, None], joint.flips, apart.flips)
    doubts = special.expit(np.where(flips, -log_odds, log_odds))
    return Results(apart.totals, apart.headrooms.copy(), flips, doubts)


def _log_odds_of_flips(results: Results) -> np.ndarray:
    against = special.logit(results.doubts.clip(max=1 - 1e-9))
    return np.where(results.flips, -against, against)
