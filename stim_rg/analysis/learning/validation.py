"""How far to go from the starting rates to the fitted ones, as judged on held-out shots.

Their likelihood is too costly to compute, but its slope is not. By Fisher's identity, it is the
mean slope of the log probability of a correction, which the chain samples. Integrating that along
the way between the two sets of rates gives the gain.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import integrate

from stim_rg.analysis.learning.chain import Chain, Corrections
from stim_rg.tuning import learning as tuning

_FEWEST_SHOTS = 8
_TRUSTS = 1.0, 0.75, 0.5, 0.25, 0.0
"""The test tries these shares of the way from the starting rates to the fitted ones."""
_SWEEPS_PER_TRUST = 6
"""Each share gets so many sweeps, of which the first half lets the corrections adapt."""


class Advice(NamedTuple):
    trust: float
    """This is the share of the way, on a logarithmic scale."""
    gain: float
    """This is the gain in the log likelihood of a shot."""
    error: float
    """This is the gain's standard error."""


def advise(chain: Chain, held: Corrections, start: np.ndarray, fitted: np.ndarray) -> Advice:
    """Return the best share of the way.

    The corrections in `held` must come from the `fitted` rates.
    """
    if held.shots < _FEWEST_SHOTS:
        return Advice(0, 0, 0)
    direction = np.log(fitted / start)
    slopes = []
    for trust in _TRUSTS:
        rates = start * np.exp(trust * direction)
        totals = []
        for _ in range(_SWEEPS_PER_TRUST):
            held = chain.sweep(held, rates)
            totals.append(held.totals(direction))
        slopes.append(np.mean(totals[len(totals) // 2 :], axis=0) - rates @ direction)

    trusts = _TRUSTS[::-1]
    gains = integrate.cumulative_trapezoid(slopes[::-1], trusts, axis=0, initial=0)
    means = gains.mean(axis=1)
    errors = gains.std(axis=1, ddof=1) / np.sqrt(held.shots)
    # The starting rates always pass this test, with no gain.
    is_clear = means >= tuning.CAUTION * errors
    best = int(np.argmax(np.where(is_clear, means, -np.inf)))
    return Advice(trusts[best], float(means[best]), float(errors[best]))
