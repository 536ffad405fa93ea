"""One failure probability from two: that of the other methods, and that of the trellis.

The other methods use both bases and sum over many corrections, so they are the better judges of a
near tie. But they know only the classes that they happen to visit. The trellis knows all classes,
from a single correction.
"""

from __future__ import annotations

import numpy as np

from stim_rg.tuning import trellis as tuning

_SMALLEST = 1e-300
_NEGLIGIBLE = 1e-12


def odds_against(is_same: np.ndarray, odds: np.ndarray) -> np.ndarray:
    """Return the trellis's odds against a prediction, given those against its own prediction."""
    return np.where(is_same, odds, 1 / odds.clip(min=_SMALLEST))


def combined(own: np.ndarray, odds: np.ndarray, is_covered: np.ndarray) -> np.ndarray:
    """Return the larger of a method's failure probability and that from the trellis's odds.

    Each is discounted where it is the less accurate: the trellis in a near tie that the method has
    seen, and the method at large gaps, if the trellis covers the shot of that row.
    """
    seen = np.minimum(own / tuning.NEAR_TIE_ODDS, 1)
    closeness = (odds / tuning.NEAR_TIE_ODDS).clip(min=1)
    odds = odds * closeness ** (-tuning.NEAR_TIE_DISCOUNT * seen)
    faded = own * seen**2 * (own > _NEGLIGIBLE)
    return np.maximum(np.where(is_covered[:, None], faded, own), odds / (1 + odds))
