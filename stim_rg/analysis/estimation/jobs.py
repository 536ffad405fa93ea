"""The independent jobs of an estimate, which are one survey and then any number of repeats."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from stim_rg.analysis.estimation.floors import COMMON
from stim_rg.analysis.estimation.oracle import FailureOracle, OutOfTime, Task
from stim_rg.analysis.estimation.samples import TypicalShots, sample_plain, sample_planted
from stim_rg.analysis.estimation.splitting import descend, shots_of_descent

_Result = TypeVar("_Result")
FEWEST_REPEATS = 8
"""Splitting and planting need so many repeats, or a spread that is small by luck stops them."""
_SURVEY_SHOTS, _ENOUGH_TO_SAMPLE = 2**15, 4
"""The survey takes at least so many shots, unless so many fail.

Sampling is then the cheaper way.
"""
_USUAL_START = 4.0
_SAMPLED_FAILURES = 30
"""A repeat that samples takes enough shots for about so many failures."""
_FIRST_SHOTS = 64
_PROBE_SHOTS = 512
_SCALE_STEP = 1.3
_PLANTED_PER_MEMBER = 32
"""A repeat of planting has so many shots for each member of the population, if all are kept."""
_SAMPLED_BEFORE_PLANTING = 24
"""The survey takes the shots of so many repeats before it decides to plant."""
_LEAST_KEPT_SHARE = 1 / 128
"""If fewer shots are kept, it has more of them, down to this share."""
_local = threading.local()


class Survey(NamedTuple):
    start: float
    """Repeats start at this multiple of the noise.

    It is 1 for sampling, and 0 if nothing ever fails.
    """
    shots: int
    kept: int
    failures: int
    """These two counts are at the model's own noise."""
    plants: bool = False
    """Whether the repeats plant logical errors, in which case `start` is 1."""

    @property
    def method(self) -> str:
        if self.plants:
            return "planting"
        return "splitting" if self.start > 1 else "sampling"


class Repeat(NamedTuple):
    rate: float
    """This is the share of all shots that are kept and decoded wrongly."""
    kept: int
    failures: int
    """These two counts are filled if the repeat has sampled."""
    discarded: float | None = None
    """This is the share of all shots that are discarded, if the repeat has measured any."""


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
        _local.oracle = FailureOracle(task)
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
        if counts.failures < _ENOUGH_TO_SAMPLE and _suits_planting(oracle, rng):
            # Failures that are common enough to sample need not lie along any light logical error.
            planted = _shots_to_plant(counts.kept / counts.shots, population)
            counts.sample(oracle, rng, _SAMPLED_BEFORE_PLANTING * planted)
            if counts.failures < _ENOUGH_TO_SAMPLE:
                return Survey(1, counts.shots, counts.kept, counts.failures, plants=True)
        if counts.failures < _ENOUGH_TO_SAMPLE and (start := find_start(oracle, rng).scale):
            counts.sample(oracle, rng, shots_of_descent(oracle.faults, start, population)[1])
    except OutOfTime:
        needed = _seconds_to_split(oracle, start or _USUAL_START, population, scaled=True)
        return Unfinished(counts.kept, counts.failures, needed)
    if counts.failures >= _ENOUGH_TO_SAMPLE:
        start = 1
    return Survey(start or min(counts.failures, 1), counts.shots, counts.kept, counts.failures)


def _suits_planting(oracle: FailureOracle, rng: np.random.Generator) -> bool:
    """Without a complete trellis, splitting is the safer way, provided that it can start."""
    if not oracle.can_discard:
        return False
    return oracle.planting.is_complete or not find_start(oracle, rng).has_many_failures


