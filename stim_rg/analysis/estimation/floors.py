"""Making rare errors common at the start of a descent, since one of them may set a floor.

On a geometric path between two sets of rates, the logarithm of any kind of failure's share is
concave. So a kind that is common at the start, and matters at the end, is never rare in between.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from stim_rg.analysis.estimation.faults import Faults, Shots
from stim_rg.analysis.estimation.noise import Noise

Fails = Callable[[Shots], np.ndarray]
COMMON = 0.015
"""Splitting starts where this share of shots fails. Less costs more shots, and more costs steps."""
_MOST_ADDED, _HIGHEST_LIFT = 2.0, 0.1
"""Errors of similar rarity may add the first number of faults, and a single one the second."""
_PROBE_SHOTS = 1024
_BYTES_AT_ONCE = 2**24


def starting_rates(
    faults: Faults, fails: Fails, scale: float, rng: np.random.Generator
) -> np.ndarray:
    """Return the scaled rates, raised until rare errors cause as many failures as the others."""
    own = faults.rates(1)
    scaled = faults.rates(scale)
    is_fatal = fail_alone(faults, fails)

    def failing(rates: np.ndarray) -> float:
        return float(fails(Noise(faults, rates, rng).sample(_PROBE_SHOTS)).mean())

    as_rare = np.searchsorted(np.sort(own), 2 * own, "right")
    lift = np.minimum(_MOST_ADDED / as_rare, _HIGHEST_LIFT) * ~is_fatal
    usual = max(failing(scaled), COMMON)
    while (lift > scaled).any() and failing(np.maximum(scaled, lift)) > 2.5 * usual:
        lift /= 2
    lift[is_fatal] = usual * own[is_fatal] / own[is_fatal].sum()
    return np.maximum(scaled, lift)


def fail_alone(faults: Faults, fails: Fails) -> np.ndarray:
    is_fatal = np.zeros(faults.flips.shape[0], bool)
    batch = _BYTES_AT_ONCE // (faults.detector_bytes + 64) + 1
    for first in range(0, len(is_fatal), batch):
        errors = np.arange(first, min(first + batch, len(is_fatal)))
        empty = faults.none(len(errors))
        is_fatal[errors] = fails(faults.added(empty, errors - first, errors))
    return is_fatal
