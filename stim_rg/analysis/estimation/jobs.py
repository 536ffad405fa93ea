"""The independent jobs of an estimate, which are one survey and then any number of repeats."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
import sinter
import stim

from stim_rg.analysis.estimation.faults import Shots
from stim_rg.analysis.estimation.floors import COMMON
from stim_rg.analysis.estimation.noise import Noise
from stim_rg.analysis.estimation.oracle import FailureOracle, OutOfTime
from stim_rg.analysis.estimation.splitting import descend, shots_of_descent

_Result = TypeVar("_Result")
FEWEST_REPEATS = 8
"""Splitting needs so many repeats. With fewer, a spread that is small by luck would stop it."""
_SURVEY_SHOTS, _ENOUGH_TO_SAMPLE = 2**15, 4
"""The survey takes at least so many shots, unless so many fail.

Sampling is then the cheaper way.
"""
_USUAL_START = 4.0
_SAMPLED_FAILURES = 30
"""A repeat that samples takes enough shots for about so many failures."""
_FAULTS_AT_ONCE = 2**20
_FIRST_SHOTS = 64
_PROBE_SHOTS = 512
_SCALE_STEP = 1.3
_local = threading.local()


@dataclass(frozen=True)
class Task:
    key: str
    """This is a digest of all that the result depends on."""
    dem: stim.DetectorErrorModel
    decoder: sinter.Decoder
    circuit: stim.Circuit | None = None
    """The circuit is kept if it has exclusive channels, which the model only approximates."""


class Survey(NamedTuple):
    start: float
    """Repeats start at this multiple of the noise.

    It is 1 for sampling, and 0 if nothing ever fails.
    """
    shots: int
    kept: int
    failures: int
    """These two counts are at the model's own noise."""


class Repeat(NamedTuple):
    rate: float
    """This is the share of all shots that are kept and decoded wrongly."""
    kept: int
    failures: int
    """These two counts are filled if the repeat has sampled."""


class Unfinished(NamedTuple):
    """What a job knew when the time ran out."""

    kept: int
    failures: int
    """These two counts are at the model's own noise."""
    seconds_needed: float
    """A whole estimate would take about this long."""


def run_job(
    job: Callable[..., _Result], task: Task, seed: list[int], seconds: float
) -> tuple[_Result, float]:
    """Run a job, and return its result and its seconds, which exclude compiling the decoder."""
    if getattr(_local, "key", None) != task.key:
        _local.oracle = FailureOracle(task.decoder, task.dem, task.circuit)
        _local.key = task.key
    _local.oracle.start_clock(seconds)
    return job(_local.oracle, np.random.default_rng(seed)), _local.oracle.seconds


def forget_decoder() -> None:
    vars(_local).clear()


def survey(oracle: FailureOracle, rng: np.random.Generator, population: int) -> Survey | Unfinished:
    """Sample for as long as one repeat of splitting would take, and split if too few shots fail.

    Either way then takes about a dozen times as long at the rate where the choice turns.
    """
    counts = _Counts()
    start = None
    try:
        counts.sample(oracle, rng, _SURVEY_SHOTS)
        if not counts.kept:
            raise ValueError(
                f"The decoder discards all of {counts.shots} shots, so it has no failure rate."
            )
        if counts.failures < _ENOUGH_TO_SAMPLE and (start := find_start(oracle, rng)):
            counts.sample(oracle, rng, shots_of_descent(oracle.faults, start, population)[1])
    except OutOfTime:
        needed = _seconds_to_split(oracle, start or _USUAL_START, population, scaled=True)
        return Unfinished(counts.kept, counts.failures, needed)
    if counts.failures >= _ENOUGH_TO_SAMPLE:
        start = 1
    return Survey(start or min(counts.failures, 1), counts.shots, counts.kept, counts.failures)


@dataclass
class _Counts:
    shots: int = 0
    kept: int = 0
    failures: int = 0

    def sample(self, oracle: FailureOracle, rng: np.random.Generator, most: float) -> None:
        """Sample at the model's own noise, until enough shots have failed."""
        while self.shots < most and self.failures < _ENOUGH_TO_SAMPLE:
            more = min(max(self.shots // 2, _FIRST_SHOTS), _SURVEY_SHOTS)
            kept, failing = _sample(oracle, rng, 1, more)
            self.shots += more
            self.kept += kept
            self.failures += len(failing)


def _seconds_to_split(
    oracle: FailureOracle, start: float, population: int, *, scaled: bool
) -> float:
    """Estimate how long splitting would take at this job's pace.

    If that pace is from the model's own noise, the noisier shots are `scaled` by their faults.
    """
    decoded, as_costly = shots_of_descent(oracle.faults, start, population)
    shots = as_costly if scaled else decoded
    return (FEWEST_REPEATS + 1) * shots * oracle.seconds / oracle.decoded


def find_start(oracle: FailureOracle, rng: np.random.Generator) -> float:
    """Return the first scale of the noise with many failures, or else the one with the most."""
    rates = oracle.faults.rates
    scale = 1.0
    best = 0.0
    most = 0
    step = _SCALE_STEP
    while most < COMMON * _PROBE_SHOTS and not np.array_equal(rates(scale), rates(scale * step)):
        scale *= step
        _, failing = _sample(oracle, rng, scale, _PROBE_SHOTS)
        failures = len(failing)
        if failures > most:
            best = scale
            most = failures
        # Far from any failure, or once the likeliest errors are saturated, take long steps.
        step = _SCALE_STEP if 1e-3 < rates(scale).max() < 1 else 4
    return best


def repeat(
    oracle: FailureOracle, rng: np.random.Generator, found: Survey, population: int
) -> Repeat | Unfinished:
    result, _ = repeat_with_failures(oracle, rng, found, population)
    return result


def repeat_with_failures(
    oracle: FailureOracle, rng: np.random.Generator, found: Survey, population: int
) -> tuple[Repeat | Unfinished, Shots]:
    """Run one repeat, and also return typical failing shots of the model's own noise."""
    none = oracle.faults.none(0)
    if found.start > 1:
        try:
            rate, failing = descend(oracle.faults, oracle.fails, found.start, population, rng)
        except OutOfTime:
            needed = _seconds_to_split(oracle, found.start, population, scaled=False)
            return Unfinished(found.kept, found.failures, needed), none
        return Repeat(rate, 0, 0), failing
    shots = max(_SAMPLED_FAILURES * found.shots // found.failures, _PROBE_SHOTS)
    try:
        kept, failing = _sample(oracle, rng, 1, shots)
    except OutOfTime:
        needed = 2 * shots * oracle.seconds / oracle.decoded
        return Unfinished(found.kept, found.failures, needed), none
    return Repeat(len(failing) / shots, kept, len(failing)), failing


def _sample(
    oracle: FailureOracle, rng: np.random.Generator, scale: float, shots: int
) -> tuple[int, Shots]:
    """Sample at this scale, and return the number of shots that are kept, and those that fail."""
    noise = Noise(oracle.faults, oracle.faults.rates(scale), rng)
    size = noise.rates.sum() + oracle.faults.detector_bytes / 16 + 64
    batch = max(int(_FAULTS_AT_ONCE / size), 16)
    kept = 0
    failing = []
    for first in range(0, shots, batch):
        sampled = noise.sample(min(batch, shots - first))
        is_wrong, is_kept = oracle.outcomes(sampled)
        kept += int(is_kept.sum())
        failing.append(sampled.only(is_wrong))
    return kept, Shots.joined(failing)