@dataclass
class _Counts:
    shots: int = 0
    kept: int = 0
    failures: int = 0

    def sample(self, oracle: FailureOracle, rng: np.random.Generator, most: float) -> None:
        """Sample at the model's own noise, until enough shots have failed."""
        while self.shots < most and self.failures < _ENOUGH_TO_SAMPLE:
            more = min(max(self.shots // 2, _FIRST_SHOTS), _SURVEY_SHOTS)
            kept, typical = sample_plain(oracle, rng, 1, more)
            self.shots += more
            self.kept += kept
            self.failures += len(typical.failing)


def _seconds_to_split(
    oracle: FailureOracle, start: float, population: int, *, scaled: bool
) -> float:
    """Estimate how long splitting would take at this job's pace.

    If that pace is from the model's own noise, the noisier shots are `scaled` by their faults.
    """
    decoded, as_costly = shots_of_descent(oracle.faults, start, population)
    shots = as_costly if scaled else decoded
    return (FEWEST_REPEATS + 1) * shots * oracle.seconds / oracle.decoded


class Start(NamedTuple):
    scale: float
    has_many_failures: bool


def find_start(oracle: FailureOracle, rng: np.random.Generator) -> Start:
    """Return the first scale of the noise with many failures, or else the one with the most."""
    rates = oracle.faults.rates
    scale = 1.0
    best = 0.0
    most = 0
    step = _SCALE_STEP
    while most < COMMON * _PROBE_SHOTS and not np.array_equal(rates(scale), rates(scale * step)):
        scale *= step
        _, typical = sample_plain(oracle, rng, scale, _PROBE_SHOTS)
        failures = len(typical.failing)
        if failures > most:
            best = scale
            most = failures
        # Far from any failure, or once the likeliest errors are saturated, take long steps.
        step = _SCALE_STEP if 1e-3 < rates(scale).max() < 1 else 4
    return Start(best, most >= COMMON * _PROBE_SHOTS)


def repeat(
    oracle: FailureOracle, rng: np.random.Generator, found: Survey, population: int
) -> Repeat | Unfinished:
    result, _ = repeat_with_shots(oracle, rng, found, population)
    return result


def repeat_with_shots(
    oracle: FailureOracle, rng: np.random.Generator, found: Survey, population: int
) -> tuple[Repeat | Unfinished, TypicalShots]:
    """Run one repeat, and also return typical shots."""
    try:
        if found.method == "splitting":
            return _split(oracle, rng, found, population)
        if found.method == "planting":
            shots = _shots_to_plant(found.kept / found.shots, population)
            rate, share, typical = sample_planted(oracle, rng, shots, population)
            return Repeat(rate, 0, 0, share), typical
        shots = _shots_to_sample(found)
        kept, typical = sample_plain(oracle, rng, 1, shots)
    except OutOfTime:
        none = oracle.faults.none(0)
        needed = _seconds_needed(oracle, found, population)
        return Unfinished(found.kept, found.failures, needed), TypicalShots(none, none, none)
    failures = len(typical.failing)
    discarded = 1 - kept / shots if found.kept < found.shots or kept < shots else None
    return Repeat(failures / shots, kept, failures, discarded), typical


def _shots_to_sample(found: Survey) -> int:
    return max(_SAMPLED_FAILURES * found.shots // found.failures, _PROBE_SHOTS)


def _shots_to_plant(kept_share: float, population: int) -> int:
    return int(_PLANTED_PER_MEMBER * population / max(kept_share, _LEAST_KEPT_SHARE))


def _seconds_needed(oracle: FailureOracle, found: Survey, population: int) -> float:
    if found.method == "splitting":
        return _seconds_to_split(oracle, found.start, population, scaled=False)
    if found.method == "planting":
        shots = (FEWEST_REPEATS + 1) * _shots_to_plant(found.kept / found.shots, population)
    else:
        shots = 2 * _shots_to_sample(found)
    return shots * oracle.seconds / oracle.decoded


def _split(
    oracle: FailureOracle, rng: np.random.Generator, found: Survey, population: int
) -> tuple[Repeat, TypicalShots]:
    rate, failing = descend(oracle.faults, oracle.fails, found.start, population, rng)
    typical = TypicalShots(failing, oracle.faults.none(0), oracle.faults.none(0))
    if found.kept < found.shots:
        _, sampled = sample_plain(
            oracle, rng, 1, _shots_to_plant(found.kept / found.shots, population)
        )
        typical = sampled._replace(failing=failing)
    return Repeat(rate, 0, 0), typical
