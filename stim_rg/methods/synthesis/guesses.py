"""Min-sum BP on a zone, in which the lanes hold 16 variants of one shot.

As in Relay-BP (arXiv:2506.01779), each error has a random memory of its own posterior, and a *leg*
of a few sweeps starts from the posteriors of the last one. Each lane also has its own jitter on the
costs, and most lanes are damped. No lane needs to converge as a whole.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stim_rg.kernels.compiler.compilers import bundle
from stim_rg.kernels.compiler.jit import entries, inlined, traced
from stim_rg.kernels.compiler.values import LANES, Index, Lanes, Mask, Memory
from stim_rg.kernels.simd.rows import lane_rows
from stim_rg.kernels.simd.weights import splat, store
from stim_rg.methods.synthesis.correction import Correction, Table
from stim_rg.methods.synthesis.zones import Zone
from stim_rg.tuning import synthesis as tuning

IS_CALM = np.arange(LANES) % 4 == 3
DAMPINGS = np.append(
    np.linspace(tuning.STRONGEST_DAMPING, 1, tuning.DAMPED_RUNS, endpoint=False),
    np.ones(LANES - tuning.DAMPED_RUNS),
)
"""Each lane's messages are multiplied by its entry."""
DRAWS = 128
"""There are so many random rows of each kind, which is few enough for the first-level cache."""
_SCATTER = 0x2545F4914F6CDD1D
_VOTE_POWER = 0.5
"""Each run is too sure, so its odds count with this power in the consensus."""
_SUREST_MESSAGE = 30.0
"""A message has at most these log odds. With far more, a run could not change its mind."""


@bundle
class Guesses(NamedTuple):
    posteriors: np.ndarray
    """This has a row for each error of the table."""
    priors: np.ndarray
    """This has a row for each error of the zone."""
    messages: np.ndarray
    draws: np.ndarray
    """This has random rows of memories, as many of jitters, and one row of dampings."""
    picks: np.ndarray
    """Each error of the zone has its two rows of `draws` for this leg here."""
    is_started: np.ndarray
    """Whether each error's posteriors belong to the current shot."""

    @staticmethod
    def allocate(table: Table) -> Guesses:
        errors = len(table.splits)
        rng = np.random.default_rng(0)
        low, high = np.where(IS_CALM[:, None], tuning.CALM.memories, tuning.WILD.memories).T
        jitter = np.where(IS_CALM, tuning.CALM.jitter, tuning.WILD.jitter)
        draws = lane_rows(2 * DRAWS + 1, np.float32)
        draws[:DRAWS] = rng.uniform(low, high, (DRAWS, LANES))
        draws[DRAWS:-1] = rng.uniform(-jitter, jitter, (DRAWS, LANES))
        draws[-1] = DAMPINGS
        return Guesses(
            posteriors=lane_rows(errors, np.float32),
            priors=lane_rows(errors, np.float32),
            messages=lane_rows(len(table.targets), np.float32),
            draws=draws,
            picks=np.zeros((errors, 2), np.int32),
            is_started=np.zeros(errors, np.uint8),
        )


@inlined
def start_leg(correction: Correction, zone: Zone, leg: int, guesses: Guesses) -> None:
    """Draw new memories and jitters, and forget the messages."""
    picks = entries(guesses.picks)
    is_started = entries(guesses.is_started)
    for place in range(zone.counts[0].errors):
        error = entries(zone.errors)[place]
        mixed = (error + (leg << 32) + 1) * _SCATTER
        mixed = (mixed ^ mixed >> 29) * _SCATTER
        picks[2 * place] = mixed >> 32 & DRAWS - 1
        picks[2 * place + 1] = DRAWS + (mixed >> 48 & DRAWS - 1)
        if not is_started[error]:
            is_started[error] = 1
            store(guesses.posteriors, error, splat(entries(correction.beliefs)[error]))
        _forget(guesses.posteriors, error, guesses.priors, place)
    for k in range(zone.starts[zone.counts[0].detectors]):
        store(guesses.messages, k, splat(0.0))


@inlined
def sweep(correction: Correction, zone: Zone, is_backward: bool, guesses: Guesses) -> None:
    posteriors = guesses.posteriors
    messages = guesses.messages
    picks = entries(guesses.picks)
    starts = entries(zone.starts)
    members = entries(zone.members)
    counts = zone.counts[0]
    for place in range(counts.errors):
        error = entries(zone.errors)[place]
        cost = entries(correction.costs)[error]
        memory = picks[2 * place]
        jitter = picks[2 * place + 1]
        _remember(posteriors, error, guesses.priors, place, cost, guesses.draws, memory, jitter)
    for step in range(counts.detectors):
        place = counts.detectors - 1 - step if is_backward else step
        first, end = starts[place], starts[place + 1]
        least = second = splat(_SUREST_MESSAGE)
        sign = _damping(guesses.draws, 1.0 - 2 * (end - first + entries(zone.parities)[place] & 1))
        for k in range(first, end):
            least, second, sign = _collect(posteriors, members[k], messages, k, least, second, sign)
        for k in range(first, end):
            _answer(posteriors, members[k], messages, k, least, second, sign)


@traced(3)
def _collect(
    posteriors: Memory,
    error: Index,
    messages: Memory,
    k: Index,
    least: Lanes,
    second: Lanes,
    sign: Lanes,
) -> tuple[Lanes, Lanes, Lanes]:
    """Gather one incoming message, and leave it in its row until `_answer` replaces it."""
    messages[k] = heard = posteriors[error] - messages[k]
    size = abs(heard)
    return least.at_most(size), second.at_most(least.at_least(size)), sign.times_sign(heard)


@traced()
def _answer(
    posteriors: Memory,
    error: Index,
    messages: Memory,
    k: Index,
    least: Lanes,
    second: Lanes,
    sign: Lanes,
) -> None:
    heard = messages[k]
    answer = (abs(heard) > least).choose(least * sign, second * sign).times_sign(heard)
    messages[k] = answer
    posteriors[error] = heard + answer


@traced()
def _forget(posteriors: Memory, error: Index, priors: Memory, place: Index) -> None:
    priors[place] = posteriors[error]


@traced()
def _remember(
    posteriors: Memory,
    error: Index,
    priors: Memory,
    place: Index,
    cost: Lanes,
    draws: Memory,
    memory: Index,
    jitter: Index,
) -> None:
    posterior = posteriors[error]
    own = draws[jitter] - cost
    prior = (posterior - own) * draws[memory] + own
    posteriors[error] = posterior + (prior - priors[place])
    priors[place] = prior


@traced(1)
def _damping(draws: Memory, sign: Lanes) -> Lanes:
    return draws[2 * DRAWS] * sign


@traced(Mask)
def guessed(posteriors: Memory, error: Index) -> Mask:
    """Return the lanes whose hard decision contains the error."""
    return posteriors[error] > 0


@traced(float)
def consensus(posteriors: Memory, error: Index) -> Lanes:
    """Return the lanes' mean probability that the error happened."""
    against = (
        (posteriors[error] * -_VOTE_POWER).at_least(-_SUREST_MESSAGE).at_most(_SUREST_MESSAGE).exp()
    )
    return ((against + 1).reciprocal() * (1 / LANES)).total()
