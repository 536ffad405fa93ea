"""One unbiased estimate, from failing shots that are carried down to the model's own noise.

Thinning the faults of a shot gives a shot of weaker noise. So the failing shots of one noise level,
thinned and kept if they still fail, are those of the next. Each of them appears in proportion to
its probability q of failing once faults are added again. Counting the tries until that happens
gives a weight whose mean is 1 / q. Metropolis steps then mix the shots, which lowers the variance.
"""

from __future__ import annotations

import numpy as np

from stim_rg.analysis.estimation.faults import Faults, Shots
from stim_rg.analysis.estimation.floors import COMMON, Fails, starting_rates
from stim_rg.analysis.estimation.noise import Noise
from stim_rg.tuning import estimation as tuning

_THINNINGS = 4
_MOST_TRIES = 40
_FIRST_GUESS = 6
_BATCH = 1024
_USUAL_FAULTS, _NEAR_FAILURE = 3, 3
"""The cost is estimated for failures of so many faults, whose shots take so many times as long."""


def descend(
    faults: Faults, fails: Fails, start: float, count: int, rng: np.random.Generator
) -> tuple[float, Shots]:
    """Return the failure rate and `count` failing shots.

    Failures must be common at the scale `start`.
    """
    own = faults.rates(1)
    top = starting_rates(faults, fails, start, rng)
    scale = start
    noise = Noise(faults, top, rng)
    needed = float(_FIRST_GUESS)
    rate, shots = _first_failures(noise, fails, count)
    while scale > 1:
        lower = max(scale * tuning.SURVIVAL ** (1 / needed), 1)
        rates = own * (top / own) ** (np.log(lower) / np.log(start))
        weaker = Noise(faults, np.minimum(rates, noise.rates), rng)
        thinned = weaker.thinned_from(noise, shots[np.arange(count).repeat(_THINNINGS)])
        survivors = thinned[np.flatnonzero(fails(thinned))]
        if not len(survivors):
            return 0, survivors
        weights = _tries(survivors, Noise(faults, noise.rates - weaker.rates, rng), fails)
        rate *= weights.sum() / len(thinned)
        if lower > 1:
            # A failure that needs k faults survives with the k-th power of the ratio.
            power = np.log(len(survivors) / len(thinned)) / np.log(lower / scale)
            needed = max(power, needed / 2, 0.5)
        shots = resample(survivors, weights, count, rng)
        if lower > 1:
            shots = stir(shots, weaker, fails, needed, tuning.STEPS)
        scale = lower
        noise = weaker
    return rate, shots


def shots_of_descent(faults: Faults, start: float, count: int) -> tuple[float, float]:
    """Estimate how many shots a descent decodes, and how many ordinary shots would cost as much."""
    alone = faults.flips.shape[0]
    at_start = count / COMMON + 2 * _BATCH
    levels = _USUAL_FAULTS * np.log(start) / -np.log(tuning.SURVIVAL) + 1
    carried = levels * count * (2 * _THINNINGS + tuning.STEPS)
    noisier = (1 + faults.rates(start).sum()) / (1 + faults.rates(1).sum())
    return alone + at_start + carried, alone + noisier * (at_start + _NEAR_FAILURE * carried)


def stir(shots: Shots, noise: Noise, fails: Fails, needed: float, steps: int) -> Shots:
    """Take Metropolis steps among failing shots, which need about `needed` faults to fail."""
    share = 1 / max(needed, 2)
    for _ in range(steps):
        moved = noise.stirred(shots, tuning.MOVES.redrawn * share, tuning.MOVES.nudged * share)
        shots = moved.where(fails(moved), shots)
    return shots


def resample(shots: Shots, weights: np.ndarray, count: int, rng: np.random.Generator) -> Shots:
    """Draw `count` shots by their weights at even spaces, which loses the fewest ancestors."""
    marks = (np.arange(count) + rng.random()) * weights.sum() / count
    return shots[np.searchsorted(np.cumsum(weights)[:-1], marks, "right")]


def _first_failures(noise: Noise, fails: Fails, count: int) -> tuple[float, Shots]:
    found: list[Shots] = []
    tried = 0
    while (missing := count - sum(map(len, found))) > 0:
        shots = noise.sample(_BATCH)
        failing = np.flatnonzero(fails(shots))[:missing]
        found.append(shots[failing])
        tried += _BATCH if len(failing) < missing else failing[-1] + 1
    # Stopping at a failure would otherwise favour them.
    return (count - 1) / (tried - 1), Shots.joined(found)


def _tries(shots: Shots, extra: Noise, fails: Fails) -> np.ndarray:
    tries = np.zeros(len(shots))
    waiting = np.arange(len(shots))
    while len(waiting) and tries.max() < _MOST_TRIES:
        tries[waiting] += 1
        waiting = waiting[~fails(extra.added_to(shots[waiting]))]
    return tries
