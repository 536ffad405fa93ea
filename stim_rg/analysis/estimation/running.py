"""Handing the jobs of several estimates to a pool, until each is precise or out of time."""

from __future__ import annotations

import numbers
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from stim_rg.analysis.estimation.jobs import repeat, run_job, survey
from stim_rg.analysis.estimation.oracle import Task
from stim_rg.analysis.estimation.pools import Pool
from stim_rg.analysis.estimation.progress import Progress


@dataclass(frozen=True)
class Goal:
    precision: float
    max_seconds: float
    population: int
    seed: int | None

    def __post_init__(self) -> None:
        for name in "precision", "max_seconds":
            value = getattr(self, name)
            if not (isinstance(value, numbers.Real) and float(value) > 0):
                raise ValueError(f"{name} must be a positive number, not {value!r}.")
        if not (isinstance(self.population, numbers.Integral) and self.population >= 8):
            raise ValueError(
                f"population must be an integer of at least 8, not {self.population!r}."
            )
        if self.seed is not None and not (
            isinstance(self.seed, numbers.Integral) and self.seed >= 0
        ):
            raise ValueError(f"seed must be a non-negative integer or None, not {self.seed!r}.")

    def is_met(self, progress: Progress) -> bool:
        is_late = progress.seconds >= self.max_seconds
        return progress.never_fails or is_late or progress.result(self.precision).converged


def run_estimates(
    work: Sequence[tuple[Task, Progress]], goal: Goal, pool: Pool
) -> Iterator[tuple[int | None, ValueError | None]]:
    """Yield the number of each estimate that has advanced or was refused, with any refusal.

    After a second without news, the number is None.
    """
    entropy = int(np.random.default_rng().integers(2**63)) if goal.seed is None else goal.seed
    running: dict[Any, int] = {}
    is_open = [not goal.is_met(progress) for _, progress in work]
    refused: set[int] = set()
    while running or any(is_open):
        # Earlier estimates go first, since a worker keeps only one decoder.
        for number, (task, progress) in enumerate(work):
            while is_open[number] and len(running) < max(pool.slots(), 1):
                if progress.survey is None and number in running.values():
                    break
                seed = [entropy, int(task.key[:8], 16), progress.started]
                seconds = goal.max_seconds - progress.seconds
                found = progress.survey
                job: Any = partial(repeat, found=found) if found else survey
                job = partial(job, population=goal.population)
                future = pool.submit(run_job, job, task, seed, seconds)
                running[future] = number
                progress.started += 1
        done = pool.finished(running, 1)
        for future in done:
            number = running.pop(future)
            try:
                progress = work[number][1]
                result, seconds = future.result()
            except ValueError as error:
                is_open[number] = False
                refused.add(number)
                yield number, error
                continue
            progress.seconds += seconds
            progress.record(result)
            is_open[number] = number not in refused and not goal.is_met(progress)
            yield number, None
        if not done:
            yield None, None
