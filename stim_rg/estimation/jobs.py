"""The independent jobs of an estimate: one survey, and then any number of repeats."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
import sinter
import stim

from stim_rg.estimation.floors import COMMON
from stim_rg.estimation.judge import Judge, OutOfTime
from stim_rg.estimation.noise import Noise
from stim_rg.estimation.splitting import descend

_Result = TypeVar("_Result")
_SURVEY_SHOTS, _ENOUGH_TO_SAMPLE = 2**15, 4
"""With so many failures in so many shots, sampling is the cheaper."""
_SAMPLED_FAILURES = 30
"""In a repeat."""
_FAULTS_AT_ONCE = 2**20
_PROBE_SHOTS = 512
_SCALE_STEP = 1.3
_local = threading.local()


@dataclass(frozen=True)
class Task:
    key: str
    """A digest of all that the result depends on."""
    dem: stim.DetectorErrorModel
    decoder: sinter.Decoder


class Survey(NamedTuple):
    start: float
    """The multiple of the model's noise to start from: 1 to sample, and 0 if nothing ever fails."""
    shots: int
    kept: int
    failures: int
    """Counts at the model's own noise."""


class Repeat(NamedTuple):
    rate: float
    """Of shots that are kept and wrong, among all."""
    kept: int
    failures: int
    """Counts, if it sampled."""


def run_job(
    job: Callable[..., _Result], task: Task, seed: list[int], seconds: float
) -> tuple[_Result | None, float]:
    """The job's result, or None if it ran out of time, and its seconds."""
    if getattr(_local, "key", None) != task.key:
        _local.judge, _local.key = Judge(task.decoder, task.dem), task.key
    start = time.monotonic()
    _local.judge.deadline = start + seconds
    try:
        result = job(_local.judge, np.random.default_rng(seed))
    except OutOfTime:
        result = None
    return result, time.monotonic() - start


def forget_decoder() -> None:
    vars(_local).clear()


def survey(judge: Judge, rng: np.random.Generator) -> Survey:
    shots = kept = failures = 0
    while shots < _SURVEY_SHOTS and failures < _ENOUGH_TO_SAMPLE:
        more = max(shots, _PROBE_SHOTS)
        counts = _sample(judge, rng, 1, more)
        shots, kept, failures = shots + more, kept + counts[0], failures + counts[1]
    if not kept:
        raise ValueError(f"The decoder discards all of {shots} shots, so it has no failure rate.")
    start = 1 if failures >= _ENOUGH_TO_SAMPLE else find_start(judge, rng)
    return Survey(start or min(failures, 1), shots, kept, failures)


def find_start(judge: Judge, rng: np.random.Generator) -> float:
    """The first scale at which failures are common, or else the one with the most."""
    rates, scale, best, most, step = judge.faults.rates, 1.0, 0.0, 0, _SCALE_STEP
    while most < COMMON * _PROBE_SHOTS and not np.array_equal(rates(scale), rates(scale * step)):
        scale *= step
        failures = _sample(judge, rng, scale, _PROBE_SHOTS)[1]
        if failures > most:
            best, most = scale, failures
        # Far from any failure, or once the likeliest errors are saturated, take long steps.
        step = _SCALE_STEP if 1e-3 < rates(scale).max() < 1 else 4
    return best


def repeat(judge: Judge, rng: np.random.Generator, found: Survey, population: int) -> Repeat:
    if found.start > 1:
        return Repeat(descend(judge.faults, judge.fails, found.start, population, rng)[0], 0, 0)
    shots = max(_SAMPLED_FAILURES * found.shots // found.failures, _PROBE_SHOTS)
    kept, failures = _sample(judge, rng, 1, shots)
    return Repeat(failures / shots, kept, failures)


def _sample(judge: Judge, rng: np.random.Generator, scale: float, shots: int) -> tuple[int, int]:
    """How many are kept, and how many fail."""
    noise, kept, failures = Noise(judge.faults, judge.faults.rates(scale), rng), 0, 0
    size = noise.rates.sum() + judge.faults.detector_bytes / 16 + 64
    batch = max(int(_FAULTS_AT_ONCE / size), 16)
    for first in range(0, shots, batch):
        is_wrong, is_kept = judge.outcomes(noise.sample(min(batch, shots - first)))
        kept, failures = kept + int(is_kept.sum()), failures + int(is_wrong.sum())
    return kept, failures
