"""One result from two searches of the same shots. A doubt is negative if the observable flips."""

from __future__ import annotations

import numpy as np
from scipy import special

from stim_rg.methods.beam_search.states import NO_DOUBT
from stim_rg.methods.beam_search.suspects import DOUBTS, HEADROOM, TOTAL
from stim_rg.tuning import beam_search as tuning


def heavier(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Two sums of the same weights are both lower bounds, so each class takes the larger."""
    both = np.array([old, new])
    doubts = abs(both[..., DOUBTS:])
    weights = np.exp(both[..., TOTAL] - both[..., TOTAL].max(axis=0))[..., None]
    leader = np.argmax(weights[..., 0] * (1 - doubts.max(axis=2)), axis=0)
    combined = both[leader, np.arange(len(leader))]

    agrees = (both[..., DOUBTS:] < 0) == (combined[:, DOUBTS:] < 0)
    in_favour = (weights * np.where(agrees, 1 - doubts, doubts)).max(axis=0)
    against = (weights * np.where(agrees, doubts, 1 - doubts)).max(axis=0)
    doubt = against / (in_favour + against) + NO_DOUBT
    combined[:, DOUBTS:] = np.copysign(doubt, combined[:, DOUBTS:])
    combined[:, HEADROOM] = np.where(
        agrees.all(axis=(0, 2)),
        both[..., HEADROOM].max(axis=0),
        combined[:, HEADROOM] * tuning.SHAKEN,
    )
    return combined


def mean_with_joint(apart: np.ndarray, joint: np.ndarray) -> np.ndarray:
    """The mean log odds of a sum over parts and one over whole errors.

    The class is that of one of the two, since a mixture of them may be impossible.
    """
    doubts = np.array([apart[:, DOUBTS:], joint[:, DOUBTS:]])
    odds_apart, odds_joint = special.logit(abs(doubts).clip(max=1 - 1e-9)) * np.sign(doubts)
    headroom = joint[:, HEADROOM, None]
    trust = np.interp(headroom, tuning.JOINT_HEADROOMS, tuning.JOINT_TRUST)
    bound = np.interp(headroom, tuning.JOINT_HEADROOMS, tuning.JOINT_BOUNDS)
    odds_of_flip = (1 - trust) * odds_apart + trust * odds_joint.clip(-bound, bound)

    leader = np.argmax(np.where(doubts < 0, odds_of_flip, 0).sum(axis=2), axis=0)
    signs = np.sign(doubts[leader, np.arange(len(leader))])
    combined = apart.copy()
    combined[:, DOUBTS:] = signs * special.expit(signs * odds_of_flip)
    return combined
